"""One weighted sample of pairs, in the form that traced code works on."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.numerics.arrays import epsilon


class Pair(NamedTuple):
    """Two samples with the same weights. The second is not wrapped, since it may be linear."""

    first: Sample
    second: Sample

    @classmethod
    def of(cls, pairs: Array, weights: Array, positive: bool = True) -> Self:
        """`positive` says that the second margin may have no density at 0 and below."""
        x, y = jnp.unstack(blank_incomplete(pairs), axis=-1)
        first = Sample.of(x, weights)
        return cls(first, unwrapped(first, y, positive))

    @property
    def values(self) -> Array:
        return jnp.stack([self.first.theta, self.second.theta], axis=-1)


def blank_incomplete(pairs: Array) -> Array:
    return jnp.where(jnp.isnan(pairs).any(-1, keepdims=True), jnp.nan, pairs)


def unwrapped(like: Sample, values: Array, positive: bool) -> Sample:
    """Values that must not be wrapped, with the weights of a sample."""
    anchor = lax.stop_gradient(jnp.where(like.shares > 0, values, -jnp.inf)).max()
    # A value with no weight stays if it has a density, since the fit has a slope in that weight.
    possible = jnp.isfinite(values) & ((values > 0) | (not positive))
    theta = jnp.where((like.shares > 0) | possible, values, anchor)
    return like._replace(theta=theta, anchor=anchor)


def is_functional(omega: Sample) -> Array:
    """Whether the binding angles are all equal, but for the rounding of two cdfs."""
    offsets = signed(omega.theta - omega.anchor)
    return omega.mean(offsets**2) < epsilon(offsets) ** 1.2
