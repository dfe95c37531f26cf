"""The cardioid's parameters as a point z of the plane.

With rho e^(i mu) = z/(1 + |z|^2), the density is |1 + z e^(-i theta)|^2/(1 + |z|^2)/2 pi. Neither
rho = 0 nor the seam of mu is special, and the map folds on the unit circle, where rho = 1/2.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import direction_grid


def to_polar(z: Array) -> Params:
    origin = (z[0] == 0) & (z[1] == 0)
    x = jnp.where(origin, 1, z[0])
    radius = jnp.where(origin, 0, jnp.hypot(x, z[1]))
    # Each form keeps the digits at its own end of the range.
    near_rim = 0.5 - (1 - radius) ** 2 / (2 + 2 * radius**2)
    rho = jnp.where(radius > 0.5, near_rim, radius / (1 + radius**2))
    return {"mu": jnp.arctan2(z[1], x), "rho": rho}


def from_polar(mu: Array, rho: Array) -> Array:
    radius = 2 * rho / (1 + jnp.sqrt((1 - 2 * rho) * (1 + 2 * rho)))
    return jnp.stack([radius * jnp.cos(mu), radius * jnp.sin(mu)])


def coefficients(z: Array) -> tuple[Array, Array]:
    """1 + 2 rho cos(mu) and 2 rho sin(mu): the density's height and slope at 0, times 2 pi."""
    x, y = jnp.unstack(z)
    inverse_norm = 1 / (1 + x**2 + y**2)
    return ((1 + x) ** 2 + y**2) * inverse_norm, 2 * y * inverse_norm


def polar_grid(fixed: Params, like: Array) -> Params:
    """Candidates for whichever of mu and rho are free, in groups."""
    rho = np.array([0.05, 0.15, 0.25, 0.35, 0.42, 0.47, 0.49, 0.499])
    if "mu" in fixed:
        mu, rho = np.zeros((1, 1)), rho.reshape(4, 2)
    elif "rho" in fixed:
        # Near the rim, each gap between observations holds a local maximum in mu.
        mu, rho = direction_grid(8, 48), np.zeros((1, 1))
    else:
        mu, rho = np.repeat(direction_grid(4, 4), 3, axis=1), np.tile(rho[1:6:2], (1, 4))
    grid = {"mu": jnp.asarray(mu, like.dtype), "rho": jnp.asarray(rho, like.dtype)}
    return {name: fixed.get(name, values) for name, values in grid.items()}
