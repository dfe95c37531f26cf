"""Sine, cosine, arctangent, exponential and logarithm as polynomials.

On a CPU, XLA calls libm once for each float64 element. These vectorise, and are good to 2 ulp.
Other devices and float types go to XLA, and so do small arrays, which would not repay compiling.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

from jaxcirc.numerics.arrays import estrin, horner, once
from jaxcirc.numerics.backend import platform

_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 10)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(9)]
# pi/2 in three parts. The first two have 33 bits, so their multiples are exact up to 2^20.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_EXPONENTIAL = [1 / math.factorial(k) for k in range(14)]
_LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)
_SMALL = 16


def near_one(function: Callable[[np.ndarray], np.ndarray], degree: int) -> list[Any]:
    """A polynomial for a function of x, where 1 + x is within a factor sqrt(2) of 1."""
    fitted = Chebyshev.interpolate(function, degree, [0.5**0.5 - 1, 2**0.5 - 1])
    return fitted.convert(kind=Polynomial).coef.tolist()


_ROUGH_LOG = near_one(lambda x: np.log1p(x) / x, 5)
# (2 atanh(r) - 2 r)/r^3 in powers of r^2, economised for the r that `split_log` leads to.
_ATANH = (
    Polynomial([2 / (2 * k + 3) for k in range(14)])
    .convert(domain=[0, 0.02944], kind=Chebyshev)
    .truncate(7)
    .convert(kind=Polynomial)
    .coef.tolist()
)
# (arctan(y) - y)/y^3 in powers of y^2, economised for |y| up to tan(pi/8).
_ARCTAN = (
    Polynomial([(-1) ** (k + 1) / (2 * k + 3) for k in range(24)])
    .convert(domain=[0, 0.1716], kind=Chebyshev)
    .truncate(11)
    .convert(kind=Polynomial)
    .coef.tolist()
)


def _is_native(x: Array) -> bool:
    return x.dtype != jnp.float64 or x.size <= _SMALL or platform() != "cpu"


@jax.custom_jvp
@jax.jit
def sincos(x: Array) -> tuple[Array, Array]:
    """Sine and cosine. Past |x| = 1e6 the error grows to that of rounding x itself."""
    sin, cos = (jnp.sin(x), jnp.cos(x)) if _is_native(x) else _sincos_polynomial(x)
    return once(sin), once(cos)


def _sincos_polynomial(x: Array) -> tuple[Array, Array]:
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
def _sincos_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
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
def arctan(x: Array) -> Array:
    if _is_native(x):
        return jnp.arctan(x)
    size = jnp.abs(x)
    far, middle = size > 2**0.5 + 1, size > 2**0.5 - 1
    above = jnp.where(far, -1, jnp.where(middle, size - 1, size))
    y = above / jnp.where(far, size, jnp.where(middle, size + 1, 1))
    start = jnp.where(far, math.pi / 2, jnp.where(middle, math.pi / 4, 0))
    return once(jnp.sign(x) * (start + (y + y**3 * estrin(_ARCTAN, y * y))))


arctan.defjvps(lambda tangent, value, x: tangent * (1 / (1 + x**2)))


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    """The exponential. A result under 1e-307 is 0, and one over 1e308 is infinite."""
    if _is_native(x):
        return jnp.exp(x)
    return _exp_polynomial(x)


def _exp_polynomial(x: Array) -> Array:
    rest = jnp.clip(x, -707, 709.2)
    twos = jnp.round(rest * (1 / math.log(2)))
    for part in _LOG_TWO:
        rest = rest - twos * part
    bits = (twos.astype(jnp.int32).astype(jnp.int64) + 1023) << 52
    value = once(horner(_EXPONENTIAL, rest) * lax.bitcast_convert_type(bits, jnp.float64))
    return value * jnp.where(x < -707, 0, jnp.where(x > 709.2, jnp.inf, 1))


@exp.defjvp
def _exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = exp(*primals)
    return value, value * tangents[0]


@jax.custom_jvp
@jax.jit
def log_shifted(x: Array, add_one: Array) -> Array:
    """log(1 + x) where `add_one` holds, and log x elsewhere, for a positive, finite argument."""
    if _is_native(x):
        return jnp.where(add_one, jnp.log1p(x), jnp.log(x))
    return _log_polynomial(x, add_one)


def _log_polynomial(x: Array, add_one: Array) -> Array:
    whole, excess = split_log(x, add_one)
    ratio = excess * (1 / (excess + 2))
    # Adding 0 * x keeps a NaN, which the bits alone would turn into a number.
    square = ratio * ratio
    return once((whole + 0 * x) + (excess - ratio * (excess - square * estrin(_ATANH, square))))


@log_shifted.defjvp
def _log_shifted_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    x, add_one = primals
    return log_shifted(x, add_one), tangents[0] * (1 / jnp.where(add_one, 1 + x, x))


def rough_log(x: Array) -> Array:
    """log |x| to five digits, for ranking. It is finite at 0."""
    return _rough_log(x, None)


def rough_log_shifted(x: Array, ones: Array) -> Array:
    """`rough_log(x + ones)`, where each of `ones` is 0, or may be 1 where x is at most 1."""
    total = x + ones
    return _rough_log(total, x - (total - ones))


def _rough_log(x: Array, rounded_away: Array | None) -> Array:
    if platform() != "cpu":
        value = jnp.log(jnp.maximum(jnp.abs(x), jnp.finfo(x.dtype).tiny))
        return value if rounded_away is None else value + rounded_away
    whole, excess = split_log(jnp.abs(x), jnp.asarray(False))
    excess = excess if rounded_away is None else excess + rounded_away
    return whole + excess * estrin(_ROUGH_LOG, excess)


def split_log(x: Array, add_one: Array) -> tuple[Array, Array]:
    """Write the logarithm as whole + log(1 + excess), with 1 + excess within sqrt(2) of 1."""
    integers, places = np.dtype(f"i{x.dtype.itemsize}"), jnp.finfo(x.dtype).nmant
    bits = lax.bitcast_convert_type(jnp.where(add_one, 1 + x, x), integers)
    exponent = (bits - np.array(0.5**0.5, x.dtype).view(integers)) >> places
    mantissa = lax.bitcast_convert_type(bits - (exponent << places), x.dtype)
    excess = jnp.where(add_one & (exponent == 0), x, mantissa - 1)
    return exponent.astype(jnp.int32).astype(x.dtype) * math.log(2), excess


@jax.custom_jvp
def whole_power(x: Array, p: Array) -> Array:
    """x^p for a whole p >= 0 held as a float, with all its derivatives finite at x = 0."""
    return x**p


@whole_power.defjvp
def _whole_power_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    x, p = primals
    return whole_power(x, p), p * whole_power(x, jnp.maximum(p - 1, 0)) * tangents[0]


def expm1_ratio(x: Array) -> Array:
    """(e^x - 1)/x, with its derivatives, through 0."""
    near = jnp.abs(x) < 0.2
    far = jnp.where(near, 1, x)
    return jnp.where(near, horner(_EXPONENTIAL[1:], jnp.where(near, x, 0)), (exp(far) - 1) / far)


def log_positive(x: Array) -> Array:
    """log x for a positive, finite x."""
    return log_shifted(x, jnp.asarray(False))


def log(x: Array) -> Array:
    """The natural logarithm of any x, also one that is 0, negative or infinite."""
    return jnp.log(x) if _is_native(x) else _any_log(x)


def _log_of_any(x: Array, add_one: bool) -> Array:
    argument = x + 1 if add_one else x
    special = jnp.where(argument == 0, -jnp.inf, jnp.where(argument > 0, x, jnp.nan))
    usual = (argument > 0) & (argument < jnp.inf)
    return jnp.where(usual, _log_polynomial(x, jnp.asarray(add_one)), special)


_any_sincos = jax.custom_jvp(lambda x: tuple(map(once, _sincos_polynomial(x))))
_any_sincos.defjvp(lambda xs, ts: (w := _any_sincos(*xs), (w[1] * ts[0], -w[0] * ts[0])))
_any_exp = jax.custom_jvp(_exp_polynomial)
_any_exp.defjvps(lambda tangent, value, x: tangent * value)
_any_log, _any_log1p = (jax.custom_jvp(partial(_log_of_any, add_one=k)) for k in (False, True))
_any_log.defjvps(lambda tangent, value, x: tangent * (1 / x))
_any_log1p.defjvps(lambda tangent, value, x: tangent * (1 / (1 + x)))

POLYNOMIALS: dict[str, Callable[[Array], Array]] = {
    "sin": lambda x: _any_sincos(x)[0],
    "cos": lambda x: _any_sincos(x)[1],
    "exp": _any_exp,
    "log": _any_log,
    "log1p": _any_log1p,
}
"""Our replacement for each of JAX's primitives, by name. Each takes float64 arrays of any size."""
