"""Sine, cosine and logarithm as polynomials.

On a CPU, XLA calls libm once for each float64 element. These vectorise, and are good to 2 ulp.
Other float types go to XLA.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.numerics.arrays import horner

_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 10)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(9)]
_ATANH = [2 / (2 * k + 1) for k in range(11)]
# pi/2 in three parts. The first two have 33 bits, so their multiples are exact up to 2^20.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@jax.custom_jvp
@jax.jit
def sincos(x: Array) -> tuple[Array, Array]:
    """Sine and cosine. Past |x| = 1e6 the error grows to that of rounding x itself."""
    if x.dtype != jnp.float64:
        return jnp.sin(x), jnp.cos(x)
    quarters = jnp.round(x * (2 / math.pi))
    for part in _HALF_PI:
        x = x - quarters * part
    x = jnp.clip(x, -1, 1)
    sin, cos = x + x**3 * horner(_SINE[:-1], x * x), horner(_COSINE, x * x)
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sin, cos = jnp.where(odd, cos, sin), jnp.where(odd, -sin, cos)
    return jnp.where(quadrant < 2, sin, -sin), jnp.where(quadrant < 2, cos, -cos)


@sincos.defjvp
def _sincos_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], ...]:
    sin, cos = sincos(*primals)
    return (sin, cos), (cos * tangents[0], -sin * tangents[0])


def sin(x: Array) -> Array:
    return sincos(x)[0]


def cos(x: Array) -> Array:
    return sincos(x)[1]


def haversine(x: Array) -> Array:
    """(1 - cos x)/2, accurate for small x."""
    return sin(x / 2) ** 2


def sine_defect(x: Array, sin_x: Array) -> Array:
    """x - sin x, accurate for small x."""
    return jnp.where(jnp.abs(x) < 1, -(x**3) * horner(_SINE, x * x), x - sin_x)


@jax.custom_jvp
@jax.jit
def log_shifted(x: Array, add_one: Array) -> Array:
    """log(1 + x) where `add_one` holds, and log x elsewhere, for a positive, finite argument."""
    if x.dtype != jnp.float64:
        return jnp.where(add_one, jnp.log1p(x), jnp.log(x))
    bits = lax.bitcast_convert_type(jnp.where(add_one, 1 + x, x), jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    excess = jnp.where(add_one & (exponent == 0), x, mantissa - 1)
    ratio = excess / (excess + 2)
    whole = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2)
    # Adding 0 * x keeps a NaN, which the bits alone would turn into a number.
    return whole + ratio * horner(_ATANH, ratio * ratio) + 0 * x


@log_shifted.defjvp
def _log_shifted_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, ...]:
    x, add_one = primals
    return log_shifted(x, add_one), tangents[0] * (1 / jnp.where(add_one, 1 + x, x))


def log_positive(x: Array) -> Array:
    """log x for a positive, finite x."""
    return log_shifted(x, jnp.asarray(False))
