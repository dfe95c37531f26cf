"""What the mixture estimators share."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.distributions.recipe import Terms
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.numerics.arrays import epsilon, nudge, rows_of_jacobian, tiny, weighted_sum
from jaxcirc.numerics.backend import platform
from jaxcirc.numerics.elementary import exp, log_positive
from jaxcirc.numerics.quadrature import gauss_legendre

_WIDEST_LIMIT = 0.25  # A circular variance. Sparse data alone should not forbid a clear cluster.


def least_variance(sample: Sample, bin_width: float | None) -> Array:
    """The circular variance of the narrowest component that these data allow."""
    gap = compression.spacing(sample)[0] if bin_width is None else bin_width / 2
    return jnp.asarray(jnp.minimum(gap**2 / 8, _WIDEST_LIMIT), sample.theta.dtype)


def search_size(bin_width: float | None) -> int:
    """A longer sample is searched through a stand-in of this size, and then polished in full."""
    # Bins are costly to evaluate, and hide whatever is much finer than they are.
    return 1024 if bin_width is None else min(max(round(4 * TAU / bin_width), 128), 1024)


def component_logs(
    family: type[Family], params: Params, theta: Array, bin_width: float | None
) -> Array:
    """Shape (components, n): each one's log-likelihoods."""
    dist = family(**{name: value[..., None] for name, value in params.items()}, validate_args=False)
    return log_likelihoods(dist, theta[None], bin_width)


def component_likelihoods(
    family: type[Family], params: Params, theta: Array, bin_width: float | None
) -> Array:
    """Relative to the uniform distribution's."""
    return exp(component_logs(family, params, theta, bin_width)) / uniform_likelihood(bin_width)


def rough_bin_likelihoods(
    family: type[Family], params: Params, theta: Array, bin_width: Any
) -> Array:
    """`component_likelihoods` to about three digits, if none is narrower than a quarter bin."""
    nodes, weights = (each.astype(theta.dtype) for each in gauss_legendre(5))
    points = (theta[None] + bin_width * (nodes[:, None] - 0.5)).ravel()
    each = component_likelihoods(family, params, points, None).reshape(-1, len(nodes), len(theta))
    return reduce(jnp.add, (weight * each[:, i] for i, weight in enumerate(weights)))


def uniform_likelihood(bin_width: float | None) -> float:
    return (bin_width or 1) / TAU


def blend(weights: Array, likelihoods: Array) -> Array:
    """The mixture's likelihoods. A weight beyond the last component's is the uniform one's."""
    k = len(likelihoods)
    total = sum((weights[j] * likelihoods[j] for j in range(k)), weights[k:].sum())
    return total + tiny(total) ** 0.4  # Keeps the logarithm and its derivatives finite.


def rate_loss(roots: Array, likelihoods: Array, sample: Sample) -> Array:
    """The negative mean log-likelihood, up to a constant, in the square roots of the weights.

    The weights are free, as the rates of a Poisson process, and sum to 1 at any stationary point.
    """
    return (roots**2).sum() - sample.mean(log_positive(blend(roots**2, likelihoods)))


def terms_of(function: Callable[[Array], Array], components: Array) -> Terms:
    """A function of each component, with its derivatives. One tangent can move all at once."""

    def moved(shift: Array) -> Array:
        return function(components + shift[None])

    if not components.shape[1]:
        return function(components), [], []
    slopes, origin = partial(rows_of_jacobian, moved), jnp.zeros_like(components[0])
    bends = rows_of_jacobian(slopes, origin)
    pairs = combinations_with_replacement(range(len(origin)), 2)
    return moved(origin), list(slopes(origin)), [bends[pair] for pair in pairs]


def exponentiated(terms: Terms) -> Terms:
    """The terms of the likelihoods, from those of their logs."""
    logs, first, second = terms
    each, pairs = exp(logs), combinations_with_replacement(range(len(first)), 2)
    whole = (own + first[a] * first[b] for own, (a, b) in zip(second, pairs, strict=True))
    return each, [each * slope for slope in first], [each * bend for bend in whole]


def rate_loss_derivatives(roots: Array, terms: Terms, sample: Sample) -> tuple[Array, Array, Array]:
    """`rate_loss` with its gradient and Hessian, in the components' coordinates, then the roots.

    The terms are the likelihoods, of shape (k, n), with the derivatives of each in its own p
    coordinates.
    """
    likelihoods, slopes, bends = terms
    p, k, rates = len(slopes), len(likelihoods), roots**2
    inverse = 1 / blend(rates, likelihoods)[None]
    rows = jnp.concatenate(
        [each * inverse for each in (*slopes, likelihoods)] + [inverse] * (len(roots) - k)
    )
    factors, means = jnp.concatenate([*[rates[:k]] * p, 2 * roots]), sample.mean(rows)
    # The Hessian of a log is the function's own, scaled, less the square of the log's gradient.
    square = jnp.outer(factors, factors) * _mean_products(rows, sample.shares)
    curvatures = [weighted_sum(sample.shares * inverse[0], each) * rates[:k] for each in bends]
    across = means[: k * p] * jnp.tile(2 * roots[:k], p)
    entries = [*curvatures, across, 2 * means[k * p :] - 2, jnp.zeros(1, roots.dtype)]
    own = jnp.concatenate(entries)[_places(p, k, len(roots))]
    gradient = jnp.pad(2 * roots, (k * p, 0)) - factors * means
    order = np.r_[np.arange(k * p).reshape(p, k).T.ravel(), k * p : len(rows)]  # By component.
    hessian = (square - own)[np.ix_(order, order)]
    return rate_loss(roots, likelihoods, sample), gradient[order], hessian


def _places(p: int, k: int, roots: int) -> np.ndarray:
    """Which entry goes where in a Hessian that joins no two components. The last entry is 0."""
    pairs = [*combinations_with_replacement(range(p), 2), *((a, p) for a in range(p))]
    cells = [(a * k + j, b * k + j) for a, b in pairs for j in range(k)]
    cells += [(p * k + j, p * k + j) for j in range(roots)]
    places = np.full((p * k + roots,) * 2, len(cells))
    for entry, (row, column) in enumerate(cells):
        places[row, column] = places[column, row] = entry
    return places


def _mean_products(rows: Array, shares: Array) -> Array:
    if platform() == "cpu":  # Within one kernel, a product of two matrices is not vectorised.
        return lax.map(lambda row: weighted_sum(shares * row, rows), rows)
    return weighted_sum((rows * shares[None]).T, rows)


def weights_of(roots: Array) -> Array:
    weights = roots**2 / (roots**2).sum()
    return jnp.where(weights < epsilon(roots) ** 0.75, nudge(weights, 0.0), weights)


def component_order(model: MixtureLayout, params: Params) -> Array:
    """By their parameters, direction first."""
    domains = model.family.domains.items()
    return jnp.lexsort(
        [jnp.broadcast_to(d.tidy(params[name]), model.k) for name, d in domains][::-1]
    )


def conclude_mixture(
    estimator: Estimator,
    model: MixtureLayout,
    sample: Sample,
    weights: Array,
    optimum: Optimum,
    fixed: Collection[str],
) -> Estimate:
    """Put the components in order, and conclude."""
    k, domains = model.k, model.family.domains
    order = component_order(model, optimum.params)
    shares = {"weights": weights[:k][order]} | (
        {"uniform_weight": weights[k]} if model.uniform else {}
    )
    single = "weights" not in model.domains

    def arrange(values: Params) -> Params:
        picked = order[0] if single else order
        return {name: value[picked] if value.ndim else value for name, value in values.items()}

    # The parameters of a component with no weight are arbitrary.
    idle = {
        name: jnp.asarray(optimum.rough.get(name, False))
        | (weights[:k] == 0 if value.ndim else False)
        for name, value in optimum.params.items()
    }
    arranged = optimum._replace(
        params=arrange(optimum.params) | shares,
        capped=arrange(dict(optimum.capped)),
        rough=arrange(idle),
    )

    def mean_logpdf(params: Params) -> Array:
        each = {name: jnp.broadcast_to(params[name], k) for name in domains}
        logs = component_logs(model.family, each, sample.theta, estimator.bin_width)
        flat = jnp.full_like(
            logs[: int(model.uniform)], np.log(uniform_likelihood(estimator.bin_width))
        )
        rates = jnp.hstack([params.get(name, value) for name, value in shares.items()])
        return sample.mean(log_weighted_sum(rates[None], jnp.concatenate([logs, flat]).T))

    estimate = conclude(estimator, sample, arranged, fixed, mean_logpdf)
    return replace(estimate, extras={"capped": any_flag(optimum.capped.values())})


def either(one: Params, other: Params) -> Params:
    return one | {name: flag | one.get(name, False) for name, flag in other.items()}
