"""The cardioid's density, cdf and quantile in forms that keep their digits near 0."""

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.wrapping import TAU
from jaxcirc.numerics.arrays import tiny
from jaxcirc.numerics.elementary import sincos, sine_defect
from jaxcirc.numerics.log_affine import Affine
from jaxcirc.numerics.roots import invert_increasing


def height(theta: Array, mu: Array, rho: Array) -> Array:
    """1 + 2 rho cos(theta - mu), as a sum of positive terms."""
    # theta - mu would round away the digits of a small theta.
    (sin_theta, cos_theta), (sin_mu, cos_mu) = sincos(theta / 2), sincos(mu / 2)
    return (1 - 2 * rho) + 4 * rho * (cos_theta * cos_mu + sin_theta * sin_mu) ** 2


def coefficients(mu: Array, rho: Array) -> tuple[Array, Array]:
    sin, cos = sincos(mu / 2)
    return (1 - 2 * rho) + 4 * rho * cos**2, 4 * rho * sin * cos


def terms(t: Array) -> tuple[Affine, Affine]:
    """2 pi times the density, and the cdf, at t in [-pi, pi], as functions of `coefficients`.

    Each term is no larger than a few times their sum, so the cdf keeps its relative accuracy on
    both sides of 0, even where the density vanishes there.
    """
    half_sin, half_cos = sincos(t / 2)
    sine, versine = 2 * half_sin * half_cos, 2 * half_sin**2
    density = Affine(versine, 1 - versine, sine, jnp.asarray(False))
    return density, Affine(sine_defect(t, sine) / TAU, sine / TAU, versine / TAU, t <= 0)


def signed_mass(t: Array, mu: Array, rho: Array) -> Array:
    """The integral of the density from 0 to t in [-pi, pi]."""
    return terms(t)[1].at(*coefficients(mu, rho))


def quantile(below: Array, above: Array, mu: Array, rho: Array) -> Array:
    """The angle with these masses on its two sides. It is found from the nearer end."""
    low = below <= signed_mass(jnp.full_like(mu, TAU / 2), mu, rho)
    mass, sign = jnp.where(low, below, above), jnp.where(low, 1, -1).astype(mu.dtype)
    # The mass from 0 is about linear in t, or cubic where the density vanishes at 0.
    level, slope = coefficients(mu, rho)
    linear = TAU * mass / jnp.maximum(level, tiny(mu))
    guess = jnp.minimum(jnp.minimum(linear, jnp.cbrt(6 * TAU * mass)), TAU / 2)
    # Going backward from 0 is going forward under the mirrored density.
    t = invert_increasing(lambda t: terms(t)[1].at(level, sign * slope), mass, guess, 0, TAU / 2)
    return jnp.where(low, t, TAU - t)
