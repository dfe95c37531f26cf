"""What distributions built from a set of weights share."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError, require
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.roots import invert_increasing


class Composite(CircularDistribution):
    """Gives a quantile function and modes to a distribution that has a density and a cdf."""

    def _mode_hints(self) -> tuple[Array, int]:
        """For one distribution: angles near which narrow peaks may lie, and the most modes."""
        raise NotImplementedError

    def _spread_over_batch(self) -> "Composite":
        """The same distribution, with every leaf broadcast to the batch's shape."""
        raise NotImplementedError

    def icdf(self, q: ArrayLike) -> Array:
        return _icdf(self, as_parameter(q))

    def modes(self) -> Array:
        """The angles at which the density has a local maximum.

        They are found by a scan, to about eight digits in float64, and have no derivatives.

        Returns:
            Angles in rising order along a new last axis, which is padded with NaN.
        """
        return _modes(self)


@small_jit
def _icdf(dist: Composite, q: Array) -> Array:
    q = q.astype(jnp.result_type(float, q, *jax.tree.leaves(dist)))
    guess = jnp.broadcast_to(TAU * q, jnp.broadcast_shapes(q.shape, dist.batch_shape))
    return invert_increasing(dist.cdf, promote(common.check_level(q), guess)[0], guess, 0, TAU)


@small_jit
def _modes(dist: Composite) -> Array:
    def of_one(one: Composite) -> Array:
        return by_quadrature.scan_modes(one.log_prob, *one._mode_hints())

    function = of_one
    for _ in dist.batch_shape:
        function = jax.vmap(function)
    return function(jax.lax.stop_gradient(dist._spread_over_batch()))


def check_weights(weights: Any, rest: Any = 0.0, padded: bool = False) -> None:
    """Weights along the last axis must be at least 0 and, with `rest`, sum to 1."""
    if isinstance(weights, Tracer) or isinstance(rest, Tracer):
        return
    weights = np.asarray(weights, float)
    if padded:
        unused = np.flip(np.logical_and.accumulate(np.flip(np.isnan(weights), -1), -1), -1)
        weights = np.where(unused, 0, weights)
    require(weights >= 0, weights, "weights", "at least 0")
    require(np.asarray(rest) >= 0, rest, "uniform_weight", "at least 0")
    total = weights.sum(-1) + np.asarray(rest)
    require(np.abs(total - 1) < 1e-5, total, "the sum of the weights", "1")


def as_weights(weights: Any, most: int | None = None) -> Any:
    weights = as_parameter(weights)
    if not np.ndim(weights) or not 1 <= weights.shape[-1] <= (most or weights.shape[-1]):
        limit = f"from 1 to {most}" if most else "at least 1"
        raise InputError(
            f"weights must have a last axis of length {limit}, got {np.shape(weights)}"
        )
    return weights


def pick(key: Array, weights: Array, shape: common.Shape) -> Array:
    """Draw positions along the last axis of the weights, which broadcast against `shape`."""
    totals = jnp.cumsum(weights, axis=-1)
    u, totals = promote(common.open_uniform(key, shape, totals[..., 0])[..., None], totals)
    return jnp.sum(totals < u * totals[..., -1:], axis=-1)
