"""A logarithm and an exponential for a sampler's innermost loop on a CPU.

There the time goes to waiting for each operation's result. In float32 these have half as long a
chain of operations as XLA's own, and an error of about 2e-7. Other types go to `elementary`.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

from jaxcirc.numerics import elementary
from jaxcirc.numerics.arrays import estrin
from jaxcirc.numerics.backend import platform

_LOG = elementary.near_one(lambda x: np.log1p(x) / x, 7)
_POWER_OF_TWO = Chebyshev.interpolate(np.exp2, 5, [0, 1]).convert(kind=Polynomial).coef.tolist()


@jax.jit
def log(x: Array) -> Array:
    """The logarithm of a positive, finite x. At 0 it is finite and very negative."""
    if platform() != "cpu":
        return jnp.log(jnp.maximum(x, jnp.finfo(x.dtype).tiny))
    if x.dtype != jnp.float32:
        return elementary.log_positive(x)
    whole, excess = elementary.split_log(x, jnp.asarray(False))
    return whole + excess * estrin(_LOG, excess)


@jax.jit
def exp(x: Array) -> Array:
    """The exponential of an x <= 0. In float32, a result under 1e-38 is 0."""
    if x.dtype != jnp.float32 or platform() != "cpu":
        return elementary.exp(x)
    twos = jnp.maximum(x * (1 / math.log(2)), -127)
    whole = jnp.floor(twos)
    scale = lax.bitcast_convert_type((whole.astype(jnp.int32) + 127) << 23, jnp.float32)
    return scale * estrin(_POWER_OF_TWO, twos - whole)
