"""What the mixture estimators share."""

from collections.abc import Collection
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.binned import log_likelihoods
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.fitting.conclusion import Optimum, conclude
from jaxcirc.fitting.estimate import Estimate, Estimator
from jaxcirc.models.mixtures import MixtureModel
from jaxcirc.numerics.arrays import epsilon, nudge, tiny
from jaxcirc.numerics.elementary import exp, log_positive


def search_size(bin_width: float | None) -> int:
    """A longer sample is searched through a stand-in of this size, and then polished in full."""
    # Bins are costly to evaluate, and hide whatever is much finer than they are.
    return 1024 if bin_width is None else min(max(round(4 * TAU / bin_width), 128), 1024)


def component_likelihoods(
    family: type[Family], params: Params, theta: Array, bin_width: float | None
) -> Array:
    """Shape (components, n): each one's likelihoods, relative to the uniform distribution's."""
    dist = family(**{name: value[..., None] for name, value in params.items()}, validate_args=False)
    logs = log_likelihoods(dist, theta[None], bin_width)
    return exp(logs) / uniform_likelihood(bin_width)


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


def weights_of(roots: Array) -> Array:
    weights = roots**2 / (roots**2).sum()
    return jnp.where(weights < epsilon(roots) ** 0.75, nudge(weights, 0.0), weights)


def component_order(model: MixtureModel, params: Params) -> Array:
    """By their parameters, direction first."""
    domains = model.family.domains.items()
    return jnp.lexsort(
        [jnp.broadcast_to(d.tidy(params[name]), model.k) for name, d in domains][::-1]
    )


def conclude_mixture(
    estimator: Estimator,
    model: MixtureModel,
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
        likelihoods = component_likelihoods(model.family, each, sample.theta, estimator.bin_width)
        rates = jnp.hstack([params.get(name, value) for name, value in shares.items()])
        scale = uniform_likelihood(estimator.bin_width)
        return sample.mean(jnp.log(scale * blend(rates, likelihoods)))

    capped = jnp.hstack([False, *optimum.capped.values()]).any()
    estimate = conclude(estimator, sample, arranged, fixed, mean_logpdf)
    return replace(estimate, extras={"capped": capped})
