"""From an optimum to an `Estimate`: its likelihood, standard errors and status."""

from collections.abc import Callable, Collection
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.distributions.domains import Direction, Params
from jaxcirc.fitting.estimate import Estimate, Estimator, Status
from jaxcirc.fitting.search import derivatives
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.linalg import diagonal, positive_inverse


class Optimum(NamedTuple):
    params: Params
    converged: Array
    collapsed: Array
    """Whether the data leave the model without a single optimum."""


def conclude(
    estimator: Estimator,
    sample: Sample,
    optimum: Optimum,
    fixed: Collection[str],
    mean_logpdf: Callable[[Params], Array],
) -> Estimate:
    domains, dtype = estimator.model.domains, sample.theta.dtype
    free = [name for name in domains if name not in fixed]
    params = {
        name: domain.tidy(value) if name in free or domain.is_direction else value
        for name, domain in domains.items()
        for value in [optimum.params[name]]
    }
    void = {name: jnp.asarray(False) for name in domains}
    n_params = jnp.asarray(len(free))
    for name in free:
        if isinstance(domain := domains[name], Direction) and domain.void_without:
            void[name] = params[domain.void_without] == 0
            n_params -= (void[name] & (domain.void_without in fixed)).astype(n_params.dtype)

    on_bound = {name: domains[name].on_bound(params[name]) for name in free}
    escaped = _any([~domains[name].contains(params[name]) for name in free])
    lost = _any([jnp.isnan(params[name]) for name in free])
    too_few = sample.size < jnp.maximum(n_params, 1).astype(dtype)
    degenerate = optimum.collapsed | (escaped & ~lost)
    status = jnp.where(_any(list(on_bound.values())), Status.BOUNDARY, Status.CONVERGED)

    if estimator.method == "mle" and free:
        smooth = {name: ~(on_bound[name] | void[name]) for name in free}
        mean, variances = _inverse_information(mean_logpdf, params, smooth)
    else:
        mean, variances = mean_logpdf(params), {}
    status = jnp.where(optimum.converged & ~lost & ~jnp.isnan(mean), status, Status.NOT_CONVERGED)
    status = jnp.where(
        too_few, Status.TOO_FEW_DATA, jnp.where(degenerate, Status.DEGENERATE, status)
    )

    nan = jnp.asarray(jnp.nan, dtype)
    unbounded = jnp.inf if estimator.method == "mle" else jnp.nan
    return Estimate(
        params={name: jnp.where(too_few | void[name], nan, params[name]) for name in domains},
        stderr={
            name: jnp.where(
                status <= Status.BOUNDARY, jnp.sqrt(variances.get(name, nan) / sample.n), nan
            )
            for name in domains
        },
        loglik=jnp.where(too_few, nan, jnp.where(degenerate, unbounded, sample.n * mean)),
        n=sample.n,
        n_params=n_params,
        status=status.astype(jnp.int8),
        model=estimator.model,
    )


def _any(flags: list[Array]) -> Array:
    return reduce(jnp.logical_or, (flag.any() for flag in flags), jnp.asarray(False))


def _inverse_information(
    mean_logpdf: Callable[[Params], Array], params: Params, smooth: dict[str, Array]
) -> tuple[Array, Params]:
    """The mean log density, and the diagonal of the inverse of one observation's information.

    Only the parameters flagged as `smooth` vary. The others are held, and get NaN.
    """
    x, unravel = ravel_pytree({name: params[name] for name in smooth})
    varies = ravel_pytree(smooth)[0]
    value, _, hessian = derivatives(lambda x: mean_logpdf(params | unravel(x)), x)
    both = varies[:, None] & varies[None]
    inverse = positive_inverse(jnp.where(both, -hessian, jnp.eye(len(x), dtype=x.dtype)))
    usable = varies & (inverse.least_pivot > 100 * epsilon(x))
    return value, unravel(jnp.where(usable, diagonal(inverse.matrix), jnp.nan))
