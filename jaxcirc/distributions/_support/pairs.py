"""What distributions of pairs share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.distributions.base import StableDistribution
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError


class PairDistribution(StableDistribution):
    """Events are pairs. A subclass has the margins `first` and `second`, and `conditional`."""

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value).all(-1)


def as_pairs(value: ArrayLike) -> Array:
    pairs = as_parameter(value)
    if np.shape(pairs)[-1:] != (2,):
        raise InputError(f"value must hold pairs on its last axis, got shape {np.shape(pairs)}")
    return pairs


def only_one(first: Any, second: Any) -> Any:
    """The value that a conditional distribution is given."""
    if (first is None) == (second is None):
        raise InputError("conditional needs the value of exactly one of first and second")
    return second if first is None else first
