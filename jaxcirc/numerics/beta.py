"""The beta distribution's density and tails, differentiable in its shapes.

Each function takes both x and 1 - x, so that neither end of the interval loses digits.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import gammaln

from jaxcirc.numerics.arrays import dense, horner, tiny

MAX_SHAPE = 1000
_LOG_ROOT_TAU = math.log(math.tau) / 2
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]
_FRACTION_PAIRS = 64  # Enough for float64 at shapes up to MAX_SHAPE.


def _stirling_error(x: Array) -> Array:
    """The difference between log Gamma(x) and Stirling's approximation to it."""
    direct = gammaln(x) - (x - 0.5) * jnp.log(x) + x - _LOG_ROOT_TAU
    return jnp.where(x < 15, direct, horner(_STIRLING, 1 / x**2) / x)


def log_normaliser(a: Array, b: Array) -> Array:
    """-log B(a, b). JAX's own `betaln` has only six digits, and three log gammas would cancel."""
    a, b = jnp.broadcast_arrays(a, b)
    of_sum, of_a, of_b = _stirling_error(jnp.stack([a + b, a, b]))
    leading = a * jnp.log1p(b / a) + b * jnp.log1p(a / b) + jnp.log(a * b / (a + b)) / 2
    return leading - _LOG_ROOT_TAU + of_sum - of_a - of_b


def logs(x: Array, rest: Array) -> tuple[Array, Array]:
    """The logs of x and of 1 - x, floored so that they and their derivatives stay finite."""
    floor, low = tiny(x) ** 0.25, x < 0.5
    near = jnp.where(low, x, rest)
    small, large = jnp.log(near + floor), jnp.log1p(-near)
    return jnp.where(low, small, large), jnp.where(low, large, small)


def _log_kernel(x: Array, rest: Array, a: Array, b: Array) -> Array:
    log_x, log_rest = logs(x, rest)
    return (a - 1) * log_x + (b - 1) * log_rest + log_normaliser(a, b)


def log_density(x: Array, rest: Array, a: Array, b: Array) -> Array:
    """The log of the Beta(a, b) density, for x in [0, 1)."""
    return jnp.where((x == 0) & (a > 1), -jnp.inf, _log_kernel(x, rest, a, b))


@jax.custom_jvp
def split_cdf(x: Array, rest: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The cdf as whole + part: 0 and the lower tail, or 1 and minus the upper tail."""
    upper = x * (b + 1) > rest * (a + 1)
    x, rest = jnp.where(upper, rest, x), jnp.where(upper, x, rest)
    a, b = jnp.where(upper, b, a), jnp.where(upper, a, b)

    def fold(fraction: Array, m: Array) -> tuple[Array, None]:
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1))
        return 1 + odd / (1 + even / fraction), None

    # DLMF 8.17.22, evaluated from its far end.
    depths = jnp.arange(_FRACTION_PAIRS, 0, -1, dtype=x.dtype)
    fraction, _ = lax.scan(fold, jnp.ones_like(x), depths)
    # The factor x stands apart, so that the tail is 0 at 0 and keeps its slope there.
    front = x * rest * jnp.exp(_log_kernel(x, rest, a, b))
    tail = front / (a * fraction)
    return upper.astype(x.dtype), jnp.where(upper, -tail, tail)


@partial(split_cdf.defjvp, symbolic_zeros=True)
def _split_cdf_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    # Only a change of shape needs the continued fraction differentiated.
    x, rest, a, b = primals
    whole, part = split_cdf(*primals)
    dx, _, da, db = map(dense, tangents)
    change = jnp.exp(_log_kernel(*primals)) * dx
    if not all(isinstance(each, SymbolicZero) for each in tangents[2:]):
        change += jax.jvp(partial(split_cdf.fun, x, rest), (a, b), (da, db))[1][1]
    return (whole, part), (jnp.zeros_like(whole), change)
