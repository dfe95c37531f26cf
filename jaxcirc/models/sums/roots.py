"""The one set of coefficients by which a trigonometric sum is reported.

Reflecting a root of the polynomial Σ c_k z^k in the unit circle leaves its modulus on that circle
as it is. So up to 2^M polynomials give one density, and just one has no root inside the circle.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.distributions.domains import Params
from jaxcirc.numerics.arrays import tiny

_STEPS = 80


def inverse_roots(c: Array) -> Array:
    """The r for which Σ c_k z^k = c_0 Π (1 - r z), by the method of Aberth and Ehrlich."""
    order, floor = len(c) - 1, tiny(c.real) ** 0.4
    others = ~np.eye(order, dtype=bool)

    def step(_: int, r: Array) -> Array:
        value, slope = jnp.broadcast_to(c[0], r.shape), jnp.zeros_like(r)
        for k in range(1, order + 1):
            value, slope = value * r + c[k], slope * r + value
        gaps = r[:, None] - r[None]
        repulsion = jnp.where(others, 1 / jnp.where(jnp.abs(gaps) > floor, gaps, 1), 0).sum(1)
        divisor = slope - value * repulsion
        return r - value / jnp.where(jnp.abs(divisor) > floor, divisor, 1)

    start = 0.9 * np.exp(2j * np.pi * (np.arange(order) + 0.382) / order)
    return lax.fori_loop(0, _STEPS, step, jnp.asarray(start, c.dtype))


def outer_form(c: Array) -> Array:
    """The same density's coefficients with no root inside the unit circle, and c_0 = 1."""
    c = jnp.where(np.arange(len(c)) == 0, jnp.where(c[0] == 0, 1e-12, c[0]), c)
    r, orders = inverse_roots(c)[None], np.arange(len(c))
    nodes = np.exp(2j * np.pi * (orders + 0.382) / len(c))[:, None]
    z, waves = jnp.asarray(nodes, c.dtype), jnp.asarray(nodes**orders, c.dtype)
    # Each Blaschke factor reflects one root. A Fourier sum then recovers the coefficients.
    factors = jnp.where(jnp.abs(r) > 1, (jnp.conj(r) - z) / (1 - r * z), 1)
    values = (waves * c[None]).sum(1) * factors.prod(1)
    found = (jnp.conj(waves) * values[:, None]).sum(0)
    return found / found[0]


def polar_form(c: Array) -> Params:
    """The parameters, from coefficients of which the first is 1."""
    power = c.real**2 + c.imag**2
    phase = -jnp.arctan2(c.imag, jnp.where(power == 0, 1, c.real))
    return {"power": power / power.sum(), "phase": phase[1:]}
