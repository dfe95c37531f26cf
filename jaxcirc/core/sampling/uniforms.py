"""A sampler draws its uniforms in bulk, since each call to the generator has a cost of its own."""

import jax
import jax.numpy as jnp
from jax import Array

NEVER = -1e20
"""Stands for the log of 0, so that differences and a power of 0 give no NaN."""


def uniforms(key: Array, *shape: int) -> Array:
    """Never 0 or 1, and symmetric about a half."""
    return (jax.random.bits(key, shape, jnp.uint32) + 0.5) / 2**32


def pick(odds: Array, u: Array) -> Array:
    """An index, with probability in proportion to its odds."""
    totals = jnp.cumsum(odds)
    return jnp.sum(totals < u * totals[-1])
