"""One weighted sample of pairs, in the form that traced code works on."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.data.spaces import blank_incomplete, unwrapped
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


def is_functional(omega: Sample) -> Array:
    """Whether the binding angles are all equal, but for the rounding of two cdfs."""
    offsets = signed(omega.theta - omega.anchor)
    return omega.mean(offsets**2) < epsilon(offsets) ** 1.2
