"""Weighted sums of logarithms. Where the weights are equal, four terms share one logarithm."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxcirc.numerics.arrays import dense, epsilon, tiny, weighted_sum
from jaxcirc.numerics.backend import platform
from jaxcirc.numerics.elementary import log_positive, log_shifted

_KEEPS_ITS_DIGITS = 1 / 32  # Below this mean, the rounding of a product would show.


class Shares(NamedTuple):
    each: Array
    """Shape (n,). They sum to 1."""
    common: Array
    """The one value that all the non-zero shares have, or NaN if they differ."""

    @classmethod
    def of(cls, shares: Array) -> Self:
        held = lax.stop_gradient(shares)
        used = (held > 0).astype(held.dtype)
        common = 1 / weighted_sum(used, used)
        are_equal = weighted_sum(used, jnp.abs(held - common)) <= 2 * epsilon(held)
        return cls(shares, jnp.where(are_equal, common, jnp.nan))


def quarters(terms: Array, fill: float, grain: int = 4) -> list[Array]:
    """The terms in four equal parts, padded so that each part fills whole vectors of `grain`."""
    return jnp.split(jnp.pad(terms, (0, -len(terms) % (4 * grain)), constant_values=fill), 4)


def product(parts: Iterable[Array]) -> Array:
    a, b, c, d = parts
    return (a * b) * (c * d)


@partial(jax.custom_jvp, nondiff_argnums=(3,))
@partial(jax.jit, static_argnums=3)
def mean_log(x: Array, add_one: Array, shares: Shares, is_scaled: bool) -> Array:
    """The weighted mean of `log_shifted(x, add_one)`.

    `is_scaled` says that the result will be magnified, and so must keep its digits near 0.
    """

    def term_by_term() -> Array:
        return weighted_sum(shares.each, log_shifted(x, add_one))

    if platform() != "cpu":
        return term_by_term()
    terms = jnp.where(shares.each > 0, jnp.where(add_one, 1 + x, x), 1)
    products = product(quarters(terms, 1))
    in_range = (products > tiny(x) ** 0.5) & (products < tiny(x) ** -0.5)
    mean = weighted_sum(jnp.where(in_range, shares.common, jnp.nan), log_positive(products))
    is_sound = jnp.abs(mean) >= _KEEPS_ITS_DIGITS if is_scaled else ~jnp.isnan(mean)
    return lax.cond(is_sound, lambda: mean, term_by_term)


@partial(mean_log.defjvp, symbolic_zeros=True)
def _mean_log_jvp(
    is_scaled: bool, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    (x, add_one, shares), (dx, _, dshares) = primals, tangents
    change = weighted_sum(shares.each, dense(dx) * (1 / jnp.where(add_one, 1 + x, x)))
    if not isinstance(dshares.each, SymbolicZero):
        change += weighted_sum(dshares.each, log_shifted(x, add_one))
    return mean_log(*primals, is_scaled), change
