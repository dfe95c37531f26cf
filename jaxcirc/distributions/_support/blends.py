"""One variable of a mixture of pairs, alone or given the other."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.composite import Composite, pick
from jaxcirc.distributions._support.conditional import shortest_arc
from jaxcirc.distributions._support.ranks import shape_of
from jaxcirc.distributions.base import CircularDistribution, StableDistribution
from jaxcirc.distributions.common import Shape, check_level
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.errors import require_level
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.roots import invert_increasing


class Blend(StableDistribution):
    """A weighted sum of any distributions of one variable, which lie along a last batch axis."""

    pytree_data_fields = ("weights", "components")

    def __init__(self, weights: Any, components: Any) -> None:
        self.weights, self.components = weights, components
        super().__init__(self.batch_shape, validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.weights.shape, shape_of(self.components))[:-1]

    @property
    def has_rsample(self) -> bool:
        return False

    def _own_ranks(self) -> dict[str, int]:
        return {"weights": 1, "components": 1}

    def __repr__(self) -> str:
        return f"{type(self).__name__} of batch shape {self.batch_shape}"

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob(self, as_parameter(value))

    def cdf(self, value: ArrayLike) -> Array:
        return _cdf(self, as_parameter(value))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return _sample(self, key, self.shape(tuple(sample_shape)))

    def _mean_of(self, values: Array) -> Array:
        weights = jnp.asarray(self.weights)
        rank = max(weights.ndim, values.ndim)
        weights = lax.broadcast_to_rank(weights, rank).astype(values.dtype)
        return (weights * lax.broadcast_to_rank(values, rank)).sum(-1)


class CircularBlend(Blend, Composite):
    def trig_moment(self, p: ArrayLike) -> Array:
        return self._mean_of(self.components.trig_moment(as_order(p)[..., None]))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The shortest arc of this probability. It starts in [0, 2 pi), and may end past 2 pi."""
        require_level(level)
        return shortest_arc(self, level)

    def _mode_hints(self) -> tuple[Array, int]:
        return self.components.mean, 3 * self.weights.shape[-1]

    def _spread_over_batch(self) -> Any:
        shape = (*self.batch_shape, self.weights.shape[-1])
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape), self)


class LinearBlend(Blend):
    @property
    def support(self) -> constraints.Constraint:
        return self.components.support

    @property
    def mean(self) -> Array:
        return self._mean_of(jnp.asarray(self.components.mean))

    @property
    def variance(self) -> Array:
        means, mean, variances = promote(
            self.components.mean, self.mean[..., None], self.components.variance
        )
        return self._mean_of(variances + (means - mean) ** 2)

    def icdf(self, q: ArrayLike) -> Array:
        return _linear_icdf(self, as_parameter(q))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The interval of this probability that has equal tails."""
        require_level(level)
        return self.icdf((1 - level) / 2), self.icdf((1 + level) / 2)


def blend_of(weights: Any, components: Any) -> Blend:
    is_circular = isinstance(components, CircularDistribution)
    return (CircularBlend if is_circular else LinearBlend)(weights, components)


def updated(weights: Any, logs: Array) -> Array:
    """The weights after an observation that has these log densities in the components."""
    weights, logs = promote(weights, logs)
    whole = log_weighted_sum(weights, logs)[..., None]
    return weights * jnp.exp(jnp.where(weights > 0, logs - whole, 0))


def chosen(key: Array, weights: Any, components: Any, shape: Shape) -> Array:
    """Draws of this shape, each from a component that is picked by its weight."""
    pick_key, draw_key = jax.random.split(key)
    draws = components.expand((*shape, weights.shape[-1])).sample(draw_key)
    picks = pick(pick_key, jnp.asarray(weights), shape)
    picks = picks.reshape(*shape, *[1] * (draws.ndim - len(shape)))
    return jnp.take_along_axis(draws, picks, len(shape)).squeeze(len(shape))


@small_jit
def _log_prob(dist: Blend, x: Array) -> Array:
    return log_weighted_sum(*promote(dist.weights, margins.log_prob(dist.components, x[..., None])))


@small_jit
def _cdf(dist: Blend, x: Array) -> Array:
    return jnp.clip(dist._mean_of(margins.cdf(dist.components, x[..., None])), 0, 1)


@with_static("shape")
def _sample(dist: Blend, key: Array, shape: Shape) -> Array:
    return chosen(key, dist.weights, dist.components, shape)


@small_jit
def _linear_icdf(dist: Blend, q: Array) -> Array:
    """A quantile lies between those of the components."""
    q = check_level(promote(q, dist.weights[..., 0])[0])
    each = lax.stop_gradient(margins.icdf(dist.components, q[..., None]))
    low, high, q, _ = jnp.broadcast_arrays(each.min(-1), each.max(-1), q, dist.weights[..., 0])
    is_end = (q == 0) | (q == 1)
    low, high = jnp.where(is_end, 1, low), jnp.where(is_end, 1, high)
    found = invert_increasing(dist.cdf, q, (low + high) / 2, low, high, is_end)
    return jnp.where(is_end, each[..., 0], found)
