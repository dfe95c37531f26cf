"""Von Mises log densities for a mixture's components, with their derivatives by hand."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.distributions.recipe import Terms
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import once
from jaxcirc.numerics.elementary import sincos


@jax.jit
def as_component(free: Array, sines: Array, cosines: Array) -> Terms:
    """See `Likelihood`. The coordinates are mu and x, where kappa = sinh(x)^2."""
    (sin_mu, cos_mu), root = sincos(free[:, :1]), once(jnp.sinh(free[:, 1:]))
    kappa = root**2
    rate = once(2 * root * jnp.sqrt(1 + kappa))  # Of kappa, with x.
    # The chord from mu to an angle gives 1 - cos and sin of their difference, however small.
    up, across = sines[None] - sin_mu, cosines[None] - cos_mu
    drop, sin = (up**2 + across**2) / 2, up * cos_mu - across * sin_mu
    by_kappa = bessel.ratio_and_gap(kappa)[1] - drop
    twice_x = (2 + 4 * kappa) * by_kappa - rate**2 * bessel.ratio_slope(kappa)
    slopes, bends = [kappa * sin, rate * by_kappa], [kappa * (drop - 1), rate * sin, twice_x]
    return -kappa * drop - bessel.log_i0e(kappa), slopes, bends
