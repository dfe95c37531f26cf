"""Weighted sums of (level - (base + a u + b v)^c)^2, with their derivatives in (a, b, c) by hand.

There are no derivatives in the data.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.numerics.arrays import once, weighted_sum
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.log_affine import Affine

Data = tuple[Affine, Array, Array]
"""The terms, the levels and the weights."""


@jax.custom_jvp
def sum_of_squares(x: Array, data: Data) -> Array:
    terms, levels, weights = data
    return weighted_sum(weights, (exp(x[2] * terms.log_at(x[0], x[1])) - levels) ** 2)


def _expansion(x: Array, data: Data) -> tuple[Array, Array, Array]:
    """The value, the gradient and the Hessian."""
    (a, b, c), (terms, levels, weights) = x, data
    log, (u, v) = terms.log_at(a, b), terms.log_slopes(a, b)
    power = exp(c * log)
    miss = power - levels
    pull, both = miss * power, (power + miss) * power
    bend, twist = c * (c * both - pull), c * log * both + pull
    rows = [miss**2 / 2, c * pull * u, c * pull * v, pull * log, bend * u * u, bend * u * v]
    rows += [bend * v * v, twist * u, twist * v, both * log**2]
    value, *gradient, aa, ab, bb, ac, bc, cc = (
        once(2 * weighted_sum(weights, row)) for row in rows
    )
    return value, jnp.stack(gradient), jnp.array([[aa, ab, ac], [ab, bb, bc], [ac, bc, cc]])


@jax.custom_jvp
def _value_and_gradient(x: Array, data: Data) -> tuple[Array, Array]:
    return _expansion(x, data)[:2]


@sum_of_squares.defjvp
def _sum_jvp(primals: tuple[Array, Data], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
    value, gradient = _value_and_gradient(*primals)
    return value, (gradient * tangents[0]).sum()


@_value_and_gradient.defjvp
def _gradient_jvp(primals: tuple[Array, Data], tangents: tuple[Array, Any]) -> tuple[Any, Any]:
    (value, gradient, hessian), step = _expansion(*primals), tangents[0]
    return (value, gradient), ((gradient * step).sum(), (hessian * step[None]).sum(1))
