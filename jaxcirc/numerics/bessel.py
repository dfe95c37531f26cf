"""Modified Bessel functions of the first kind, with derivatives that hold from 0 to infinity."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import i0e, i1e

from jaxcirc.numerics.arrays import estrin, horner, once
from jaxcirc.numerics.elementary import cos, haversine, log_positive, sin, sine_defect, whole_power


def _asymptotic_series(terms: int) -> list[float]:
    """Coefficients of V = 1 - I1/I0 in powers of 1/x, from V' = (1 - V)/x - 2V + V^2."""
    series = [0.0, 0.5]
    for k in range(2, terms + 1):
        square = sum(series[j] * series[k - j] for j in range(1, k))
        series.append(((k - 2) * series[k - 1] + square) / 2)
    return series


_GAP_SERIES = _asymptotic_series(16)
_LARGE_SLOPE_SERIES = [k * coefficient for k, coefficient in enumerate(_GAP_SERIES)]
_SMALL_SLOPE_SERIES = [1 / 2, -3 / 16, 5 / 96, -77 / 6144]
# I0 and I1/x in powers of x^2/4, which serve up to 30, and I0 e^-x sqrt(x) in powers of 1/x.
_I0_SERIES = [1 / math.factorial(k) ** 2 for k in range(43)]
_I1_SERIES = [each / (2 * k + 2) for k, each in enumerate(_I0_SERIES)]
_I0E_SERIES = [
    math.comb(2 * k, k) ** 2 * math.factorial(k) / 32**k / math.sqrt(math.tau) for k in range(16)
]


def _asymptotic_from(x: Array) -> float:
    return 30.0 if x.dtype == jnp.float64 else 10.0


@jax.custom_jvp
@jax.jit
def log_i0e(x: Array) -> Array:
    """log I0(x) - x, for x >= 0."""
    return jnp.log(i0e(x))


def log_i0(x: Array) -> Array:
    return log_i0e(x) + x


@jax.custom_jvp
@jax.jit
def ratio_and_gap(x: Array) -> tuple[Array, Array]:
    """A = I1(x)/I0(x) and 1 - A, each to its own relative precision."""
    ratio = jnp.where(jnp.isinf(x), 1, i1e(x) / i0e(x))
    gap = jnp.where(x > _asymptotic_from(x), horner(_GAP_SERIES, 1 / x), 1 - ratio)
    return ratio, once(gap)


def ratio_slope(x: Array) -> Array:
    """The derivative of I1/I0."""
    small, large = x < 0.01, x > _asymptotic_from(x)
    middle, inverse = jnp.where(small | large, 1, x), 1 / jnp.where(large, x, 1)
    ratio, gap = ratio_and_gap(x)
    near_zero = horner(_SMALL_SLOPE_SERIES, jnp.where(small, x, 0) ** 2)
    far = inverse * horner(_LARGE_SLOPE_SERIES, inverse)
    between = gap * (1 + ratio) - ratio / middle
    return once(jnp.where(small, near_zero, jnp.where(large, far, between)))


@log_i0e.defjvp
def _log_i0e_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_i0e(*primals), -ratio_and_gap(*primals)[1] * tangents[0]


@ratio_and_gap.defjvp
def _ratio_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    change = ratio_slope(*primals) * tangents[0]
    return ratio_and_gap(*primals), (change, -change)


@jax.custom_jvp
def log_i0e_by_series(x: Array) -> Array:
    """`log_i0e` to 1e-14, with two derivatives, for many float64 values in a CPU's loop.

    XLA's own recurrences wait on each term, and take three times as long.
    """
    return _by_series(x)[0]


@jax.custom_jvp
@jax.jit
def _by_series(x: Array) -> tuple[Array, Array, Array]:
    """log I0(x) - x, the gap 1 - I1/I0, and the slope of I1/I0."""
    large = x > _asymptotic_from(x)
    square, inverse = jnp.where(large, 0, x) ** 2 / 4, 1 / jnp.where(large, x, 1)
    near = once(estrin(_I0_SERIES, square))
    far = estrin(_I0E_SERIES, inverse) * jnp.sqrt(inverse)
    logs = log_positive(jnp.where(large, far, near)) - jnp.where(large, 0, x)
    over_x = estrin(_I1_SERIES, square) / near
    gap = jnp.where(large, estrin(_GAP_SERIES, inverse), 1 - x * over_x)
    slope = jnp.where(
        large, inverse * estrin(_LARGE_SLOPE_SERIES, inverse), gap * (2 - gap) - over_x
    )
    return logs, once(gap), once(slope)


log_i0e_by_series.defjvps(lambda tangent, _, x: -_by_series(x)[1] * tangent)


@_by_series.defjvp
def _by_series_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    found, third = _by_series(*primals), jax.jvp(ratio_slope, primals, tangents)[1]
    return found, (-found[1] * tangents[0], -found[2] * tangents[0], third)


def rough_inverse_ratio(ratio: Any, gap: Any) -> Any:
    """`inverse_ratio` to within 7%."""
    return ratio * (2 - ratio**2) / (gap * (1 + ratio))


def inverse_ratio(ratio: Array, gap: Array) -> Array:
    """The x at which I1/I0 is `ratio`, given also `gap` = 1 - ratio."""

    def refine(_: int, x: Array) -> Array:
        # The odds A/(1 - A) are nearly linear in x, so Newton's method needs few steps.
        at_x, gap_at_x = ratio_and_gap(x)
        return x - (at_x - gap_at_x * ratio / gap) * gap_at_x / ratio_slope(x)

    guess = rough_inverse_ratio(ratio, gap)
    return jnp.where(gap > 0, lax.fori_loop(0, 4, refine, guess), jnp.inf)


def order_ratio(order: Array, x: Array) -> Array:
    """I_order(x)/I0(x), for whole orders of any size and sign.

    Bessel's integral is taken through its saddle point, where it hardly oscillates, so that a
    fixed midpoint rule keeps the relative accuracy of even a tiny result.
    """
    p = jnp.maximum(jnp.abs(order), 1).astype(x.dtype)
    radius = jnp.sqrt(x**2 + p**2)
    reach = lax.stop_gradient(2 * jnp.arcsin(jnp.sqrt(jnp.minimum(20 / radius, 1))))
    nodes = 48
    t = jnp.tensordot(reach, ((np.arange(nodes) + 0.5) / nodes).astype(x.dtype), 0)
    phase = p[..., None] * sine_defect(t, sin(t))
    integral = jnp.mean(jnp.exp(-2 * radius[..., None] * haversine(t)) * cos(phase), -1) * reach
    # x/(p + radius) is 1 - shortfall. Its power is taken in the form that is exact at each end.
    lift = p**2 / (radius + x)
    shortfall, large = (p + lift) / (p + radius), x > p
    log_power = lift + p * jnp.log1p(-jnp.where(large, shortfall, 0))
    power = whole_power(jnp.where(large, 1, x / (p + radius) * jnp.exp(lift / p)), p)
    ratio = power * jnp.exp(jnp.where(large, log_power, 0) - log_i0e(x)) * integral / math.pi
    return jnp.where(order == 0, 1, ratio)
