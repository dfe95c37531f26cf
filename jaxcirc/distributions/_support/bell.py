"""Quadrature for densities that are symmetric about one peak, of any width.

The variable is y = log tan(d/2), for the distance d from the peak. In it a narrow peak, a power
tail and a zero at the far side are all smooth, and one ladder of panels serves each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.numerics.elementary import exp, sincos
from jaxcirc.numerics.quadrature import gauss_legendre

_RUNGS = np.array([0.3, 0.7, 1.2, 1.9, 3, 4.6, 7, 10.5, 16, 24, 36])
_LADDER = np.r_[-_RUNGS[::-1], 0, _RUNGS]
_ORDER = 8


@dataclass(frozen=True)
class Bell:
    """Its functions take the shape parameters last, all of one rank."""

    kernel: Callable[..., Array]
    """(sin(d/2), cos(d/2), *shape) -> the log density, up to a constant of modest size."""
    knot: Callable[..., Array]
    """(*shape) -> about the y at which the peak ends."""

    def normaliser(self, *shape: Array) -> Array:
        return 2 * self._nodes(self._edges(*shape), *shape)[2].sum((-2, -1))

    def rule(self, *shape: Array, order: int = _ORDER) -> tuple[Array, Array, Array]:
        """sin(d/2), cos(d/2) and the width of each node, for integrals over d from 0 to pi."""
        return _rule_on(self._edges(*shape), order)

    def logpdf(self, offset: Array, *shape: Array) -> Array:
        return self.kernel(*sincos(offset / 2), *shape) - jnp.log(self.normaliser(*shape))

    def tail(self, distance: Array, *shape: Array, sine: bool = False) -> Array:
        """The mass from a distance in [0, pi] on to pi, or the integral there of sin(d) f(d)."""
        edges, at = self._edges(*shape), lax.stop_gradient(distance)

        def integrals(sin: Array, cos: Array, masses: Array) -> Array:
            return (2 * sin * cos * masses if sine else masses).sum(-1)

        y = jnp.log(jnp.abs(jnp.divide(*sincos(at / 2))))
        y = jnp.clip(y, edges[..., 0], edges[..., -1])[..., None]
        upper = jnp.where(edges >= y, edges, edges[..., -1:]).min(-1, keepdims=True)
        nodes = self._nodes(edges, *shape)
        whole = jnp.where(edges[..., :-1] >= y, integrals(*nodes), 0).sum(-1)
        part = integrals(*self._nodes(jnp.concatenate([y, upper], -1), *shape))[..., 0]
        # The limit's first two derivatives come from the density itself, since y has none at 0.
        sin, cos = sincos((at + distance) / 4)
        change = (distance - at) * exp(self.kernel(sin, cos, *shape))
        return (whole + part - change * (2 * sin * cos if sine else 1)) / (
            2 * nodes[2].sum((-2, -1))
        )

    def discretise(self, panels: int, mu: Array, *shape: Array) -> tuple[Array, Array]:
        """As `by_quadrature.discretise`."""
        even = np.log(np.tan(np.arange(1, panels) * math.pi / panels / 2))
        edges = self._edges(*shape)
        even = np.broadcast_to(even.astype(edges.dtype), (*edges.shape[:-1], len(even)))
        nodes = self._nodes(jnp.sort(jnp.concatenate([edges, even], -1)), *shape)
        sin, cos, masses = (each.reshape(*each.shape[:-2], -1) for each in nodes)
        offsets, masses = 2 * jnp.arctan2(sin, cos), masses / (2 * masses.sum(-1, keepdims=True))
        angles = mu[..., None] + jnp.concatenate([offsets, -offsets], -1)
        return angles, jnp.concatenate([masses, masses], -1)

    def distances(self, *shape: Array) -> Array:
        """From the peak to the ends of the panels."""
        return 2 * jnp.arctan(jnp.exp(self._edges(*shape)))

    def _edges(self, *shape: Array) -> Array:
        """A ladder about the knot and one about 0, each as far as the middle between them."""
        knot = self.knot(*lax.stop_gradient(jnp.broadcast_arrays(*shape)))
        knot = jnp.minimum(knot, 0)[..., None]
        rungs = lax.broadcast_to_rank(jnp.asarray(_LADDER, knot.dtype), knot.ndim)
        ladders = jnp.minimum(knot + rungs[..., :-1], knot / 2), jnp.maximum(rungs, knot / 2)
        return jnp.concatenate(ladders, -1)

    def _nodes(self, edges: Array, *shape: Array) -> tuple[Array, Array, Array]:
        """sin(d/2), cos(d/2) and the kernel's mass, each of shape (..., panels, order)."""
        sin, cos, widths = _rule_on(edges, _ORDER)
        height = exp(self.kernel(sin, cos, *(each[..., None, None] for each in shape)))
        return sin, cos, widths * height


def _rule_on(edges: Array, order: int) -> tuple[Array, Array, Array]:
    nodes, weights = (jnp.asarray(part, edges.dtype) for part in gauss_legendre(order))
    widths = jnp.diff(edges)[..., None]
    nodes, weights = (lax.broadcast_to_rank(each, widths.ndim) for each in (nodes, weights))
    tan = exp(edges[..., :-1, None] + widths * nodes)
    cos = 1 / jnp.sqrt(1 + tan**2)
    sin = tan * cos
    return sin, cos, 2 * sin * cos * widths * weights


def of_density(logpdf: Callable[..., Array]) -> Bell:
    """For logpdf(theta, mu, *shape), which is already normalised."""
    return Bell(
        lambda sin, cos, *shape: logpdf(2 * jnp.arctan2(sin, cos), 0.0, *shape),
        lambda *shape: -logpdf(0.0, 0.0, *shape) - LOG_TAU + 0.5,
    )
