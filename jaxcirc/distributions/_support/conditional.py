"""One variable of a circula, given the other."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.ranks import shape_of
from jaxcirc.distributions.base import CircularDistribution, StableDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.errors import require_level
from jaxcirc.numerics.arrays import epsilon, promote
from jaxcirc.numerics.quadrature import gauss_legendre


class Conditional(StableDistribution):
    """The density 2 pi g(2 pi (shift + sign F(x))) f(x), for a margin f and a binding density g."""

    pytree_data_fields = ("margin", "binding", "shift", "sign")

    def __init__(
        self, margin: Distribution, binding: CircularDistribution, shift: Array, sign: Array
    ) -> None:
        self.margin, self.binding, self.shift, self.sign = margin, binding, shift, sign
        super().__init__(self.batch_shape, validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        parts = self.margin, self.binding, self.shift, self.sign
        return np.broadcast_shapes(*map(shape_of, parts))

    @property
    def has_rsample(self) -> bool:
        return True  # Draws are quantiles, which move smoothly even with a mixture's weights.

    def _own_ranks(self) -> dict[str, int]:
        return dict.fromkeys(self.pytree_data_fields, 0)

    def __repr__(self) -> str:
        return f"{type(self).__name__} of batch shape {self.batch_shape}"

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob(self, as_parameter(value))

    def cdf(self, value: ArrayLike) -> Array:
        return _cdf(self, as_parameter(value))

    def icdf(self, q: ArrayLike) -> Array:
        return _icdf(self, as_parameter(q))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return self.icdf(common.open_uniform(key, self.shape(tuple(sample_shape)), self.shift))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """A prediction interval: the shortest arc, or on the line the one with equal tails.

        An arc starts in [0, 2 pi), and may end past a full turn.
        """
        require_level(level)
        if isinstance(self, CircularDistribution):
            return shortest_arc(self, level)
        return self.icdf((1 - level) / 2), self.icdf((1 + level) / 2)


class CircularConditional(Conditional, CircularDistribution):
    """Its `mean` is the mean direction."""

    def cdf(self, value: ArrayLike) -> Array:
        return common.pin_ends(*promote(super().cdf(value), wrap_for_cdf(*promote(value))))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return wrap(super().sample(key, sample_shape))

    def trig_moment(self, p: ArrayLike) -> Array:
        p = as_order(p)
        panels = 64 if isinstance(p, Tracer) else 64 * (1 + int(np.abs(p).max()) // 32)
        return _trig_moment(panels, self, p)


class LinearConditional(Conditional):
    @property
    def support(self) -> constraints.Constraint:
        return self.margin.support

    @property
    def mean(self) -> Array:
        return _linear_moments(self)[0]

    @property
    def variance(self) -> Array:
        return _linear_moments(self)[1]


def _turns(dist: Conditional, x: Array) -> tuple[Array, Array, Array]:
    """The binding angle in turns at the margin's start and at x, and the sign."""
    level, shift, sign = promote(margins.cdf(dist.margin, x), dist.shift, dist.sign)
    return shift, shift + sign * level, sign


def _unwound_cdf(binding: CircularDistribution, turns: Array) -> Array:
    whole, part = promote(jnp.floor(turns), binding._quick_cdf(TAU * (turns - jnp.floor(turns))))
    return whole + part


@small_jit
def _log_prob(dist: Conditional, x: Array) -> Array:
    tilt, own = dist.binding.log_prob(TAU * _turns(dist, x)[1]), margins.log_prob(dist.margin, x)
    return jnp.add(*promote(tilt, own)) + LOG_TAU


@small_jit
def _cdf(dist: Conditional, x: Array) -> Array:
    start, end, sign = _turns(dist, x)
    low, high, sign = promote(*(_unwound_cdf(dist.binding, each) for each in (start, end)), sign)
    return jnp.clip(sign * (high - low), 0, 1)


@small_jit
def _icdf(dist: Conditional, p: Array) -> Array:
    p, low, shift, sign = promote(p, _unwound_cdf(dist.binding, dist.shift), dist.shift, dist.sign)
    target = low + sign * common.check_level(p)
    whole, angle = promote(jnp.floor(target), dist.binding.icdf(target - jnp.floor(target)))
    level = jnp.clip(sign * (whole + angle / TAU - shift), epsilon(p), 1 - epsilon(p))
    return margins.icdf(dist.margin, jnp.where((p == 0) | (p == 1), p, level))


def _float_of(dist: Distribution) -> np.dtype:
    return jnp.result_type(float, *jax.tree.leaves(dist))


def _leading(values: np.ndarray, dist: Distribution, rank: int = 0) -> Array:
    """Constants along a new first axis, ahead of the batch."""
    rank = max(rank, len(dist.batch_shape))
    return jnp.asarray(values, _float_of(dist)).reshape(-1, *[1] * rank)


def _quantile_edges(dist: Conditional, rank: int = 0) -> Array:
    reach = -0.7 * np.log(epsilon(dist.shift))
    levels = np.r_[1 / (1 + np.exp(np.linspace(-reach, reach, 48))), np.arange(1, 48) / 48]
    return lax.stop_gradient(dist.icdf(_leading(np.sort(levels), dist, rank)))


def _by_parts(dist: Conditional, edges: Array, slope: Callable[[Array], Array]) -> Array:
    """E h(X) - h(edges[0]), from the slope of h. The cdf is continuous where a density jumps."""
    nodes, weights = (_leading(part, dist, edges.ndim) for part in gauss_legendre(6))
    widths = jnp.diff(edges, axis=0)[None]
    x = edges[None, :-1] + nodes * widths
    return (weights * widths * slope(x) * (1 - dist.cdf(x))).sum((0, 1))


@with_static("panels")
def _trig_moment(panels: int, dist: Conditional, p: Array) -> Array:
    quantiles = _quantile_edges(dist, p.ndim)
    even = _leading(np.linspace(0, TAU, panels + 1), dist, p.ndim) + 0 * quantiles[:1]
    edges = jnp.sort(jnp.concatenate([quantiles, even]), axis=0)
    ip = 1j * lax.broadcast_to_rank(p.astype(edges.dtype), edges.ndim + 1)
    return 1 + _by_parts(dist, edges, lambda x: ip * jnp.exp(ip * x))


@small_jit
def _linear_moments(dist: Conditional) -> tuple[Array, Array]:
    edges = _quantile_edges(dist)
    mean = edges[0] + _by_parts(dist, edges, jnp.ones_like)
    spread = _by_parts(dist, edges, lambda x: 2 * (x - mean[None, None]))
    return mean, (edges[0] - mean) ** 2 + spread


@small_jit
def shortest_arc(dist: Distribution, level: float) -> tuple[Array, Array]:
    def narrow(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        centre, reach = state
        starts = (centre[None] + reach * _leading(np.linspace(-1, 1, 129), dist)) % 1
        ends = starts + level
        low, high = dist.icdf(jnp.stack([starts, ends % 1]))
        high = high + jnp.where(ends >= 1, TAU, 0)
        best = jnp.argmin(high - low, axis=0)[None, None]
        found = jnp.take_along_axis(jnp.stack([starts, low, high]), best, axis=1)[:, 0]
        return (found[0], reach / 32), found[1:]

    half = jnp.asarray(0.5, _float_of(dist))
    low, high = lax.scan(narrow, (jnp.full(dist.batch_shape, half), half), length=4)[1][-1]
    return low, high
