"""Sines and cosines of arguments that lie within one turn.

Those need no reduction, so a CPU takes them as plain polynomials, which vectorise in float32 too.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.numerics.arrays import horner, once
from jaxcirc.numerics.backend import platform


@jax.jit
def half_waves(x: Array) -> tuple[Array, Array]:
    """The sine and cosine of x/2, for x in [-pi, pi]. The cosine's accuracy is absolute."""
    if platform() != "cpu":
        return jnp.sin(x / 2), jnp.cos(x / 2)
    powers = range(0, 22 if x.dtype == jnp.float64 else 14, 2)
    sine, cosine = (
        [(-1) ** (k // 2) / (math.factorial(k + odd) * 2 ** (k + odd)) for k in powers]
        for odd in (1, 0)
    )
    return x * horner(sine, x * x), horner(cosine, x * x)


def waves(x: Array) -> tuple[Array, Array]:
    """The sine and cosine of an x in [-pi, pi]."""
    sin, cos = half_waves(x)
    return 2 * sin * cos, 1 - 2 * sin**2


def cosines_and_sines(turns: Array) -> Array:
    """The cosine and the sine of 2 pi `turns`, along a new first axis."""
    # The sine is taken as a shifted cosine, since XLA would not vectorise a stack of the two.
    turns = turns[None] - np.array([0, 0.25], turns.dtype).reshape(2, *[1] * turns.ndim)
    return once(waves(math.tau * (turns - jnp.round(turns)))[1])
