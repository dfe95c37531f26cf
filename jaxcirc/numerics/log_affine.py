"""Weighted sums of log(base + a u + b v), with their derivatives in (a, b) by hand.

Such sums are all that cardioid likelihoods cost. By hand, a value, gradient and Hessian take one
division for each term and one pass of sums, a fraction of the time that autodiff needs.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.numerics.arrays import once, rough_sum, tiny, weighted_sum, weighted_sums
from jaxcirc.numerics.elementary import log_shifted, rough_log, rough_log_shifted
from jaxcirc.numerics.expansions import by_expansion
from jaxcirc.numerics.log_sums import Shares, mean_log, product, quarters


class Affine(NamedTuple):
    """The terms base + a u + b v, plus 1 where `add_one` holds."""

    base: Array
    u: Array
    v: Array
    add_one: Array

    def at(self, a: Array, b: Array) -> Array:
        """The terms without their added 1."""
        return self.base + a * self.u + b * self.v

    def log_at(self, a: Array, b: Array) -> Array:
        return log_shifted(self.floored(a, b), self.add_one)

    def rough_log_at(self, a: Array, b: Array) -> Array:
        """`log_at` in float32 and to about five digits, which is enough to rank starting values."""
        # Scaled terms stay within that type's range.
        scale = jnp.where(self.add_one, 1, jnp.abs(self.base) + jnp.abs(self.u) + tiny(a))
        scaled = self.base / scale, self.u / scale, self.v / scale
        base, u, v, offset, ones, a, b = (
            once(each.astype(jnp.float32))
            for each in (*scaled, rough_log(scale), self.add_one, a, b)
        )
        return offset + rough_log_shifted(base + a * u + b * v, ones)

    def rough_mean_log(self, a: Array, b: Array, shares: Shares) -> Array:
        """The mean of `rough_log_at`, if `has_mild_products`. It takes a third of the time."""

        def parts(values: Array, fill: float) -> list[Array]:
            values = jnp.where(shares.each > 0, values, fill).astype(jnp.float32)
            return [*map(once, quarters(values, fill, grain=8))]

        a, b = (once(each.astype(jnp.float32)) for each in (a, b))
        terms = zip(
            parts(self.base + self.add_one, 1), parts(self.u, 0), parts(self.v, 0), strict=True
        )
        logs = rough_log(product(base + a * u + b * v for base, u, v in terms))
        return rough_sum(jnp.full(len(logs), shares.common), logs)

    def has_mild_products(self, shares: Shares) -> Array:
        """Whether `rough_mean_log` is safe.

        The weights must be equal. Products of four terms must stay within float32's range, and must
        not all be so near 1 that their logarithms lose their digits.
        """
        products = product(quarters(jnp.where(shares.each > 0, self.base + self.add_one, 1), 1))
        size = weighted_sum(shares.each, jnp.abs(self.base))
        return (products > 1e-32).all() & (size > 1e-3) & ~jnp.isnan(shares.common)

    def floored(self, a: Array, b: Array) -> Array:
        # A term of 0 must stay finite, with its derivatives, in case its weight is 0 too.
        value = self.at(a, b)
        floor = tiny(value) ** 0.4 * jnp.abs(self.u) + tiny(value)
        return jnp.maximum(value, jnp.where(self.add_one, -1, floor))

    def log_slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        value = self.floored(a, b)
        inverse = 1 / jnp.where(self.add_one, 1 + value, value)
        return self.u * inverse, self.v * inverse


def sum_log_affine(a: Array, b: Array, terms: Affine, shares: Shares) -> Array:
    """The weighted sum of the logs of one-dimensional terms, at scalar a and b."""
    return _sum_of_logs(jnp.stack([a, b]), (terms, shares))


@by_expansion
def _sum_of_logs(x: Array, data: tuple[Affine, Shares]) -> tuple[Array, Array, Array]:
    (a, b), (terms, shares) = x, data
    value = mean_log(terms.floored(a, b), terms.add_one, shares, terms.add_one.ndim > 0)
    u, v = terms.log_slopes(a, b)
    by_a, by_b, uu, uv, vv = weighted_sums(shares.each, u, v, u * u, u * v, v * v)
    return value, jnp.stack([by_a, by_b]), -jnp.array([[uu, uv], [uv, vv]])
