"""A mixture of uniform densities on boxes, which is quick to draw from and to evaluate."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.core.sampling.uniforms import pick


class Boxes(NamedTuple):
    """They lie in the unit cube, or reach out of it. A circular axis has a period of 1."""

    shares: Array
    centres: Array
    """Shape (axes, boxes)."""
    reaches: Array
    """Half of each side, and at most a half."""

    @classmethod
    def whole(cls, axes: int, count: int = 1) -> Self:
        """Each box is the whole cube."""
        return cls(jnp.full(count, 1 / count), *jnp.full((2, axes, count), 0.5))

    def joined(self, other: Self, share: Array | float) -> Self:
        """With other boxes, which get this share."""
        parts = (
            self._replace(shares=(1 - share) * self.shares),
            other._replace(shares=share * other.shares),
        )
        return jax.tree.map(lambda *each: jnp.hstack(each), *parts)

    def replaced(self, place: Array, centre: Array, reach: Array) -> Self:
        return self._replace(
            centres=self.centres.at[:, place].set(centre),
            reaches=self.reaches.at[:, place].set(reach),
        )

    def draw(self, u: Array) -> Array:
        """`u` has a uniform for the box, and then one for each axis."""
        box = pick(self.shares, u[0])
        return self.centres[:, box] + self.reaches[:, box] * (2 * u[1:] - 1)

    def density(self, point: Array, circular: np.ndarray, used: Array | np.ndarray) -> Array:
        """Of the margin along the axes that are `used`."""
        heights = jnp.ones_like(self.shares)
        for axis, value in enumerate(point):
            gap, reach = jnp.abs(value - self.centres[axis]), self.reaches[axis]
            gap = jnp.minimum(gap, 1 - gap) if circular[axis] else gap
            heights *= jnp.where(used[axis], jnp.where(gap <= reach, 0.5 / reach, 0), 1)
        return heights @ self.shares
