"""A mixture's parameters as one vector, folded so that no component passes its caps.

The vector holds each component's free coordinates, and then the square roots of the weights. `caps`
says how large each coordinate may be, and is infinite where there is no limit.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import sin, sincos


def pack(components: Array, roots: Array, caps: Array, reach: float = 1) -> Array:
    caps, limited = _finite(caps)
    folded = caps * jnp.arcsin(jnp.clip(components / caps, -reach, reach))
    return jnp.concatenate([jnp.where(limited, folded, components).ravel(), roots])


def unpack(x: Array, caps: Array, uniform: bool = False) -> tuple[Array, Array]:
    k = (len(x) - uniform) // (caps.size + 1)
    (caps, limited), (folded, roots) = _finite(caps), jnp.split(x, [k * caps.size])
    folded = folded.reshape(k, -1)
    return jnp.where(limited, caps * sin(folded / caps), folded), roots


def through(x: Array, caps: Array, k: int, gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Derivatives in x, from those in what `unpack` gives."""
    (caps, limited), (folded, roots) = _finite(caps), jnp.split(x, [k * caps.size])
    sines, cosines = sincos(folded.reshape(k, -1) / caps)
    slopes = jnp.append(jnp.where(limited, cosines, 1), jnp.ones_like(roots))
    bends = jnp.append(jnp.where(limited, -sines / caps, 0), jnp.zeros_like(roots))
    folds = np.eye(len(x), dtype=bool) * (bends * gradient)[None]
    return slopes * gradient, jnp.outer(slopes, slopes) * hessian + folds


def at_caps(components: Array, caps: Array) -> Array:
    return jnp.abs(components) >= caps[None] * (1 - epsilon(components) ** 0.6)


def _finite(caps: Array) -> tuple[Array, Array]:
    limited = jnp.isfinite(caps)[None]
    return jnp.where(limited, caps[None], 1), limited
