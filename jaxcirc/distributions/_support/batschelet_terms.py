"""The inverse Batschelet's changes of variable, and its integrals in the innermost one.

With d = theta - xi, y - nu (1 + cos y) = d and u - (1 + lam)/2 sin u = y. Both are Kepler's
equation. The density can have cusps in theta, but its integrals are smooth in u.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import signed
from jaxcirc.numerics.arrays import epsilon, horner, tiny
from jaxcirc.numerics.elementary import exp, haversine, sin
from jaxcirc.numerics.quadrature import integrate

_NODES = 48
_DEPTH = 36.0  # Where the log density has fallen by this much, the rest is under rounding error.
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 3) for k in range(7)]


def bend(u: Array, e: Array) -> Array:
    """u - e sin u, with its digits kept where u is small and e is near 1."""
    excess = jnp.where(jnp.abs(u) < 0.5, u**3 * horner(_SINE_SERIES, u**2), u - sin(u))
    return (1 - e) * u + e * excess


def slope(u: Array, e: Array) -> Array:
    """The derivative of `bend` in u."""
    return 1 - e + 2 * e * haversine(u)


@jax.custom_jvp
def unbend(y: Array, e: Array) -> Array:
    """The inverse of `bend`, for |y| <= pi and e in [0, 1], from Mikkola's (1987) cubic."""
    a, b = (1 - e) / (4 * e + 0.5), y / (8 * e + 1)
    z = jnp.maximum(jnp.abs(b) + jnp.sqrt(b**2 + a**3), tiny(b) ** 0.5) ** (2 / 3)
    s = 2 * b / (z + a + a**2 / z)
    s = s - 0.078 * s**5 / (1 + e)
    u = y + e * s * (3 - 4 * s**2)
    for _ in range(2):  # Halley's method triples the three digits of the start.
        rate = _floored(slope(u, e))
        step = (bend(u, e) - y) / rate
        u = u - step / (1 - step * e * sin(u) / (2 * rate))
    return u


@unbend.defjvp
def _unbend_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    u = unbend(*primals)
    return u, (tangents[0] + sin(u) * tangents[1]) / _floored(slope(u, primals[1]))


def _floored(rate: Array) -> Array:
    return jnp.maximum(rate, epsilon(rate) ** 2)


def inner_angle(offset: Array, nu: Array, lam: Array) -> Array:
    """u in [-pi, pi], from theta - xi."""
    side = jnp.where(nu < 0, -1, 1).astype(nu.dtype)
    y = unbend(signed(side * (offset + nu) + math.pi / 2), side * nu) - math.pi / 2
    return unbend(signed(side * y), (1 + lam) / 2)


def offset_at(u: Array, nu: Array, lam: Array) -> Array:
    """theta - xi, which runs from -pi to pi as u does."""
    y = bend(u, (1 + lam) / 2)
    return y - 2 * nu * (1 - haversine(y))


def log_kernel(u: Array, kappa: Array, lam: Array) -> Array:
    return -2 * kappa * haversine(bend(u, (1 - lam) / 2))


def weight(u: Array, kappa: Array, nu: Array | None, lam: Array) -> Array:
    """The density of u, not normalised. The skewness is odd in u, and None leaves it out."""
    even = exp(log_kernel(u, kappa, lam)) * slope(u, (1 + lam) / 2)
    return even if nu is None else even * (1 + nu * sin(bend(u, (1 + lam) / 2)))


def reach(kappa: Array, lam: Array) -> Array:
    """A |u| beyond which there is no mass to speak of."""
    kappa, e = lax.stop_gradient((kappa, (1 - lam) / 2))
    edge = 2 * jnp.arcsin(jnp.sqrt(_DEPTH / jnp.maximum(2 * kappa, _DEPTH)))
    return unbend(jnp.minimum(edge, math.pi), e)


def mass_to(u: Array, kappa: Array, nu: Array | None, lam: Array) -> Array:
    """The integral of `weight` from the mode."""
    far = reach(kappa, lam)
    u = jnp.where(jnp.abs(u) > far * (1 + 1e-3), jnp.sign(u) * far, u)
    params = jax.tree.map(lambda each: each[..., None], (kappa, nu, lam))
    return integrate(lambda nodes: weight(nodes, *params), jnp.zeros_like(u), u, _NODES)


def normaliser(kappa: Array, lam: Array) -> Array:
    return 2 * mass_to(reach(kappa, lam), kappa, None, lam)
