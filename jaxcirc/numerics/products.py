"""Products of small matrices with long rows, also in a form that a single loop can hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.numerics.arrays import weighted_sum

_UNROLLED = 6

_is_plain = ContextVar("is_plain", default=False)


@contextmanager
def without_libraries() -> Iterator[None]:
    """Trace these products as loops. XLA hands a product of two matrices to a library."""
    token = _is_plain.set(True)
    try:
        yield
    finally:
        _is_plain.reset(token)


def combined(matrix: Array, rows: Array) -> Array:
    """The matrix product `matrix @ rows`."""
    if not _is_plain.get() or not len(rows):
        return jnp.dot(matrix, rows, precision=lax.Precision.HIGHEST)
    if len(rows) > _UNROLLED:
        return lax.map(lambda each: weighted_sum(each, rows.T), matrix)
    total = matrix[:, :1] * rows[:1]
    for j in range(1, len(rows)):
        total += matrix[:, j : j + 1] * rows[j : j + 1]
    return total


def products(left: Array, weights: Array | None, right: Array) -> Array:
    """The weighted sum of the products of each row on the left with each on the right."""
    left = left if weights is None else left * weights[None]
    if not _is_plain.get() or not len(right):
        return lax.dot_general(left, right, (((1,), (1,)), ((), ())), lax.Precision.HIGHEST)
    return lax.map(lambda each: weighted_sum(each, right), left)
