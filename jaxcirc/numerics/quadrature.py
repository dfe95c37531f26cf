"""Fixed Gauss-Legendre rules."""

from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.numerics.arrays import weighted_sum


@cache
def gauss_legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def graded_rule(panels: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], in equal panels of which the first is refined toward 0.

    The refinement resolves a power of x, or a layer of any width, at 0.
    """
    edges = np.concatenate([[0], 3.0 ** np.arange(-26, 0), np.arange(1, panels + 1)]) / panels
    nodes, weights = gauss_legendre(12)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def integrate(function: Callable[[Array], Array], start: Array, width: Array, order: int) -> Array:
    """Integrate an elementwise function. It gets the nodes along a new last axis."""
    nodes, weights = (jnp.asarray(part, start.dtype) for part in gauss_legendre(order))
    points = start[..., None] + width[..., None] * lax.broadcast_to_rank(nodes, start.ndim + 1)
    return width * weighted_sum(weights, function(points))
