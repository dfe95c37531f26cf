"""A mixture of multivariate t densities, fitted to past draws, from which to propose new ones.

An axis may be circular, with a period of 1. A point may lack some axes, where it is NaN, and each
cloud then serves the points that lack the same ones.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, logsumexp, ndtri

from jaxcirc.core.sampling.uniforms import NEVER, pick
from jaxcirc.numerics.linalg import cholesky_with_inverse

_FREEDOM = 12
_ROUNDS = 12
_CIRCULAR_STRETCH = 4.0  # Modes that are close in place differ more than those close in shape.


class Clouds(NamedTuple):
    shares: Array
    centres: Array
    """Shape (clouds, axes)."""
    roots: Array
    """The lower Cholesky factor of each scale matrix."""
    whitenings: Array
    """Their inverses."""

    @classmethod
    def blank(cls, count: int, axes: int) -> Self:
        """Of the right shapes, for a loop to carry until there is something to fit."""
        return cls(jnp.zeros(count), jnp.ones((count, axes)), *jnp.ones((2, count, axes, axes)))

    @classmethod
    def fitted(cls, u: Array, points: Array, circular: np.ndarray, least: Array) -> Self:
        """By EM, with a cloud for each uniform in `u`. No spread is under `least`, by axis."""
        size, axes = points.shape

        def seed(nearest: Array, u: Array) -> tuple[Array, tuple[Array, Array]]:
            """Each is far from those before it, as in k-means++."""
            centre = points[pick(nearest, u)]
            offsets, alike = _offsets(centre, points, circular)
            squares = (offsets**2 @ np.where(circular, _CIRCULAR_STRETCH**2, 1)) + axes * ~alike
            return jnp.minimum(nearest, squares), (centre, squares)

        centres, squares = lax.scan(seed, jnp.full(size, 1.0 * axes), u)[1]

        def refitted(centre: Array, owned: Array) -> Clouds:
            offsets, alike = _offsets(centre, points, circular)
            count = (owned := owned * alike).sum()
            shift = owned @ offsets / (count + 1e-9)
            offsets -= shift[None]
            scatter = (offsets.T * owned[None]) @ offsets / (count + 1e-9)
            # A few points cannot be trusted with correlations.
            scatter *= jnp.where(np.eye(axes, dtype=bool), 1, count / (count + axes))
            scatter += jnp.diag(jnp.where(jnp.isnan(centre), 1, least**2))
            return cls(count + 1e-9, centre + shift, *cholesky_with_inverse(scatter))

        def round_of_em(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Clouds]:
            clouds = lax.map(lambda each: refitted(*each), carry)
            return (clouds.centres, jax.nn.softmax(clouds._log_terms(points, circular), 0)), clouds

        owners = 1.0 * (squares == squares.min(0)[None])
        clouds = lax.scan(round_of_em, (centres, owners), length=_ROUNDS)[1]
        clouds = jax.tree.map(lambda leaf: leaf[-1], clouds)
        # The warm-up may have seen too little of a mode.
        shares = jnp.sqrt(clouds.shares)
        return clouds._replace(shares=shares / shares.sum())

    @property
    def uniforms(self) -> int:
        """How many a draw takes."""
        return 1 + _FREEDOM // 2 + self.centres.shape[1]

    def draw(self, u: Array, circular: np.ndarray) -> tuple[Array, Array]:
        """A point, and whether it is to be kept: one over half a turn from its centre is not."""
        cloud, axes = pick(self.shares, u[0]), len(circular)
        square = -2 * jnp.log(u[1:-axes].prod()) / _FREEDOM
        offset = self.roots[cloud] @ ndtri(u[-axes:]) / jnp.sqrt(square)
        point = self.centres[cloud] + offset
        far = circular & (jnp.abs(offset) >= 0.5) & ~jnp.isnan(point)
        return jnp.where(circular, point - jnp.floor(point), point), ~far.any()

    def log_density(self, points: Array, circular: np.ndarray) -> Array:
        return logsumexp(self._log_terms(points, circular), 0)

    def _log_terms(self, points: Array, circular: np.ndarray) -> Array:
        def of_cloud(cloud: Clouds) -> Array:
            offsets, alike = _offsets(cloud.centres, points, circular)
            squares = ((offsets @ cloud.whitenings.T) ** 2).sum(1)
            half = jnp.sum(~jnp.isnan(cloud.centres)) / 2
            constant = gammaln(_FREEDOM / 2 + half) - math.lgamma(_FREEDOM / 2)
            constant += jnp.log(cloud.shares) - half * math.log(math.pi * _FREEDOM)
            constant += jnp.log(jnp.diag(cloud.whitenings)).sum()
            logs = constant - (_FREEDOM / 2 + half) * jnp.log1p(squares / _FREEDOM)
            return jnp.where(alike, logs, NEVER)

        return jax.vmap(of_cloud)(self)


def _offsets(centre: Array, points: Array, circular: np.ndarray) -> tuple[Array, Array]:
    """Of each point from a centre, and whether the two have the same axes."""
    offsets = points - centre[None]
    offsets = jnp.where(jnp.isnan(offsets), 0, offsets - circular[None] * jnp.round(offsets))
    return offsets, (jnp.isnan(points) == jnp.isnan(centre)[None]).all(1)
