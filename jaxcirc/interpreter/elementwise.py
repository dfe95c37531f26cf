"""JAX's elementwise primitives in NumPy. Their operands may be scalars, or need broadcasting."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jax import lax
from scipy import special

Operation = Callable[..., Any]


def _cast(dtype: np.dtype, x: Any) -> Any:
    return x.astype(dtype)


def _real_part(dtype: np.dtype, x: Any) -> Any:
    return x.real.astype(dtype)


def _saturate(dtype: np.dtype, x: Any) -> Any:
    """XLA makes a NaN 0, and stops at the ends of the integers."""
    limits = np.iinfo(dtype)
    inside = np.where(x >= float(limits.min), x, np.where(x < 0, float(limits.min), 0))
    return np.where(x >= float(limits.max), dtype.type(limits.max), inside.astype(dtype))


def _reinterpret(dtype: np.dtype, x: Any) -> Any:
    return np.asarray(x).view(dtype)


def _as(dtype: np.dtype, function: Operation, *operands: Any) -> Any:
    return np.asarray(function(*operands), dtype)[()]


def _choose(which: Any, *cases: Any) -> Any:
    return np.choose(which, cases, mode="clip")


def _where(flag: Any, if_false: Any, if_true: Any) -> Any:
    return np.where(flag, if_true, if_false)


def pick(flag: Any, if_false: Any, if_true: Any) -> Any:
    """For a scalar flag, and cases of one shape."""
    return if_true if flag else if_false


def _quotient(x: Any, y: Any) -> Any:
    return np.where(y == 0, ~np.zeros_like(x), (x - np.fmod(x, y)) // y)


def _remainder(x: Any, y: Any) -> Any:
    return np.where(y == 0, x, np.fmod(x, y))


def _round_away(x: Any) -> Any:
    whole = np.trunc(x)
    return np.where(abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def _sign(x: Any) -> Any:
    return np.where(x == 0, x, np.sign(x))


def _power(exponent: int, x: Any) -> Any:
    """By multiplication, since NumPy's power is slow, and refuses some integers."""
    if exponent < 0:
        return 1 / _power(-exponent, x)
    if exponent < 2:
        return x if exponent else np.ones_like(x)
    half = _power(exponent // 2, x)
    return half * half * x if exponent % 2 else half * half


def _clamp(low: Any, x: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


def _complex(real: Any, imag: Any) -> Any:
    # Multiplying by 1j would turn an infinite part into NaN.
    value = np.empty(np.broadcast(real, imag).shape, np.result_type(real, np.complex64))
    value.real, value.imag = real, imag
    return value


def _rsqrt(x: Any) -> Any:
    return 1 / np.sqrt(x)


def _one_minus_square(x: Any) -> Any:
    return (1 + x) * (1 - x)


def _multiply_add(x: Any, y: Any, z: Any) -> Any:
    return x * y + z


def _polynomial(x: Any, *coefficients: Any) -> Any:
    total = coefficients[-1] + np.zeros_like(x)
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _gamma_cdf_slope(a: Any, x: Any) -> Any:
    """In the shape, which SciPy lacks. By differences of the log of the lesser tail, to 1e-10."""
    a, x = np.broadcast_arrays(np.float64(a), np.float64(x))
    step = 0.02 * np.minimum(a, np.sqrt(a))

    def tail(shape: Any) -> Any:
        return np.where(x < a, special.gammainc(shape, x), -special.gammaincc(shape, x))

    rises = (np.log(tail(a + k * step) / tail(a - k * step)) for k in range(1, 5))
    slope = sum(map(np.multiply, (4 / 5, -1 / 5, 4 / 105, -1 / 280), rises)) / step
    return np.where(tail(a - 4 * step) * np.sign(tail(a + 4 * step)) == 0, 0, tail(a) * slope)


def _in_total_order(compare: Operation, x: Any, y: Any) -> Any:
    return compare(ordinal(x), ordinal(y))


def ordinal(x: Any) -> Any:
    """Integers in the total order of floats, in which -0 is below 0 and NaN is above infinity."""
    if x.dtype.kind != "f":
        return x
    bits = np.asarray(x).view(f"i{x.dtype.itemsize}")
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


# Python's operators are ten times as quick on a NumPy scalar as its ufuncs are.
_OPERATORS = "add sub mul neg abs eq ne lt le gt ge xor"
_UFUNCS = "floor ceil sqrt cbrt exp exp2 expm1 log log2 log1p sin cos tan sinh cosh tanh square"
_PLAIN: dict[str, Operation] = {
    **{name: getattr(operator, name) for name in _OPERATORS.split()},
    **{name: getattr(np, name) for name in [*_UFUNCS.split(), "real", "imag", "conj", "nextafter"]},
    **{f"a{k}": getattr(np, f"arc{k}") for k in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"{k}_to": partial(_in_total_order, getattr(operator, k)) for k in ("lt", "le", "eq")},
    "add_any": operator.add,
    "and": operator.and_,
    "atan2": np.arctan2,
    "clamp": _clamp,
    "complex": _complex,
    "fmuladd": _multiply_add,
    "is_finite": np.isfinite,
    "max": np.maximum,
    "min": np.minimum,
    "not": operator.invert,
    "one_minus_square": _one_minus_square,
    "or": operator.or_,
    "polynomial": _polynomial,
    "rsqrt": _rsqrt,
    "shift_left": np.left_shift,
    "sign": _sign,
}
_OF_ANY_TYPE: dict[str, Operation] = {
    "bessel_i0e": special.i0e,
    "bessel_i1e": special.i1e,
    "digamma": special.digamma,
    "erf": special.erf,
    "erf_inv": special.erfinv,
    "erfc": special.erfc,
    "igamma": special.gammainc,
    "igamma_grad_a": _gamma_cdf_slope,
    "igammac": special.gammaincc,
    "lgamma": special.gammaln,
    "logistic": special.expit,
    "polygamma": special.polygamma,
    "pow": np.power,
}
"""Their results have to be brought back to the type that JAX gives."""


def elementwise(name: str, params: Any, given: list[np.dtype], dtype: np.dtype) -> Operation | None:
    """The function for a primitive, from the types of its operands and its result."""
    if name in _PLAIN and params.get("out_dtype") is None:
        return _PLAIN[name]
    if name in _OF_ANY_TYPE:
        return partial(_as, dtype, _OF_ANY_TYPE[name])
    match name:
        case "select_n":
            return _where if given[0].kind == "b" and len(given) == 3 else _choose
        case "div":
            return _quotient if dtype.kind in "iu" else operator.truediv
        case "rem":
            return _remainder if dtype.kind in "iu" else np.fmod
        case "integer_pow":
            return partial(_power, params["y"])
        case "round":
            even = params["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
            return np.rint if even else _round_away
        case "shift_right_arithmetic" if dtype.kind == "i":
            return np.right_shift
        case "shift_right_logical" if dtype.kind == "u":
            return np.right_shift
        case "bitcast_convert_type" if given[0].itemsize == dtype.itemsize:
            return partial(_reinterpret, dtype)
        case "convert_element_type":
            casts = {"fi": _saturate, "fu": _saturate, "cf": _real_part}
            return partial(casts.get(given[0].kind + dtype.kind, _cast), dtype)
    return None
