"""Quadrature for densities that are symmetric about one peak, of any width.

The variable is y = log tan(d/2), for the distance d from the peak. In it a narrow peak, a power
tail and a zero at the far side are all smooth, and one ladder of panels serves each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.numerics import beta
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import exp, sincos
from jaxcirc.numerics.quadrature import gauss_legendre

_RUNGS = np.array([0.3, 0.7, 1.2, 1.9, 3, 4.6, 7, 10.5, 16, 24, 36])
_LADDER = np.r_[-_RUNGS, 0, _RUNGS]
_ORDER = 8


def half_angle_logs(offset: Array) -> tuple[Array, Array]:
    """The logs of sin^2 and cos^2 of half of it."""
    sin, cos = sincos(offset / 2)
    return beta.logs(sin**2, cos**2)


@dataclass(frozen=True)
class Bell:
    """Its functions take the shape parameters last, all of one rank."""

    kernel: Callable[..., Array]
    """(log sin^2(d/2), log cos^2(d/2), *shape) -> the log density, up to a constant."""
    knot: Callable[..., Array]
    """(*shape) -> about the y at which the peak ends."""

    def log_normaliser(self, *shape: Array) -> Array:
        logs = self._panel_logs(self._edges(*shape), *shape)[1]
        return logsumexp(logs, (-2, -1)) + math.log(2)

    def logpdf(self, offset: Array, *shape: Array) -> Array:
        return self.kernel(*half_angle_logs(offset), *shape) - self.log_normaliser(*shape)

    def tail(self, distance: Array, *shape: Array, sine: bool = False) -> Array:
        """The mass from a distance in [0, pi] on to pi, or the integral there of sin(d) f(d)."""
        edges, at = self._edges(*shape), lax.stop_gradient(distance)
        total = self.log_normaliser(*shape)

        def masses(edges: Array) -> Array:
            y, logs = self._panel_logs(edges, *shape)
            return exp(logs - total[..., None, None] - sine * _log_cosh(y)).sum(-1)

        y = jnp.subtract(*half_angle_logs(at)) / 2
        y = jnp.clip(jnp.where(at == 0, -jnp.inf, y), edges[..., 0], edges[..., -1])[..., None]
        upper = jnp.where(edges >= y, edges, edges[..., -1:]).min(-1, keepdims=True)
        whole = jnp.where(edges[..., :-1] >= y, masses(edges), 0).sum(-1)
        # The limit's first two derivatives come from the density itself, since y has none at 0.
        middle = (at + distance) / 2
        height = jnp.exp(self.kernel(*half_angle_logs(middle), *shape) - total)
        change = (distance - at) * height * (jnp.sin(middle) if sine else 1)
        return whole + masses(jnp.concatenate([y, upper], -1))[..., 0] - change

    def discretise(self, panels: int, mu: Array, *shape: Array) -> tuple[Array, Array]:
        """As `by_quadrature.discretise`."""
        edges = self._edges(
            *shape, more=np.log(np.tan(np.arange(1, panels) * math.pi / panels / 2))
        )
        y, logs = (each.reshape(*each.shape[:-2], -1) for each in self._panel_logs(edges, *shape))
        offsets, masses = 2 * jnp.arctan2(exp(y / 2), exp(-y / 2)), jax.nn.softmax(logs) / 2
        angles = mu[..., None] + jnp.concatenate([offsets, -offsets], -1)
        return angles, jnp.concatenate([masses, masses], -1)

    def _edges(self, *shape: Array, more: np.ndarray = _LADDER[:0]) -> Array:
        knot = lax.stop_gradient(jnp.minimum(self.knot(*jnp.broadcast_arrays(*shape)), 0))[
            ..., None
        ]
        rungs = np.r_[_LADDER, _LADDER, more].astype(knot.dtype).reshape(*[1] * (knot.ndim - 1), -1)
        return jnp.sort(
            jnp.where(np.arange(rungs.size).reshape(rungs.shape) < len(_LADDER), knot, 0) + rungs
        )

    def _panel_logs(self, edges: Array, *shape: Array) -> tuple[Array, Array]:
        """The nodes, of shape (..., panels, order), and the logs of their masses."""
        nodes, weights = (jnp.asarray(part, edges.dtype) for part in gauss_legendre(_ORDER))
        widths = jnp.maximum(jnp.diff(edges), epsilon(edges) ** 2)
        y = edges[..., :-1, None] + jnp.tensordot(widths, nodes, 0)
        soft = jnp.log1p(exp(-2 * jnp.abs(y)))
        logs = -soft - jnp.maximum(-2 * y, 0), -soft - jnp.maximum(2 * y, 0)
        sizes = jnp.log(jnp.tensordot(widths, weights, 0)) + (logs[0] + logs[1]) / 2 + math.log(2)
        return y, sizes + self.kernel(*logs, *(each[..., None, None] for each in shape))


def of_density(logpdf: Callable[..., Array]) -> Bell:
    """For logpdf(theta, mu, *shape), which is already normalised."""

    def kernel(log_sin: Array, log_cos: Array, *shape: Array) -> Array:
        return logpdf(2 * jnp.arctan2(jnp.exp(log_sin / 2), jnp.exp(log_cos / 2)), 0.0, *shape)

    return Bell(kernel, lambda *shape: -logpdf(0.0, 0.0, *shape) - LOG_TAU + 0.5)


def _log_cosh(y: Array) -> Array:
    return jnp.logaddexp(y, -y) - math.log(2)
