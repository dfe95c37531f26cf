"""A sampler draws its uniforms in bulk, since each call to the generator has a cost of its own."""

import jax
import jax.numpy as jnp
from jax import Array, lax

NEVER = -1e20
"""Stands for the log of 0, so that differences and a power of 0 give no NaN."""


def uniforms(key: Array, stream: Array | int, *shape: int) -> Array:
    """Never 0 or 1, and symmetric about a half. A key's numbered streams are independent.

    On a CPU, Philox is many times as fast as JAX's own generator. It needs 64-bit types.
    """
    seed = lax.bitcast_convert_type(jax.random.key_data(key)[:2], jnp.uint64)
    state = jnp.stack([seed, jnp.asarray(stream, jnp.uint64) << 32])
    bits = lax.rng_bit_generator(state, shape, jnp.uint32, lax.RandomAlgorithm.RNG_PHILOX)[1]
    return (bits + 0.5) / 2**32


def pick(odds: Array, u: Array) -> Array:
    """An index, with probability in proportion to its odds."""
    totals = jnp.cumsum(odds)
    return jnp.sum(totals < u * totals[-1])
