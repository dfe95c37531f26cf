"""From an optimum to an `Estimate`: its likelihood, standard errors and status."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial, reduce
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate, Estimator, Status
from jaxcirc.core.search import derivatives
from jaxcirc.distributions.domains import Direction, Domain, Params, Weight, Weights
from jaxcirc.numerics.arrays import epsilon, nudge, select
from jaxcirc.numerics.linalg import diagonal, positive_inverse


class Optimum(NamedTuple):
    params: Params
    converged: Array
    collapsed: Array
    """Whether the data leave the model without a single optimum."""
    capped: Mapping[str, Array] = {}
    """Flags on parameters that met a limit of the search. They count as on a bound."""
    rough: Mapping[str, Array] = {}
    """Flags on parameters in which the likelihood is not smooth."""
    discrete: Collection[str] = ()
    floor: Array | None = None
    """The mean log density of a nested model's fit, which a true optimum cannot be below."""
    met_spike: Array | None = None
    """Whether the search saw the likelihood rise without bound."""
    information: Callable[[Params], tuple[Array, Params, Array]] | None = None
    """A model's own way to what `_inverse_information` gives, from the flags on what is smooth."""


def onto_bounds(
    domains: Mapping[str, Domain],
    params: Params,
    fixed: Collection[str],
    loss: Callable[[Params], Array],
) -> Params:
    """Put the parameters that are close to a bound on it, if the fit is no worse there.

    A search stops short of a bound where the likelihood is nearly flat.
    """
    moved = dict(params)
    if not any(any(domain.closed) for name, domain in domains.items() if name not in fixed):
        return params
    for name in (name for name in domains if name not in fixed):
        domain, value = domains[name], params[name]
        for bound in compress((domain.low, domain.high), domain.closed):
            near = jnp.abs(value - bound) < 1e-3
            moved[name] = jnp.where(near, nudge(value, bound), moved[name])
    return move_if_no_worse(params, moved, loss)


def move_if_no_worse(params: Params, moved: Params, loss: Callable[[Params], Array]) -> Params:
    """`moved`, unless its loss is higher by more than rounding."""
    both = lax.stop_gradient(jax.tree.map(lambda *each: jnp.stack(each), params, moved))
    before, after = lax.map(loss, both)
    return select(after <= before + epsilon(before) ** 0.85, moved, params)


def conclude(
    estimator: Estimator[Any],
    sample: Sample,
    optimum: Optimum,
    fixed: Collection[str],
    mean_logpdf: Callable[[Params], Array],
) -> Estimate:
    domains: Mapping[str, Domain] = estimator.model.domains
    dtype = sample.theta.dtype
    free = [name for name in domains if name not in fixed]
    params = {
        name: domain.tidy(value) if name in free or domain.is_direction else value
        for name, domain in domains.items()
        for value in [optimum.params[name]]
    }
    void = {name: jnp.asarray(False) for name in domains}
    # Each set of weights has one degree of freedom fewer than their number.
    sums = sum(math.prod(params[k].shape[:-1]) for k in free if isinstance(domains[k], Weights))
    n_params = jnp.asarray(sum(params[name].size for name in free) - sums)
    for name in free:
        if isinstance(domain := domains[name], Direction) and domain.void_without:
            void[name] = jnp.broadcast_to(params[domain.void_without] == 0, params[name].shape)
            n_params -= jnp.sum(void[name] & (domain.void_without in fixed))

    rough = {k: jnp.asarray(optimum.rough.get(k, False)) | (k in optimum.discrete) for k in free}
    on_bound = {
        name: (domains[name].on_bound(params[name]) & ~rough[name])
        | optimum.capped.get(name, False)
        for name in free
    }
    if estimator.method == "mle" and free:
        smooth = {
            name: ~(on_bound[name] | void[name] | rough[name])
            for name in free
            if name not in optimum.discrete
        }
        shares = [name for name in free if isinstance(domains[name], Weight)]
        usual = partial(_inverse_information, mean_logpdf, params, shares=shares)
        mean, variances, definite = (optimum.information or usual)(smooth)
    else:
        mean, variances, definite = mean_logpdf(params), {}, jnp.asarray(True)

    lost = any_flag(jnp.isnan(params[name]) for name in free)
    escaped = any_flag(~domains[name].contains(params[name]) for name in free) & ~lost
    too_few, degenerate = sample.size < jnp.maximum(n_params, 1), optimum.collapsed | escaped
    missed = ~optimum.converged | lost | jnp.isnan(mean)
    if estimator.method == "mle" and free:
        missed |= jnp.isinf(mean)
    if optimum.floor is not None:
        missed |= mean < optimum.floor - epsilon(mean) ** 0.6 * (1 + jnp.abs(mean))
    if optimum.met_spike is not None:
        degenerate |= missed & optimum.met_spike
    status = jnp.select(
        [too_few, degenerate, missed, any_flag(on_bound.values()), ~definite],
        [
            Status.TOO_FEW_DATA,
            Status.DEGENERATE,
            Status.NOT_CONVERGED,
            Status.BOUNDARY,
            Status.DEGENERATE,  # A ridge or an inflection, whose likelihood is still finite.
        ],
        Status.CONVERGED,
    )

    nan = jnp.asarray(jnp.nan, dtype)
    limit = jnp.inf if estimator.method == "mle" and estimator.bin_width is None else jnp.nan
    errors = {
        name: jnp.sqrt(variances.get(name, nan * params[name]) / sample.n) for name in domains
    }
    return Estimate(
        params={name: jnp.where(too_few | void[name], nan, params[name]) for name in domains},
        stderr={name: jnp.where(status <= Status.BOUNDARY, errors[name], nan) for name in domains},
        loglik=jnp.where(too_few, nan, jnp.where(degenerate, limit, sample.n * mean)),
        n=sample.n,
        n_params=n_params,
        status=status.astype(jnp.int8),
        model=estimator.model,
    )


def any_flag(flags: Iterable[Array | bool]) -> Array:
    return reduce(jnp.logical_or, (jnp.any(flag) for flag in flags), jnp.asarray(False))


def _inverse_information(
    mean_logpdf: Callable[[Params], Array], params: Params, smooth: Params, shares: list[str]
) -> tuple[Array, Params, Array]:
    """The mean log density, the diagonal of the inverse of one observation's information, and
    whether that information is positive definite.

    Only the parameters flagged as `smooth` vary. The others are held, and get NaN. `shares` vary
    freely, as a Poisson process's rates would, and the variance of their total is then taken out.
    """
    x, unravel = ravel_pytree({name: params[name] for name in smooth})
    varies = ravel_pytree(smooth)[0]
    value, _, hessian = derivatives(lambda x: mean_logpdf(params | unravel(x)), x)
    both = varies[:, None] & varies[None]
    inverse = positive_inverse(jnp.where(both, -hessian, jnp.eye(len(x), dtype=x.dtype)))
    definite = (inverse.least_pivot > 1e3 * epsilon(x)) & jnp.isfinite(inverse.matrix).all()
    variances = unravel(jnp.where(varies & definite, diagonal(inverse.matrix), jnp.nan))
    for name in shares:  # A lone share of 1 is no estimate.
        variances[name] = jnp.where(params[name] < 1, variances[name] - params[name] ** 2, jnp.nan)
    return value, variances, definite
