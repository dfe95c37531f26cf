"""How a family that has only a density is fitted quickly.

A density that fits a sample has its mass where the angles are, so a short trapezoid rule that is
crowded round them gives its normaliser. The search scouts with that, and ends with the exact one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions._support.derived import Derivation, for_each_member
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Likelihood
from jaxcirc.numerics.arrays import rough_sum, weighted_sum
from jaxcirc.numerics.elementary import exp

_HALF_ANGLES = (np.arange(96) + 0.5) * math.pi / 96 - math.pi / 2
_SIGNS = np.resize([1, -1], len(_HALF_ANGLES))


class _Prepared(NamedTuple):
    sample: Sample
    nodes: Array
    weights: Array


def _prepare(sample: Sample) -> _Prepared:
    """Evenly spaced nodes, drawn toward the mean direction by a Moebius map."""
    first = lax.stop_gradient(sample.resultant())
    scale = jnp.clip(2.5 * jnp.sqrt(first.variance), 1e-6, 1)
    sin, cos = (f(_HALF_ANGLES).astype(scale.dtype) for f in (np.sin, np.cos))
    weights = TAU / len(sin) * scale / (cos**2 + (scale * sin) ** 2)
    return _Prepared(sample, first.direction + 2 * jnp.arctan2(scale * sin, cos), weights)


def shortcuts(derivation: Derivation, log_normaliser: Callable[..., Any] | None) -> dict[str, Any]:
    """The fields of `Recipe` that follow from the density."""
    exact = log_normaliser and derivation.positional(log_normaliser, 0)

    def ordered(params: Params, like: Array) -> list[Array]:
        return [jnp.asarray(params[name], like.dtype) for name in derivation.names]

    def mean_logpdf(data: _Prepared, /, **params: Array) -> Array:
        theta = data.sample.theta
        values, like = ordered(params, theta), jnp.zeros((), theta.dtype)
        constant = exact(*values) if exact else derivation.log_normaliser(like, *values)
        return data.sample.mean(derivation.logs(theta, *values)) - constant

    def scout(data: _Prepared, /, **params: Array) -> tuple[Array, Array]:
        values = ordered(params, data.nodes)
        observed, logs = (derivation.logs(x, *values) for x in (data.sample.theta, data.nodes))
        heights = exp(logs - (top := lax.stop_gradient(logs).max()))
        mass = weighted_sum(data.weights, heights)
        mean = data.sample.mean(observed) - top - jnp.log(mass)
        # The two halves of the rule must agree, and no peak may lie between its nodes.
        halves = weighted_sum(data.weights * _SIGNS.astype(mass.dtype), heights)
        sound = (jnp.abs(halves) < 0.02 * mass) & (observed.max() < top + 0.2)
        # A member that is far worse than a plain bell only has to head the right way.
        return mean, sound | (mean < -jnp.log(len(heights) * data.weights.min()) - 0.5)

    def rough_mean(data: _Prepared, /, **params: Array) -> Array:
        theta, nodes = (each.astype(jnp.float32) for each in (data.sample.theta, data.nodes[::2]))
        observed, logs = (derivation.logs(x, *ordered(params, x)) for x in (theta, nodes))
        mass = rough_sum(2 * data.weights[::2], jnp.exp(logs - logs.max()))
        return rough_sum(data.sample.shares, observed - logs.max()) - jnp.log(mass)

    def width(like: Array, *params: Array) -> Array:
        """The standard deviation of a normal density that is as tall."""
        if exact:
            even = np.linspace(0, TAU, 49).astype(like.dtype)
            top = derivation.logs(derivation.cut(like, *params) + even, *params).max()
            return jnp.exp(exact(*params) - top) / math.sqrt(TAU)
        mesh = derivation.mesh(like, *params)
        return jnp.exp(mesh.log_mass - mesh.top) / math.sqrt(TAU)

    widths = for_each_member(width)
    likelihood = Likelihood(_prepare, mean_logpdf, rough_mean_logpdf=rough_mean)
    return {
        "likelihood": likelihood if exact else likelihood._replace(scout=scout),
        "peak_width": lambda params: widths(*(params[name] for name in derivation.names)),
        "unbounded": True,
        "stalls": True,
    }
