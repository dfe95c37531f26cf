"""The data and the terms that the estimators work on. Angles here are in turns.

The order is a traced number, so arrays have `room` for the highest order that may be wanted.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.bernstein import binomial_probabilities
from jaxcirc.numerics.arrays import tiny

WORK = 2e8
"""About how many terms of the polynomial it would take to score all the origins that are tried."""


class Turns(NamedTuple):
    """A sample's distinct angles in [0, 1), in rising order. The last is repeated as padding."""

    x: Array
    counts: Array
    """0 for padding."""

    @classmethod
    def of(cls, theta: Array, weights: Array) -> Self:
        """From radians. Those without weight may be anything."""
        x = jnp.where(weights > 0, theta / TAU % 1 % 1, 2)
        x, weights = lax.sort((x, weights), num_keys=1)
        return cls._merged(jnp.cumsum(x > jnp.append(x[:1], x[:-1])), x, weights, len(x))

    @classmethod
    def _merged(cls, places: Array, x: Array, counts: Array, size: int) -> Self:
        """Angles that share a place must be equal."""
        counts = jax.ops.segment_sum(counts, places, size)
        x = jnp.zeros_like(counts).at[places].set(x, mode="drop")
        return cls(lax.cummax(jnp.where(counts > 0, x, 0)), counts)

    @property
    def distinct(self) -> Array:
        return jnp.sum(self.counts > 0)

    def coarsen(self, size: int) -> Self:
        """If there are more angles than `size`, their means in that many equal bins."""
        if len(self.x) <= size:
            return self
        bins = (self.x * size).astype(int)
        moved = jnp.append(False, bins[1:] > bins[:-1])
        places = jnp.where(self.distinct > size, jnp.cumsum(moved), jnp.arange(len(bins)))
        counts, totals = (
            jax.ops.segment_sum(each, places, size) for each in (self.counts, self.counts * self.x)
        )
        means = totals / jnp.maximum(counts, tiny(counts))
        return self._merged(jnp.arange(size), means, counts, size)


class Polynomial(NamedTuple):
    origin: Array
    weights: Array
    """0 past the order."""


def padded(weights: Array, order: Array) -> Array:
    """With NaN past the order, as the distribution takes them."""
    past = jnp.arange(weights.shape[-1]) >= order
    return jnp.where(lax.broadcast_to_rank(past, weights.ndim), jnp.nan, weights)


def basis(x: Array, order: Array, room: int, bin_width: float | None = None) -> Array:
    """A row for each term: its density at each x in [0, 1], or its mean density on that bin."""
    if bin_width is None:
        return order * binomial_probabilities(x, order - 1, room)
    # A term's cdf is an upper tail of the binomial distribution.
    low, high = x - bin_width / 2, x + bin_width / 2
    at_low, at_high = (binomial_probabilities(end % 1, order, room + 1) for end in (low, high))
    tails = jnp.triu(jnp.ones((room, room + 1), x.dtype), 1) @ (at_high - at_low)
    masses = tails + (jnp.floor(high) - jnp.floor(low))[None]
    return jnp.where(jnp.arange(room)[:, None] < order, jnp.maximum(masses, 0) / bin_width, 0)


def safe_log(heights: Array) -> Array:
    return jnp.log(jnp.maximum(heights, tiny(heights)))
