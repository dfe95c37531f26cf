"""One weighted sample of angles, in the form that traced code works on."""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import signed
from jaxcirc.numerics.arrays import epsilon, once, weighted_sum
from jaxcirc.numerics.elementary import haversine
from jaxcirc.numerics.waves import half_waves

_PAIRWISE_UP_TO = 128


class Resultant(NamedTuple):
    """The first trigonometric moment."""

    direction: Array
    length: Array
    variance: Array
    """1 - length, with all its digits when it is small."""

    def along(self, direction: Array) -> "Resultant":
        """The part of the resultant that points in a given direction, or 0."""
        loss = 2 * self.length * haversine(self.direction - direction)
        length = jnp.maximum(self.length - loss, 0)
        return Resultant(direction, length, jnp.minimum(self.variance + loss, 1))


class Sample(NamedTuple):
    theta: Array
    """Shape (n,) in [-pi, pi], or (n, 2) for pairs. What is missing is `anchor`, with no weight."""
    shares: Array
    """The weights, scaled to sum to 1."""
    n: Array
    """The sum of the weights."""
    anchor: Array
    """One of the angles that carry weight."""
    covariates: Array | None = None
    """A regression's, with a row for each angle."""
    begins: Array | None = None
    """For a series, flags on the first row of each sequence."""
    seen: Array | None = None
    """Shape (n, 2): which halves were observed, if half a pair counts as a row."""

    @classmethod
    def of(cls, theta: Array, weights: Array | None = None) -> Self:
        """Build from raw angles, in which NaN is missing, and their frequencies."""
        missing = jnp.isnan(theta)
        weights = jnp.where(missing, 0, jnp.ones_like(theta) if weights is None else weights)
        theta = signed(jnp.where(missing, 0, theta))
        # An argmax would cost more than the sines and cosines do.
        anchor = lax.stop_gradient(jnp.where(weights > 0, theta, -math.pi)).max()
        n = weighted_sum(weights, jnp.ones_like(weights))
        return cls(jnp.where(missing, anchor, theta), weights / jnp.where(n == 0, 1, n), n, anchor)

    def variable(self, index: int) -> Self:
        """One half of a sample of pairs. A sample of single angles is its own only variable."""
        if self.theta.ndim == 1:
            return self
        half = self._replace(theta=self.theta[:, index], anchor=self.anchor[index], seen=None)
        return half if self.seen is None else half.only(self.seen[:, index])

    def only(self, kept: Array) -> Self:
        """With no weight on the other rows."""
        share = self.mean(kept.astype(self.shares.dtype))
        shares = jnp.where(kept, self.shares, 0) / jnp.where(share == 0, 1, share)
        return self._replace(shares=shares, n=self.n * share)

    def mean(self, values: Array) -> Array:
        """The weighted mean of a value for each observation."""
        return weighted_sum(self.shares, values)

    @property
    def size(self) -> Array:
        """How many observations there are, also when fractional weights sum to fewer."""
        return jnp.maximum(self.n, jnp.sum(self.shares > 0).astype(self.n.dtype))

    @jax.jit  # A fit needs it often, and so it is traced once.
    def resultant(self) -> Resultant:
        """The first moment, with rounding noise in its length or variance set to 0."""
        # Measured from the anchor, a tight cluster keeps the digits of its differences.
        half_sin, half_cos = map(once, half_waves(signed(self.theta - self.anchor)))
        drop, rise = 2 * half_sin**2, 2 * half_sin * half_cos
        mean_drop, mean_rise = self.mean(drop), self.mean(rise)
        scatter = self.mean((drop - mean_drop) ** 2 + (rise - mean_rise) ** 2)
        noise = 16 * epsilon(scatter)
        aimless = (1 - mean_drop) ** 2 + mean_rise**2 < noise**2
        x = jnp.where(aimless, 1, 1 - mean_drop)
        length = jnp.where(aimless, 0, jnp.minimum(jnp.sqrt(x**2 + mean_rise**2), 1))
        variance = jnp.where(scatter < (noise / 4) ** 2, 0, scatter / (1 + length))
        return Resultant(self.anchor + jnp.arctan2(mean_rise, x), length, variance)

    def mid_shares(self, keys: Array) -> Array:
        """The mean of the two `cumulative_shares`, in half the time."""
        if len(keys) > _PAIRWISE_UP_TO:
            return jnp.add(*self.cumulative_shares(keys)) / 2
        keys = lax.stop_gradient(keys)
        return (self.shares.sum() + self.mean(jnp.sign(keys[:, None] - keys[None]))) / 2

    def cumulative_shares(self, keys: Array) -> tuple[Array, Array]:
        """For each key, the share of the sample below it, and the share up to and with it."""
        keys = lax.stop_gradient(keys)
        if len(keys) <= _PAIRWISE_UP_TO:  # XLA sorts slowly on a CPU.
            above, below = keys[:, None] > keys[None], keys[:, None] < keys[None]
            return self.mean(above.astype(keys.dtype)), self.mean((~below).astype(keys.dtype))
        ordered, shares = lax.sort((keys, self.shares), num_keys=1)
        totals = jnp.cumulative_sum(shares, include_initial=True)
        first, past = (jnp.searchsorted(ordered, keys, side=side) for side in ("left", "right"))
        return totals[first], totals[past]
