"""What the mixture estimators share."""

from collections.abc import Collection
from dataclasses import replace
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.numerics.arrays import epsilon, nudge, tiny, weighted_sum
from jaxcirc.numerics.elementary import exp, log_positive
from jaxcirc.numerics.quadrature import gauss_legendre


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


def rate_loss_derivatives(
    roots: Array, likelihoods: Array, slopes: Array, bends: Array, sample: Sample
) -> tuple[Array, Array, Array]:
    """`rate_loss` with its gradient and Hessian, in each component's p coordinates, then the roots.

    `slopes` (p, k, n) and `bends` (p, p, k, n) are the likelihoods' derivatives in their own ones.
    """
    (p, k, n), rates = slopes.shape, roots**2
    inverse = 1 / blend(rates, likelihoods)[None]
    every = jnp.pad(likelihoods, [(0, len(roots) - k), (0, 0)], constant_values=1)
    rows = jnp.concatenate([slopes.swapaxes(0, 1).reshape(-1, n), every]) * inverse
    factors = jnp.concatenate([jnp.repeat(rates[:k], p), 2 * roots])
    means, scores = sample.mean(rows), factors[:, None] * rows
    # The Hessian of a log is the function's own, scaled, less the square of the log's gradient.
    square = jnp.dot(scores * sample.shares[None], scores.T, precision=lax.Precision.HIGHEST)
    curvatures = weighted_sum(sample.shares * inverse[0], bends) * rates[None, None, :k]

    owners = np.repeat(np.eye(k, len(roots), dtype=bool), p, axis=0)
    within = curvatures.transpose(2, 0, 1)[:, :, None] * np.eye(k, dtype=bool)[:, None, :, None]
    across = owners * jnp.outer(means[: k * p], 2 * roots)
    by_roots = np.eye(len(roots), dtype=bool) * (2 * means[None, k * p :] - 2)
    own = jnp.block([[within.reshape(k * p, k * p), across], [across.T, by_roots]])
    gradient = jnp.pad(2 * roots, (k * p, 0)) - factors * means
    return rate_loss(roots, likelihoods, sample), gradient, square - own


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
