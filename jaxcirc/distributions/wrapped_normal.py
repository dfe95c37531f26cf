"""The wrapped normal distribution: a normal of variance -2 log(rho), wound round the circle."""

from __future__ import annotations

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import BelowOne, Direction
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import (
    Recipe,
    location_scale_starts,
    match_resultant_length,
    narrowest_by,
)
from jaxcirc.numerics.arrays import promote, tiny
from jaxcirc.numerics.elementary import cos, exp, log_shifted, sin, whole_power

_RHO = BelowOne()


# Below this rho, four Fourier terms reach float64 precision. Above it, five windings do.
_FOURIER_BELOW = 0.2


def _variance(rho: Array) -> Array:
    return -2 * jnp.log(jnp.where(rho < _FOURIER_BELOW, 0.5, rho))


def _leading(values: list[float], like: Array) -> Array:
    """Constants along a new first axis, which is summed over afterward."""
    return jnp.asarray(values, like.dtype).reshape(-1, *[1] * like.ndim)


def _ripples(rho: Array) -> Array:
    """rho^(p^2) for p from 1 to 4."""
    rho = jnp.where(rho < _FOURIER_BELOW, rho, 0)
    return jnp.stack([rho, rho**4, rho**9, rho**16])


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    theta, mu, rho = promote(theta, mu, rho)
    rho = _RHO.inside(rho)
    offset, variance, fourier = signed(theta - mu), _variance(rho), rho < _FOURIER_BELOW
    first = cos(offset)
    second = 2 * first**2 - 1
    waves = first, second, first * (2 * second - 1), 2 * second**2 - 1
    ripples = 2 * sum(size * wave for size, wave in zip(_ripples(rho), waves, strict=True))
    # The next winding on each side, relative to the nearest. Products give the two beyond those.
    left, right = (exp(-TAU / variance * (math.pi + side * offset)) for side in (1, -1))
    others = left + right + left * right * (left**2 + right**2)
    nearest = -(offset**2 / variance + jnp.log(variance) - LOG_TAU) / 2
    rest = log_shifted(jnp.where(fourier, ripples, others), jnp.asarray(True))
    return rest + jnp.where(fourier, 0, nearest) - LOG_TAU


def _tail(distance: Array, rho: Array) -> Array:
    p, d = _leading([1, 2, 3, 4], rho), distance[None]
    ripple = (_ripples(rho) / p * sin(p * d)).sum(0)
    turns, sign = _leading([0, 1, 1, 2, 2, 3], rho), _leading([1, -1] * 3, rho)
    wound = (sign * erfc((turns * TAU + sign * d) * lax.rsqrt(2 * _variance(rho))[None])).sum(0)
    return jnp.where(rho < _FOURIER_BELOW, (math.pi - distance - 2 * ripple) / TAU, wound / 2)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.symmetric_cdf(_tail, logpdf, *promote(theta, mu, rho))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, rho)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    noise, rho = promote(jax.random.normal(key, common.draw_shape(shape, mu, rho), mu.dtype), rho)
    return common.rotate_draws(noise * jnp.sqrt(-2 * jnp.log(jnp.maximum(rho, tiny(rho)))), mu)


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    p, mu, rho = promote(p, mu, rho)
    rho = _RHO.inside(rho)
    return common.rotate_moment(whole_power(rho, p**2), p, mu)


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, rho)


@small_jit
def _spread(mu: ArrayLike, rho: ArrayLike) -> Spread:
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    v = 1 - rho
    return Spread.symmetric(mu, rho, v, v**2 * (3 - 2 * v + v**2 / 2))


class WrappedNormal(Family):
    """Mean direction `mu` and resultant length `rho` in [0, 1)."""

    short_name = "wrappednormal"
    domains: ClassVar = {"mu": Direction(void_without="rho"), "rho": _RHO}
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, _spread)
    recipe = Recipe(
        starts=location_scale_starts(match_resultant_length),
        match=match_resultant_length,
        narrowest=narrowest_by(match_resultant_length),
        turns={"mu": 1},
        sampler="normal",
    )
    special_cases = ("uniform",)
    symmetric = True

    def __init__(self, mu: ArrayLike, rho: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(mu, rho, validate_args=validate_args)
