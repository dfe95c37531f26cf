"""Inversion of small symmetric matrices, in plain array operations that batch well.

Batched LAPACK calls on several threads can deadlock XLA's pool.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.numerics.arrays import epsilon, tiny


class Inverse(NamedTuple):
    matrix: Array
    """The inverse, or that of a nearby positive definite matrix if the input is not."""
    least_pivot: Array
    """Relative to the diagonal. Positive exactly when the input is positive definite."""
    escape: Array
    """A direction of clearly negative curvature, or zeros."""


def diagonal(matrix: Array) -> Array:
    """Like `jnp.diagonal`, but a slice, which fuses with its neighbours where a gather does not."""
    return lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))


def positive_inverse(matrix: Array, floor: float = 0.0) -> Inverse:
    """Invert by the sweep operator, raising pivots as in Gill and Murray's modified Cholesky.

    Rows and columns are first scaled by their diagonal entry, or by `floor` if that is larger.
    """
    size, eps = len(matrix), epsilon(matrix)
    index = np.arange(size)
    scale = lax.rsqrt(jnp.maximum(jnp.abs(diagonal(matrix)), max(floor, tiny(matrix))))
    scales = jnp.outer(scale, scale)

    def sweep(k: int | Array, state: Inverse) -> Inverse:
        column, at_k = state.matrix[k], index == k
        pivot = column[k]
        coupling = jnp.max(jnp.where(index > k, column**2, 0))
        safe = jnp.maximum(jnp.maximum(jnp.abs(pivot), coupling), 16 * eps)
        first_negative = (pivot < -(eps**0.25)) & ~jnp.any(state.escape != 0)
        escape = jnp.where(at_k, 1, jnp.where(index < k, -column, 0))
        edge = jnp.where(at_k, -1, column)
        rest = jnp.where(at_k[:, None] | at_k[None], 0, state.matrix)
        return Inverse(
            rest - jnp.outer(edge, edge) / safe,
            jnp.minimum(state.least_pivot, pivot),
            jnp.where(first_negative, escape, state.escape),
        )

    start = Inverse(matrix * scales, jnp.ones((), matrix.dtype), jnp.zeros_like(scale))
    if size <= 3:
        for k in range(size):
            start = sweep(k, start)
        swept = start
    else:
        swept = lax.fori_loop(0, size, sweep, start)
    return Inverse(-swept.matrix * scales, swept.least_pivot, swept.escape * scale)


def cholesky_with_inverse(matrix: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor of a positive definite matrix, and that factor's inverse."""
    places = jnp.arange(len(matrix))

    def eliminate(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rest, factor, inverse = state
        column = jnp.where(places >= k, rest[k], 0) / jnp.sqrt(rest[k, k])
        row = inverse[k] / column[k]
        inverse = (inverse - jnp.outer(column, row)).at[k].set(row)
        return rest - jnp.outer(column, column), factor.at[:, k].set(column), inverse

    start = matrix, jnp.zeros_like(matrix), jnp.eye(len(matrix), dtype=matrix.dtype)
    return lax.fori_loop(0, len(matrix), eliminate, start)[1:]
