"""The exponentiated cardioid's likelihood, with beta profiled out, and where to start on it."""

import math
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed
from jaxcirc.distributions._support import disc
from jaxcirc.distributions._support.cardioid_terms import coefficients, terms
from jaxcirc.distributions.cardioid import Cardioid
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart, LeastSquares, Likelihood, Recipe
from jaxcirc.numerics import power_affine
from jaxcirc.numerics.arrays import epsilon, map_in_memory, once, rough_sum
from jaxcirc.numerics.backend import platform
from jaxcirc.numerics.elementary import exp, sincos
from jaxcirc.numerics.log_affine import Affine, sum_log_affine
from jaxcirc.numerics.log_sums import Shares

_RUNGS = np.arange(18) / 18


class _Prepared(NamedTuple):
    density: Affine
    cdf: Affine
    shares: Shares
    sample: Sample


def _prepare(sample: Sample) -> _Prepared:
    return _Prepared(*terms(sample.theta), Shares.of(sample.shares), sample)


def _mean_logs(level: Array, slope: Array, data: _Prepared) -> tuple[Array, Array]:
    log_density = sum_log_affine(level, slope, data.density, data.shares)
    return log_density, sum_log_affine(level, slope, data.cdf, data.shares)


def _mean_logpdf(data: _Prepared, mu: Array, rho: Array, beta: Array) -> Array:
    log_density, log_cdf = _mean_logs(*coefficients(mu, rho), data)
    return jnp.log(beta) + (beta - 1) * log_cdf + log_density - LOG_TAU


def _profile(log_density: Array, log_cdf: Array) -> Array:
    """The negative mean log density at beta = -1/log_cdf, up to a constant."""
    return jnp.log(-log_cdf) + log_cdf - log_density


def _loss(z: Array, data: _Prepared) -> Array:
    return _profile(*_mean_logs(*disc.coefficients(z), data))


def _rough_loss(z: Array, data: _Prepared) -> Array:
    at, both, shares = disc.coefficients(z), (data.density, data.cdf), data.shares

    def term_by_term() -> list[Array]:
        return [rough_sum(shares.each, each.rough_log_at(*at)) for each in both]

    def by_products() -> list[Array]:
        return [each.rough_mean_log(*at, shares) for each in both]

    if platform() != "cpu":
        return _profile(*term_by_term())
    return _profile(*lax.cond(data.cdf.has_mild_products(shares), by_products, term_by_term))


def _params(z: Array, data: _Prepared) -> Params:
    log_cdf = sum_log_affine(*disc.coefficients(z), data.cdf, data.shares)
    return disc.to_polar(z) | {"beta": 1 / jnp.abs(log_cdf)}


def _sectors() -> np.ndarray:
    """Three rings of the disc as complex numbers, in six sectors, one of them centred on -1."""
    rings = []
    for radius, count in ((0.25, 1), (0.55, 2), (0.88, 3)):
        turns = (np.arange(6 * count) + 0.48) / (6 * count) - 1 / 12
        rings.append(radius * np.exp(1j * TAU * turns).reshape(6, count))
    return np.concatenate(rings, axis=1)


def _disc_starts(sample: Sample) -> Array:
    """Starts across the disc, and at the data's own scale near z = -1.

    There the density vanishes close to the zero direction, at the angle of -z, and the likelihood
    has features as fine as the observations near that direction.
    """
    theta, dtype = sample.theta, sample.theta.dtype
    # An observation that follows a wide gap makes a narrow peak on the rim, at a third its angle.
    ahead = jnp.where(theta > epsilon(theta) ** 0.75, theta, math.pi)
    ladder = 0.99 * ahead.min() * exp(jnp.log(math.pi / ahead.min()) * _RUNGS.astype(dtype))
    followers = jax.vmap(_least_above, (0, None))(ladder, ahead)
    # Rungs that find the same observation try other places in its gap.
    ranks = jnp.sum(jnp.tril(followers[:, None] == followers[None], -1), axis=1) % 3
    places = jnp.where(ranks == 0, 0.31, jnp.where(ranks == 1, 0.52, 0.7)).astype(dtype)
    peaks = _near_seam(followers, places, 0.004).reshape(3, 6, 2)
    # Data that all lie near the zero direction have their whole landscape at that scale.
    scale = sample.mean(jnp.abs(theta))
    angles = jnp.asarray(
        [[-1.6, -1.0, -0.7, -0.45, -0.25, -0.6], [1.2, 0.7, 0.4, 0.15, 0, 0]], dtype
    )
    depths = jnp.asarray([[0.2, 0.05, 0.05, 0.05, 0.05, 0.5], [0.2, 0.1, 0.1, 0.1, 0.3, 1]], dtype)
    sectors = jnp.asarray(np.stack([_sectors().real, _sectors().imag], -1), dtype)
    return jnp.concatenate([sectors, peaks, _near_seam(scale, angles, depths)])


def _least_above(rung: Array, angles: Array) -> Array:
    # XLA takes a minimum one number at a time, but compares whole arrays in vectors.
    parts = jnp.split(angles, math.gcd(len(angles), 4))
    return reduce(jnp.minimum, (jnp.where(part > rung, part, math.pi) for part in parts)).min()


def _near_seam(scale: Array, angle: Array | float, depth: Array | float) -> Array:
    sin, cos = sincos(scale * angle)
    return -jnp.exp(-scale * depth)[..., None] * jnp.stack([cos, sin], -1)


def _margin(data: _Prepared) -> Array:
    return 0.03 + 2 / jnp.sum(data.sample.shares > 0).astype(data.sample.n.dtype)


def _starts(sample: Sample, fixed: Params) -> Params:
    cdf = terms(sample.theta)[1]
    if "mu" in fixed or "rho" in fixed:
        grid = disc.polar_grid(fixed, sample.theta)
    else:
        grid = jax.vmap(jax.vmap(disc.to_polar))(_disc_starts(sample))
    mu, rho = jnp.broadcast_arrays(*map(jnp.atleast_2d, (grid["mu"], grid["rho"])))
    pairs = coefficients(mu.ravel(), rho.ravel())
    log_cdf = map_in_memory(
        lambda pair: rough_sum(sample.shares, cdf.rough_log_at(*pair)), pairs, len(sample.theta)
    )
    return {"mu": mu, "rho": rho, "beta": 1 / jnp.abs(log_cdf).reshape(mu.shape)}


def _mean_square(data: power_affine.Data, mu: Array, rho: Array, beta: Array) -> Array:
    return power_affine.sum_of_squares(jnp.stack([*coefficients(mu, rho), beta]), data)


def _rough_mean_square(data: power_affine.Data, mu: Array, rho: Array, beta: Array) -> Array:
    cdf, levels, shares = data
    logs = cdf.rough_log_at(*coefficients(mu, rho))
    beta, levels = (once(each.astype(logs.dtype)) for each in (beta, levels))
    return rough_sum(shares, (jnp.exp(beta * logs) - levels) ** 2)


_CHART = Chart(
    lambda data: _disc_starts(data.sample),
    _loss,
    _params,
    _margin,
    _rough_loss,
    locate=lambda params: disc.from_polar(params["mu"], params["rho"]),
)
RECIPE = Recipe(
    starts=_starts,
    likelihood=Likelihood(_prepare, _mean_logpdf, _CHART, is_lean=True),
    narrowest=lambda variance: {"beta": TAU / jnp.sqrt(2 * variance)},
    least_squares=LeastSquares(
        lambda theta: terms(signed(theta))[1], _mean_square, _rough_mean_square
    ),
    on_disc=True,
    zero_is_full_turn=True,
    nested={Cardioid: lambda fit: fit | {"beta": jnp.ones_like(fit["rho"])}},
)
