"""One angle of a bivariate von Mises distribution: alone, and given the other."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed, wrap, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common, von_mises
from jaxcirc.distributions._support import torus_integrals
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions._support.torus_integrals import Strengths, half_cdf, half_cdf_series
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.errors import require_level
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import epsilon, promote
from jaxcirc.numerics.elementary import cos
from jaxcirc.numerics.roots import invert_increasing

_ORDERS = 64  # Of the moments that the rule resolves with that many more nodes.


class TorusConditional(von_mises.VonMises):
    """A von Mises distribution, with the `interval` that a circula's conditional has."""

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The shortest arc of this probability. It starts in [0, 2 pi), and may end past 2 pi."""
        require_level(level)
        reach = von_mises.icdf((1 + level) / 2, math.pi, self.kappa) - math.pi
        mu, reach = promote(self.mu, reach)
        return wrap(mu - reach), wrap(mu - reach) + 2 * reach


class TorusMargin(Composite):
    """It is symmetric about `mu`, and may have two modes. Its cdf has an absolute accuracy."""

    pytree_data_fields = ("mu", "kappa", "other_kappa", "coupling")
    pytree_aux_fields = ("is_cosine",)

    def __init__(self, mu: Any, kappa: Any, other_kappa: Any, coupling: Any, is_cosine: bool):
        self.mu, self.kappa, self.other_kappa, self.coupling = mu, kappa, other_kappa, coupling
        self.is_cosine = is_cosine
        super().__init__(self.batch_shape, validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(*map(np.shape, self.get_args().values()))

    @property
    def has_rsample(self) -> bool:
        return True

    def _own_ranks(self) -> dict[str, int]:
        return dict.fromkeys(TorusMargin.pytree_data_fields, 0)

    def get_args(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in TorusMargin.pytree_data_fields}

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob(self, as_parameter(value))

    def cdf(self, value: ArrayLike) -> Array:
        return _cdf(self, as_parameter(value))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return self.draw(key, self.shape(tuple(sample_shape)))

    def draw(self, key: Array, shape: Shape) -> Array:
        """`sample`, for a shape that includes the batch's."""
        return _draw(self, key, shape)

    def trig_moment(self, p: ArrayLike) -> Array:
        p = as_order(p)
        blocks = 1 if isinstance(p, Tracer) else 1 + int(np.abs(p).max(initial=0)) // _ORDERS
        return _trig_moment(self, p, blocks)

    def _spread(self) -> Spread:
        return _spread(self)

    def _mode_hints(self) -> tuple[Array, int]:
        return jnp.asarray(self.mu)[None], 2

    def _spread_over_batch(self) -> "TorusMargin":
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, self.batch_shape), self)


def _arguments(dist: TorusMargin, *values: Any) -> tuple[Any, ...]:
    mu, *rest = promote(*dist.get_args().values(), *values)
    return mu, Strengths(*jnp.broadcast_arrays(*rest[:3])), *rest[3:]


@small_jit
def _log_prob(dist: TorusMargin, theta: Array) -> Array:
    mu, strengths, theta = _arguments(dist, theta)
    waves = torus_integrals.drop_and_sine(signed(theta - mu))
    given = torus_integrals.given_first(dist.is_cosine, strengths, *waves)
    whole = torus_integrals.log_normaliser(dist.is_cosine, strengths)
    return given.exponent + bessel.log_i0e(given.kappa) + LOG_TAU - whole


@small_jit
def _cdf(dist: TorusMargin, theta: Array) -> Array:
    mu, strengths, theta = _arguments(dist, theta)
    start, width, series = half_cdf_series(dist.is_cosine, strengths)

    def from_mu(offset: Array) -> Array:
        sign = jnp.where(offset < 0, -1, 1).astype(offset.dtype)
        x = (sign * offset - start) / width
        # Unlike a clip, this keeps the whole slope at mu and opposite it.
        x = jnp.where(x < 0, 0, jnp.where(x > 1 + 4 * epsilon(x), 1, x))
        return sign * half_cdf(series, math.pi * x) / 2

    theta = wrap_for_cdf(theta)
    low, high = signed(-mu), signed(theta - mu)
    mass = jnp.round((low + theta - high) / TAU) + from_mu(high) - from_mu(low)
    return common.pin_ends(mass, theta)


@with_static("shape")
def _draw(dist: TorusMargin, key: Array, shape: Shape) -> Array:
    """By inversion, for the distance from mu."""
    mu, strengths = _arguments(dist)
    u = 2 * common.open_uniform(key, shape, mu) - 1
    mu, *each, u = promote(mu, *strengths, u)
    start, width, series = half_cdf_series(dist.is_cosine, Strengths(*each))
    # The root finder's tolerance is relative, and this cdf's error is absolute.
    raised, level = lambda x: 4 + half_cdf(series, x), jnp.abs(u)
    x = invert_increasing(raised, 4 + level, math.pi * level, 0, math.pi)
    return wrap(mu + jnp.where(u < 0, -1, 1) * (start + width * x / math.pi))


@with_static("blocks")
def _trig_moment(dist: TorusMargin, p: Array, blocks: int) -> Array:
    mu, strengths, p = _arguments(dist, p)
    nodes = _ORDERS * (1 + blocks)
    at = torus_integrals.rule(dist.is_cosine, strengths, nodes)
    angles = jnp.arctan2(at.sin, 1 - at.drop)
    length = jnp.where(jnp.abs(p) <= nodes, at.mean(cos(p[..., None] * angles)), jnp.nan)
    return common.rotate_moment(length, p, mu)


@small_jit
def _spread(dist: TorusMargin) -> Spread:
    mu, strengths = _arguments(dist)
    at = torus_integrals.rule(dist.is_cosine, strengths, _ORDERS)
    is_opposite = at.mean(at.drop) > 1
    drop = jnp.where(is_opposite[..., None], 2 - at.drop, at.drop)
    variance = at.mean(drop)
    # A large coupling's rounding would lend a direction to a cosine model's uniform margin.
    is_free = (strengths.kappa1 == 0) & (strengths.kappa2 == 0)
    length = jnp.where(is_free | (1 - variance < 64 * epsilon(drop)), 0, 1 - variance)
    direction = jnp.where(is_opposite, mu + math.pi, mu)
    return Spread.symmetric(direction, length, variance, at.mean(drop**2))
