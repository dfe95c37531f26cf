"""Weighted sums of (level - (base + a u + b v)^c)^2, with derivatives in (a, b, c) by hand."""

import jax.numpy as jnp
from jax import Array

from jaxcirc.numerics.arrays import once, weighted_sum
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.expansions import by_expansion
from jaxcirc.numerics.log_affine import Affine

Data = tuple[Affine, Array, Array]
"""The terms, the levels and the weights."""


@by_expansion
def sum_of_squares(x: Array, data: Data) -> tuple[Array, Array, Array]:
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
