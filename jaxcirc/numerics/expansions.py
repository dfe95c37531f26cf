"""Functions whose gradient and Hessian are written by hand, in a form that autodiff then uses."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcirc.numerics.arrays import dense, once

Expansion = Callable[[Array, Any], tuple[Array, Array, Array]]
"""(x, data) -> a value, with its gradient and Hessian in the vector x."""


def by_expansion(expand: Expansion) -> Callable[[Array, Any], Array]:
    """Make a scalar function whose first two derivatives in x are those that `expand` gives.

    Derivatives in the data, and those past the second, come from autodiff.
    """

    @jax.jit
    def held_apart(x: Array, data: Any) -> tuple[Array, Array, Array]:
        # XLA would work x out again for each term of a sum.
        return expand(once(x), data)

    value = jax.custom_jvp(lambda x, data: held_apart(x, data)[0])
    value_and_gradient = jax.custom_jvp(lambda x, data: held_apart(x, data)[:2])

    @partial(value.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Array, Any], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
        if _vary(tangents[1]):
            return jax.jvp(value.fun, primals, jax.tree.map(dense, tangents))
        found, gradient = value_and_gradient(*primals)
        return found, (gradient * dense(tangents[0])).sum()

    @partial(value_and_gradient.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Array, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
        if _vary(tangents[1]):
            return jax.jvp(value_and_gradient.fun, primals, jax.tree.map(dense, tangents))
        (found, gradient, hessian), step = held_apart(*primals), dense(tangents[0])
        return (found, gradient), ((gradient * step).sum(), (hessian * step[None]).sum(1))

    return value


def _vary(tangents: Any) -> bool:
    return not all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(tangents))
