"""What the moves of the Gibbs sampler share: the priors, the state, and directions as points."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.batching.xla import as_one_loop
from jaxcirc.distributions import von_mises
from jaxcirc.models.dirichlet.kappa_moves import OnGrid, OnLine
from jaxcirc.models.dirichlet.masses import FlatPrior, GammaPrior
from jaxcirc.models.dirichlet.tables import Table
from jaxcirc.numerics.elementary import sincos


class Priors(NamedTuple):
    kappa: OnGrid | OnLine
    pull: np.ndarray
    """A von Mises base's kappa e^(i mu), as a column. It is 0 if there is a table."""
    table: Table | None
    """The base, if it is not conjugate."""
    mass: GammaPrior | FlatPrior | None
    bin_width: float | None


class State(NamedTuple):
    points: Array
    """Shape (2, n): the cosines and sines of the unrounded angles, with zeros for the padding."""
    slots: Array
    """Each observation's, and -1 for the padding."""
    means: Array
    """Shape (2, slots): their cosines and sines."""
    kappa: Array
    """One, one for each observation, or one for each slot."""
    mass: Array
    full: Array
    """Whether a cluster may have been refused for want of a slot."""

    def sums(self, values: Array) -> Array:
        """Each row's sum in each slot. The padding is dropped."""
        return jax.ops.segment_sum(values.T, self.slots, self.means.shape[1]).T

    @property
    def counts(self) -> Array:
        return self.sums(jnp.ones((1, len(self.slots))))[0]


@as_one_loop
def draw_means(key: Array, pulls: Array) -> Array:
    """From the von Mises distributions whose kappa e^(i mu) are the columns."""
    (x, y), (cos, sin) = unit(pulls), von_mises.draw_few(key, length(pulls))
    return jnp.stack([x * cos - y * sin, x * sin + y * cos])


def log_height(table: Table | None, means: Array) -> Array:
    """The log of 2 pi times the base's density. Without a table, that of the uniform."""
    if table is None:
        return jnp.zeros_like(means[0])
    return table.log_density(angles_of(means)) + math.log(math.tau)


def points_of(theta: Array) -> Array:
    return jnp.stack(sincos(theta)[::-1])


def angles_of(points: Array) -> Array:
    return jnp.arctan2(points[1], points[0]) % math.tau


def unit(points: Array) -> Array:
    size = length(points)[None]
    return jnp.where(size > 0, points / size, np.eye(2, 1))


def length(points: Any) -> Array:
    return jnp.sqrt(points[0] ** 2 + points[1] ** 2)
