"""The wrapped normal distribution: a normal of variance -2 log(rho), wound round the circle."""

import math
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed
from jaxcirc.distributions import common
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import BelowOne, Direction
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.measures import Spread
from jaxcirc.distributions.recipe import Recipe, location_scale_starts, match_resultant_length
from jaxcirc.numerics.arrays import promote, tiny
from jaxcirc.numerics.elementary import sincos

# Below this rho, four Fourier terms reach float64 precision. Above it, five windings do.
_FOURIER_BELOW = 0.2


def _variance(rho: Array) -> Array:
    return -2 * jnp.log(jnp.where(rho < _FOURIER_BELOW, 0.5, rho))


def _harmonics(offset: Array, rho: Array) -> list[tuple[Array, Array]]:
    """rho^(p^2) times the sine and cosine of p times the offset, for p from 1 to 4."""
    rho = jnp.where(rho < _FOURIER_BELOW, rho, 0)
    sin, cos = sincos(offset)
    waves = [(sin, cos)]
    for _ in range(3):
        last_sin, last_cos = waves[-1]
        waves.append((last_sin * cos + last_cos * sin, last_cos * cos - last_sin * sin))
    return [(rho ** (p * p) * s, rho ** (p * p) * c) for p, (s, c) in enumerate(waves, 1)]


@jax.jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    theta, mu, rho = promote(theta, mu, rho)
    offset, variance = signed(theta - mu), _variance(rho)
    ripple = 2 * sum(cos for _, cos in _harmonics(offset, rho))
    # The other windings, relative to the nearest.
    others = sum(jnp.exp(-k * TAU * (offset + k * math.pi) / variance) for k in (-2, -1, 1, 2))
    nearest = -(offset**2 / variance + jnp.log(variance) - LOG_TAU) / 2
    fourier = rho < _FOURIER_BELOW
    return jnp.log1p(jnp.where(fourier, ripple, others)) + jnp.where(fourier, 0, nearest) - LOG_TAU


def _tail(distance: Array, rho: Array) -> Array:
    ripple = sum(sin / p for p, (sin, _) in enumerate(_harmonics(distance, rho), 1))
    scale = lax.rsqrt(2 * _variance(rho))
    wound = sum(
        erfc((k * TAU + distance) * scale) - erfc(((k + 1) * TAU - distance) * scale)
        for k in range(3)
    )
    return jnp.where(rho < _FOURIER_BELOW, (math.pi - distance - 2 * ripple) / TAU, wound / 2)


@jax.jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.symmetric_cdf(_tail, logpdf, *promote(theta, mu, rho))


@jax.jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, rho)


@partial(jax.jit, static_argnames="shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    mu, rho = promote(mu, rho)
    noise, rho = promote(jax.random.normal(key, common.draw_shape(shape, mu, rho), mu.dtype), rho)
    return common.rotate_draws(noise * jnp.sqrt(-2 * jnp.log(jnp.maximum(rho, tiny(rho)))), mu)


@jax.jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    p, mu, rho = promote(p, mu, rho)
    # A whole exponent has a derivative at rho = 0, but the square of a large p would overflow it.
    low = jnp.abs(p) <= 2
    whole = lax.pow(*jnp.broadcast_arrays(rho, jnp.where(low, p**2, 0).astype(jnp.int32)))
    return common.rotate_moment(jnp.where(low, whole, rho ** jnp.where(low, 9, p**2)), p, mu)


@jax.jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, rho)


@jax.jit
def _spread(mu: ArrayLike, rho: ArrayLike) -> Spread:
    mu, rho = promote(mu, rho)
    v = 1 - rho
    return Spread.symmetric(mu, rho, v, v**2 * (3 - 2 * v + v**2 / 2))


class WrappedNormal(Family):
    """Mean direction `mu` and resultant length `rho` in [0, 1)."""

    short_name = "wrappednormal"
    domains: ClassVar = {"mu": Direction(void_without="rho"), "rho": BelowOne()}
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, _spread)
    recipe = Recipe(location_scale_starts(match_resultant_length), match_resultant_length)

    def __init__(self, mu: ArrayLike, rho: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(mu, rho, validate_args=validate_args)
