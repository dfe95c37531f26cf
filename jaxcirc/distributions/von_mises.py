"""The von Mises distribution: density proportional to exp(kappa cos(theta - mu))."""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import von_mises_series, von_mises_terms
from jaxcirc.distributions._support.landmarks import smooth_bell
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Likelihood, Recipe, location_scale_starts, narrowest_by
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine, sincos
from jaxcirc.numerics.quadrature import integrate


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    theta, mu, kappa = promote(theta, mu, kappa)
    # cos(d) - 1 cancels for small d, which is where a large kappa puts all the mass.
    return -2 * kappa * haversine(theta - mu) - bessel.log_i0e(kappa) - LOG_TAU


def _tail(distance: Array, kappa: Array) -> Array:
    distance = jnp.broadcast_to(distance, common.draw_shape(distance.shape, kappa))
    # Stop where the density has fallen by e^-36, so that one rule serves every kappa.
    reach = lax.stop_gradient(jnp.minimum(haversine(distance) + 18 / jnp.abs(kappa), 1))
    width = 2 * jnp.arcsin(jnp.sqrt(reach)) - distance
    return integrate(lambda t: jnp.exp(logpdf(t, 0.0, kappa[..., None])), distance, width, 24)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    return common.symmetric_cdf(_tail, logpdf, *promote(theta, mu, kappa))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, kappa)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, kappa: ArrayLike, shape: Shape | None = None) -> Array:
    mu, kappa = promote(mu, kappa)
    kappa = jnp.broadcast_to(kappa, common.draw_shape(shape, mu, kappa))
    return common.rotate_draws(_draw_about_zero(key, kappa), mu)


def draw_few(key: Array, kappa: Array) -> tuple[Array, Array]:
    """The cosines and sines of draws about 0, for a short vector of kappas.

    For so few, a round of random numbers costs more than their use, so each makes several tries.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, draws, accepted = state
        u = jax.random.uniform(jax.random.fold_in(key, count), (2, 5, len(kappa)), kappa.dtype)
        for tangent, rejected in zip(*_propose(kappa[None], u[0], u[1]), strict=True):
            draws, accepted = jnp.where(accepted, draws, tangent), accepted | ~rejected
        return count + 1, draws, accepted

    start = jnp.asarray(0), jnp.zeros_like(kappa), jnp.zeros(kappa.shape, bool)
    tangent = lax.while_loop(lambda state: ~state[2].all(), step, start)[1]
    return (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)


def _propose(kappa: Array, u: Array, v: Array) -> tuple[Array, Array]:
    """A try of Best and Fisher's (1979) sampler, in half angles so that nothing cancels."""
    offset = (1 + 1 / (jnp.hypot(1, 2 * kappa) + 2 * kappa)) / 2
    sin, cos = sincos(math.pi * (u - 0.5))
    tangent = jnp.sqrt(offset / (offset + 2 * kappa)) * sin / cos
    c = offset + 2 * kappa * tangent**2 / (1 + tangent**2)
    # Written as a rejection, so that a NaN ends the loop.
    return tangent, v > jnp.abs(c) * jnp.exp(1 - c)


@jax.custom_jvp
def _draw_about_zero(key: Array, kappa: Array) -> Array:
    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, draws, accepted = state
        key, *keys = jax.random.split(key, 3)
        tangent, rejected = _propose(kappa, *(common.open_uniform(k, None, kappa) for k in keys))
        return key, jnp.where(accepted, draws, tangent), accepted | ~rejected

    start = key, jnp.zeros_like(kappa), jnp.zeros(kappa.shape, bool)
    return 2 * jnp.arctan(lax.while_loop(lambda state: ~state[2].all(), step, start)[1])


@_draw_about_zero.defjvp
def _draw_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # A draw moves with kappa so as to keep the mass of its tail.
    key, kappa = primals
    draws = _draw_about_zero(key, kappa)
    _, growth = jax.jvp(partial(_tail, jnp.abs(draws)), (kappa,), (jnp.ones_like(kappa),))
    return draws, jnp.sign(draws) * growth / jnp.exp(logpdf(draws, 0.0, kappa)) * tangents[1]


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    p, mu, kappa = promote(p, mu, kappa)
    return common.rotate_moment(bessel.order_ratio(p, kappa), p, mu)


@small_jit
def modes(mu: ArrayLike, kappa: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, kappa)


@small_jit
def _spread(mu: ArrayLike, kappa: ArrayLike) -> Spread:
    mu, kappa = promote(mu, kappa)
    length, variance = bessel.ratio_and_gap(kappa)
    return Spread.symmetric(mu, length, variance, bessel.ratio_slope(kappa) + variance**2)


@small_jit
def _entropy(mu: ArrayLike, kappa: ArrayLike) -> Array:
    _, kappa = promote(mu, kappa)
    return LOG_TAU + bessel.log_i0e(kappa) + kappa * bessel.ratio_and_gap(kappa)[1]


@small_jit
def _divergence(*both: ArrayLike) -> Array:
    mu, kappa, other_mu, other = promote(*both)
    length, variance = bessel.ratio_and_gap(kappa)
    by_spread = bessel.log_i0e(other) - bessel.log_i0e(kappa) + variance * (other - kappa)
    return by_spread + 2 * length * other * haversine(mu - other_mu)


def _match(first: Resultant) -> Params:
    return {"mu": first.direction, "kappa": bessel.inverse_ratio(first.length, first.variance)}


def _mean_logpdf(first: Resultant, mu: Array, kappa: Array) -> Array:
    drop = first.variance + 2 * first.length * haversine(first.direction - mu)
    return -kappa * drop - bessel.log_i0e(kappa) - LOG_TAU


class VonMises(Family):
    """Mean direction `mu` and concentration `kappa` >= 0."""

    short_name = "vonmises"
    domains: ClassVar = {"mu": Direction(void_without="kappa"), "kappa": AtLeast(0.0)}
    functions = Functions(
        logpdf,
        cdf,
        icdf,
        sample,
        trig_moment,
        modes,
        _spread,
        von_mises_series.cdf,
        entropy=_entropy,
        divergence=_divergence,
        landmarks=smooth_bell(logpdf),
    )
    recipe = Recipe(
        starts=location_scale_starts(_match),
        match=_match,
        narrowest=narrowest_by(_match),
        likelihood=Likelihood(
            Sample.resultant, _mean_logpdf, matched=True, as_component=von_mises_terms.as_component
        ),
        turns={"mu": 1},
    )
    special_cases = ("uniform",)
    symmetric = True

    def __init__(
        self, mu: ArrayLike, kappa: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, kappa, validate_args=validate_args)
