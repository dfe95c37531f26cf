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


# Below this rho, four Fourier terms reach float64 precision. Above it, five normal terms do.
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
    """The log density of the wrapped normal distribution, per radian.

    The density is

        f(theta) = (1 + 2 sum over p >= 1 of rho^(p^2) cos(p (theta - mu))) / (2 pi)

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_normal
        >>> print(f"{wrapped_normal.logpdf(2.0, mu=1.0, rho=0.6):.3f}")
        -1.419
    """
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
    """The distribution function of the wrapped normal distribution, from the angle 0.

    It is a Fourier series if rho is small, and otherwise a sum of normal probabilities.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_normal
        >>> print(f"{wrapped_normal.cdf(2.0, mu=1.0, rho=0.6):.3f}")
        0.678
    """
    return common.symmetric_cdf(_tail, logpdf, *promote(theta, mu, rho))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The quantile function of the wrapped normal distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_normal
        >>> print(f"{wrapped_normal.icdf(0.5, mu=1.0, rho=0.6):.3f}")
        1.420
    """
    return common.invert_cdf(cdf, u, mu, rho)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the wrapped normal distribution.

    With Z standard normal, a draw is

        (mu + Z sqrt(-2 log(rho))) mod 2 pi

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import wrapped_normal
        >>> key = jax.random.key(0)
        >>> theta = wrapped_normal.sample(key, mu=1.0, rho=0.6, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.420):.1f}")  # The share below the 50% quantile.
        0.5
    """
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    noise, rho = promote(jax.random.normal(key, common.draw_shape(shape, mu, rho), mu.dtype), rho)
    return common.rotate_draws(noise * jnp.sqrt(-2 * jnp.log(jnp.maximum(rho, tiny(rho)))), mu)


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the wrapped normal distribution.

    It is

        exp(i p mu) rho^(p^2)

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import wrapped_normal
        >>> moment = wrapped_normal.trig_moment(2, mu=1.0, rho=0.6)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.054 0.118
    """
    p, mu, rho = promote(p, mu, rho)
    rho = _RHO.inside(rho)
    return common.rotate_moment(whole_power(rho, p**2), p, mu)


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    """The modes of the wrapped normal distribution.

    The one mode is at mu. There is none if rho is 0.

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import wrapped_normal
        >>> found = wrapped_normal.modes(mu=1.0, rho=0.6)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(mu, rho)


@small_jit
def _spread(mu: ArrayLike, rho: ArrayLike) -> Spread:
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    v = 1 - rho
    return Spread.symmetric(mu, rho, v, v**2 * (3 - 2 * v + v**2 / 2))


class WrappedNormal(Family):
    """The wrapped normal distribution: a normal variable, taken modulo 2 pi.

    Its density per radian is

        f(theta) = (1 + 2 sum over p >= 1 of rho^(p^2) cos(p (theta - mu))) / (2 pi)

    The normal variable has the mean mu and the standard deviation sigma = sqrt(-2 log(rho)), so
    give `rho=exp(-sigma**2 / 2)` if you know sigma (Mardia and Jupp, 2000).

    This is a NumPyro distribution. To fit it, use the short name "wrappednormal".

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.WrappedNormal(mu=1.0, rho=0.6)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.242 0.678
        >>> print(f"{d.mean:.3f} {d.variance:.3f}")  # The mean direction and circular variance.
        1.000 0.400
    """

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
