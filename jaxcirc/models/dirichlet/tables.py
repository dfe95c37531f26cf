"""A density held as the probabilities of many equal cells, so one program serves any prior."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logsumexp

CELLS = 2**14
NEVER = -1e30
"""The log of no probability. It is finite, so that a chain can leave such a place."""


class Table(NamedTuple):
    edges: np.ndarray
    log_masses: np.ndarray
    cumulative: np.ndarray

    @classmethod
    def of(cls, edges: np.ndarray, log_masses: np.ndarray) -> Self:
        log_masses = np.maximum(log_masses - logsumexp(log_masses), NEVER)
        totals = np.cumsum(np.exp(log_masses))
        return cls(edges, log_masses, totals / totals[-1])

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def log_density(self, x: Array) -> Array:
        width = self.edges[1] - self.edges[0]
        cell = jnp.clip(((x - self.edges[0]) / width).astype(int), 0, len(self.log_masses) - 1)
        inside = (x >= self.edges[0]) & (x <= self.edges[-1])
        return jnp.where(inside, jnp.asarray(self.log_masses)[cell] - jnp.log(width), -jnp.inf)

    def draw(self, u: Array) -> Array:
        """From two rows of uniform numbers: one picks the cell, and one the place in it."""
        cell = jnp.searchsorted(self.cumulative, u[0], side="right")
        return self.edges[0] + (cell + u[1]) * (self.edges[1] - self.edges[0])

    def draw_on_host(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.interp(rng.random(shape), np.r_[0, self.cumulative], self.edges)


def log_cell_masses(cdf: np.ndarray, by_midpoint: np.ndarray) -> np.ndarray:
    """The cdf copes with poles and jumps. In a far tail it has no digits, and the density does."""
    masses = np.diff(cdf)
    return np.where(masses > 1e-9, np.log(np.maximum(masses, 1e-9)), by_midpoint)
