"""The cardioid's density, cdf and quantile in forms that keep their digits near 0."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.numerics.arrays import epsilon, once, tiny
from jaxcirc.numerics.elementary import exp, log_positive, sincos, sine_defect
from jaxcirc.numerics.log_affine import Affine
from jaxcirc.numerics.roots import invert_increasing
from jaxcirc.numerics.waves import half_waves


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
    # Wrapping a huge angle can leave it beyond pi.
    half_sin, half_cos = map(once, half_waves(jnp.clip(t, -4, 4)))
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
    cubic = exp(log_positive(jnp.maximum(6 * TAU * mass, tiny(mu))) / 3)
    guess = jnp.minimum(jnp.minimum(linear, cubic), TAU / 2)
    slope = sign * slope  # Going backward from 0 is going forward under the mirrored density.
    guess, is_root = _improve(*lax.stop_gradient((guess, mass, level, slope)))
    t = invert_increasing(lambda t: terms(t)[1].at(level, slope), mass, guess, 0, TAU / 2, is_root)
    return jnp.where(low, t, TAU - t)


def _improve(guess: Array, mass: Array, level: Array, slope: Array) -> tuple[Array, Array]:
    """Halley's steps toward a quantile, and whether they reached it.

    They have no guard, and so cost a fraction of the solver's, which has only the rest to do.
    """

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        t = state[0]
        density, cdf = terms(t)
        error, rise = TAU * (cdf.at(level, slope) - mass), density.at(level, slope)
        bend = (1 - level) * density.v + slope * density.u
        move = error * rise / jnp.maximum(rise**2 - error * bend / 2, rise**2 / 4 + tiny(t))
        # A step triples the correct digits.
        is_last = (jnp.abs(error) < epsilon(t) ** 0.4 * t * rise) & (rise**2 > tiny(t) ** 0.5)
        return jnp.clip(t - jnp.clip(move, -1, 1), t / 4, TAU / 2), is_last

    return lax.fori_loop(0, 4, step, (guess, jnp.zeros(guess.shape, bool)))
