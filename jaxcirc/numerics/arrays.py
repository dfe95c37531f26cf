"""Small helpers for arrays and pytrees."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxcirc.numerics.backend import platform

Tree = TypeVar("Tree")


def promote(*values: ArrayLike) -> tuple[Array, ...]:
    """Bring values to one float type and one rank, without broadcasting them."""
    arrays = [jnp.asarray(value) for value in values]
    floats = [array for array in arrays if jnp.issubdtype(array.dtype, jnp.floating)]
    dtype = jnp.result_type(float, *floats)
    rank = max(array.ndim for array in arrays)
    return tuple(lax.broadcast_to_rank(array.astype(dtype), rank) for array in arrays)


def epsilon(like: Array) -> float:
    """The gap between 1 and the next float of this array's type."""
    return float(jnp.finfo(like.dtype).eps)


def tiny(like: Array) -> float:
    """The smallest normal float of this array's type."""
    return float(jnp.finfo(like.dtype).tiny)


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """Evaluate a polynomial whose constant term comes first."""
    return _polynomial(tuple(coefficients), x)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    if len(coefficients) < 2:
        return jnp.full_like(x, sum(coefficients))
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


@_polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """Autodiff would take five times as many operations for a Hessian."""
    slopes = tuple(k * each for k, each in enumerate(coefficients))[1:]
    return _polynomial(coefficients, *primals), _polynomial(slopes, *primals) * tangents[0]


def estrin(coefficients: Sequence[Any], x: Array) -> Array:
    """A polynomial as a tree, whose branches a processor can work on at once."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms, x = [a + b * x for a, b in pairs] + terms[len(terms) // 2 * 2 :], x * x
    return terms[0]


def weighted_sum(weights: Array, values: Array) -> Array:
    """Sum `values`, of shape (..., n), with weights of shape (n,)."""
    # On a CPU, XLA runs a dot three times as fast as a multiplication and a sum.
    return jnp.dot(values, weights, precision=lax.Precision.HIGHEST)


@jax.custom_jvp
def weighted_sums(weights: Array, *values: Array) -> tuple[Array, ...]:
    """Several sums with the same weights, of shape (n,), in one pass that stores no values."""
    terms = tuple(weights * each for each in values)
    # After jax 0.10, XLA keeps the order of a sum, and so vectorises only sums that lie side by
    # side. It does that only if the values are cheap, so give a logarithm to `weighted_sum`.
    if jax.__version_info__ >= (0, 11) and len(weights) % 4 == 0:
        terms = _sum_together(tuple(each.reshape(4, -1) for each in terms))
    return _sum_together(terms)


@weighted_sums.defjvp
def _weighted_sums_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    def one_by_one(weights: Array, *values: Array) -> tuple[Array, ...]:
        return tuple(weighted_sum(weights, each) for each in values)

    return jax.jvp(one_by_one, primals, tangents)


def _sum_together(terms: tuple[Array, ...]) -> tuple[Array, ...]:
    zeros = tuple(np.zeros((), each.dtype) for each in terms)
    return lax.reduce(terms, zeros, lambda a, b: tuple(map(lax.add, a, b)), (0,))


def rough_sum(weights: Array, values: Array) -> Array:
    """The weighted sum of float32 values, in the weights' type."""
    return weighted_sum(weights.astype(values.dtype), values).astype(weights.dtype)


def select(condition: Array, when_true: Tree, when_false: Tree) -> Tree:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), when_true, when_false)


def nudge(x: Array, value: ArrayLike) -> Array:
    """Return `value`, a rounding error away from `x`, with the derivatives of `x`."""
    return jnp.where(jnp.isfinite(x), x - lax.stop_gradient(x), 0) + lax.stop_gradient(value)


def once(x: Array) -> Array:
    """Return a finite x unchanged, but make XLA compute it only once.

    On a CPU, XLA recomputes an expression that it judges cheap at each use, and for each element
    that it is broadcast to. It never does so with a division, so this divides by 1.
    """
    return x / (1 + 0 * lax.stop_gradient(x)) if platform() == "cpu" else x


def dense(tangent: Any) -> Any:
    """A tangent as an array, also if JAX has passed it as a symbolic zero."""
    return jnp.zeros(tangent.shape, tangent.dtype) if isinstance(tangent, SymbolicZero) else tangent


def rows_of_jacobian(function: Callable[[Array], Array], x: Array) -> Array:
    """`jacfwd` with the axis of x first. That leaves the long axis last, where it vectorises."""
    return jax.vmap(lambda row: jax.jvp(function, (x,), (row,))[1])(jnp.eye(len(x), dtype=x.dtype))


def map_in_memory(function: Callable[[Any], Tree], xs: Any, size: int) -> Tree:
    """`vmap` a function that works on `size` numbers, or loop where that would take much memory."""
    if len(jax.tree.leaves(xs)[0]) * size <= 2**18:
        return jax.vmap(function)(xs)
    return lax.map(function, xs)
