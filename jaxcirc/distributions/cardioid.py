"""The cardioid distribution: density (1 + 2 rho cos(theta - mu))/2 pi."""

from __future__ import annotations

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import LOG_TAU, signed, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import disc
from jaxcirc.distributions._support.cardioid_terms import (
    coefficients,
    height,
    quantile,
    signed_mass,
    terms,
)
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Chart, Likelihood, Recipe
from jaxcirc.numerics.arrays import promote, weighted_sums
from jaxcirc.numerics.elementary import cos
from jaxcirc.numerics.log_affine import Affine, sum_log_affine
from jaxcirc.numerics.log_sums import Shares


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    theta, mu, rho = promote(theta, mu, rho)
    return jnp.log(height(theta, mu, rho)) - LOG_TAU


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    theta, mu, rho = promote(theta, mu, rho)
    theta = wrap_for_cdf(theta)
    t = signed(theta)
    mass = signed_mass(t, mu, rho)
    return common.pin_ends(jnp.where(t < theta, 1 + mass, mass), theta)


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    u, mu, rho = promote(u, mu, rho)
    u = common.check_level(u)
    return quantile(u, 1 - u, mu, rho)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    mu, rho = promote(mu, rho)
    return common.rotate_draws(icdf(common.open_uniform(key, shape, mu, rho), 0.0, rho), mu)


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    p, mu, rho = promote(p, mu, rho)
    return common.rotate_moment(jnp.where(p == 0, 1, jnp.where(jnp.abs(p) == 1, rho, 0)), p, mu)


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, rho)


@jax.custom_jvp
def _information(rho: Array) -> Array:
    """The divergence from the uniform distribution."""
    drop = 4 * rho**2 / (1 + jnp.sqrt((1 - 2 * rho) * (1 + 2 * rho)))
    return drop + jnp.log1p(-drop / 2)


# At rho = 1/2 the root has no slope, though the whole has.
_information.defjvps(
    lambda change, _, rho: change * 4 * rho / (1 + jnp.sqrt((1 - 2 * rho) * (1 + 2 * rho)))
)


@small_jit
def _entropy(mu: ArrayLike, rho: ArrayLike) -> Array:
    return LOG_TAU - _information(promote(mu, rho)[1])


@small_jit
def _crps(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    theta, mu, rho = promote(theta, mu, rho)
    return jnp.pi / 4 + 2 / jnp.pi * rho * (rho - 2 * cos(theta - mu))


def _match(first: Resultant) -> Params:
    return {"mu": first.direction, "rho": jnp.minimum(first.length, 0.5)}


_Prepared = tuple[Affine, Shares]


def _prepare(sample: Sample) -> _Prepared:
    return terms(sample.theta)[0], Shares.of(sample.shares)


def _mean_logpdf(data: _Prepared, mu: Array, rho: Array) -> Array:
    return sum_log_affine(*coefficients(mu, rho), *data) - LOG_TAU


def _start(data: _Prepared) -> Array:
    # The likelihood is concave on the disc, so one start will do.
    density, shares = data
    moment = jnp.stack(weighted_sums(shares.each, density.u, density.v))
    # About the moment estimate, but short of the fold.
    square = (moment**2).sum()
    return (moment * jnp.minimum(1 + 1.5 * square, 0.9 * lax.rsqrt(square)))[None, None]


_CHART = Chart(
    starts=_start,
    loss=lambda z, data: -sum_log_affine(*disc.coefficients(z), *data),
    params=lambda z, data: disc.to_polar(z),
)


class Cardioid(Family):
    """Mean direction `mu` and resultant length `rho` in [0, 1/2]."""

    short_name = "cardioid"
    domains: ClassVar = {"mu": Direction(void_without="rho"), "rho": Between(0.0, 0.5)}
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, entropy=_entropy, crps=_crps
    )
    recipe = Recipe(
        starts=lambda sample, fixed: disc.polar_grid(fixed, sample.theta),
        match=_match,
        likelihood=Likelihood(_prepare, _mean_logpdf, _CHART, is_lean=True),
        on_disc=True,
        turns={"mu": 1},
    )
    special_cases = ("uniform",)
    symmetric = True

    def __init__(self, mu: ArrayLike, rho: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(mu, rho, validate_args=validate_args)
