"""Where a density changes quickly, so that a quadrature rule can put its panels there."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.numerics.quadrature import gauss_legendre

_PEAK = np.array([1, 2, 3.5, 5.5, 8.5])
"""Edges beside a peak, in its widths. Beyond them the panels grow geometrically."""
_EVEN_PANELS = 12


class Landmarks(NamedTuple):
    """Of one distribution. Angles are offsets from the anchor, near which they keep all digits."""

    anchor: Array
    edges: Array
    """Where panels should end."""
    breaks: Array
    """Where the density may jump, vanish or have a corner. Only these need derivatives."""

    @classmethod
    def of(cls, anchor: Array, edges: Any = (), breaks: Any = ()) -> Self:
        return cls(anchor, *(jnp.asarray(each, anchor.dtype).ravel() for each in (edges, breaks)))

    def joined(self, other: "Landmarks") -> Self:
        """Both sets, seen from this anchor."""
        turn = signed(other.anchor - self.anchor)
        edges, breaks = jnp.append(self.edges, other.edges + turn), other.breaks + turn
        return self._replace(edges=edges, breaks=jnp.append(self.breaks, breaks))

    def all_edges(self) -> Array:
        """In [-pi, pi] and unsorted, with even ones and ladders that close in on each break."""
        ladders = self.breaks[:, None] + ladder(self.anchor)[None]
        edges = jnp.concatenate([self.edges, ladders.ravel(), even(_EVEN_PANELS, self.anchor)])
        return lax.stop_gradient(jnp.clip(signed(jnp.nan_to_num(edges)), -math.pi, math.pi))


def is_double(like: Array) -> bool:
    return like.dtype == jnp.float64


def even(panels: int, like: Array) -> Array:
    return jnp.asarray(np.arange(panels) * TAU / panels, like.dtype)


def finest(like: Array) -> float:
    """The last rung of a ladder, which an angle of ordinary size can still tell from 0."""
    return 4.0 ** (-16 if is_double(like) else -8)


def ladder(like: Array) -> Array:
    """Edges that close in on 0 from both sides."""
    rungs = 0.25 ** np.arange(1, round(-math.log(finest(like), 4)) + 1)
    return jnp.asarray(np.r_[-rungs, 0, rungs], like.dtype)


def about_peak(centre: Any, width: Array) -> Array:
    """Edges for a peak with normal or heavy tails. The width is about a standard deviation."""
    width = jnp.minimum(width, math.pi / 10)
    count = 7 if is_double(width) else 4
    shares = jnp.asarray(np.arange(1, count + 1) / (count + 1), width.dtype)
    near = width * _PEAK.astype(width.dtype)
    rungs = jnp.append(near, near[-1] * (math.pi / near[-1]) ** shares)
    return centre + jnp.concatenate([-rungs, jnp.zeros(1, width.dtype), rungs])


def width_at(log_density: Array) -> Array:
    """That of a normal density which is as high."""
    return jnp.exp(-log_density) / math.sqrt(TAU)


def smooth_bell(logpdf: Callable[..., Array]) -> Callable[..., Landmarks]:
    """For a family with one peak at `mu`, whose log density is smooth all round."""

    def landmarks(mu: Array, **shape: Array) -> Landmarks:
        return Landmarks.of(mu, about_peak(0, width_at(logpdf(0 * mu, 0 * mu, **shape))))

    return landmarks


def rule_on(edges: Array, order: int | None = None) -> tuple[Array, Array]:
    """Gauss's nodes and weights, with a row for each panel between these sorted edges."""
    rule = gauss_legendre(order or (10 if is_double(edges) else 6))
    nodes, weights = (each[None].astype(edges.dtype) for each in rule)
    widths = jnp.diff(edges)[:, None]
    return edges[:-1, None] + widths * nodes, widths * weights
