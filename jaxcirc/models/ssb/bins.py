"""The probability of a bin under an SSB, by quadrature, which is far quicker than by its cdf.

A bin is integrated in two parts, which meet at the origin if it holds the origin. Angles and widths
are shares of a turn.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import tiny
from jaxcirc.numerics.quadrature import gauss_legendre


def rule(width: float, max_shape: int, real_shapes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1] for one part. They give four digits, outside the far tails."""
    count = math.ceil(1.5 + math.sqrt(4 * max_shape * width))
    if not real_shapes:
        return gauss_legendre(count)
    # A real shape has a cusp at the origin, so the nodes crowd toward both ends.
    nodes, weights = gauss_legendre(3 * count // 2 + 3)
    return nodes**2 * (3 - 2 * nodes), 6 * nodes * (1 - nodes) * weights


def log_probability(
    log_density: Callable[[Array], Array],
    offsets: Array,
    width: float,
    rule: tuple[np.ndarray, np.ndarray],
) -> Array:
    """Of the bins about these offsets from the origin, for a log density on [0, 1]."""
    start = offsets - width / 2
    start = (start - jnp.floor(start))[None]
    holds_origin = 1 - start < width
    first = jnp.where(holds_origin, 1 - start, width / 2)
    nodes, weights = (jnp.asarray(each, start.dtype)[:, None] for each in rule)
    parts = (start, first), (jnp.where(holds_origin, 0, start + first), width - first)
    logs = [log_density(jnp.minimum(low + span * nodes, 1)) for low, span in parts]
    top = jnp.maximum(*logs).max(0)
    terms = (
        weights * span * quick.exp(each - top[None])
        for each, (_, span) in zip(logs, parts, strict=True)
    )
    return top + quick.log(jnp.add(*terms).sum(0) + tiny(top))
