"""The exponentiated cardioid (EC) of Paula, Nascimento and Amaral: a cardioid's cdf to a power.

Its support is (0, 2 pi], so an angle of 0 is a full turn. The density jumps there, and has a pole
if beta < 1. A fit therefore depends on where the zero direction lies.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed, wrap_estimate, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import cardioid, common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.cardioid_terms import coefficients, height, quantile, terms
from jaxcirc.distributions._support.exponentiated_cardioid_fit import RECIPE
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction, Positive
from jaxcirc.distributions.family import Family, Functions, as_parameter
from jaxcirc.numerics.arrays import epsilon, nudge, promote, tiny
from jaxcirc.numerics.elementary import exp, expm1_ratio, log, log_positive, sin
from jaxcirc.numerics.roots import invert_increasing


def _log_cardioid_cdf(theta: Array, mu: Array, rho: Array) -> Array:
    return terms(signed(theta))[1].log_at(*coefficients(mu, rho))


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    theta, mu, rho, beta = promote(theta, mu, rho, beta)
    log_base = log(beta * height(theta, mu, rho)) - LOG_TAU
    return log_base + (beta - 1) * _log_cardioid_cdf(theta, mu, rho)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    theta, mu, rho, beta = promote(theta, mu, rho, beta)
    start = (wrap_for_cdf(theta) == 0) & ~jnp.isnan(mu + rho + beta)
    return jnp.where(start, 0, jnp.exp(beta * _log_cardioid_cdf(theta, mu, rho)))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    u, mu, rho, beta = promote(u, mu, rho, beta)
    log_level = log_positive(jnp.where(u == 0, 0.5, common.check_level(u))) / beta
    above = -log_level * expm1_ratio(log_level)
    return jnp.where(u == 0, 0, quantile(exp(log_level), above, mu, rho))


@small_jit
def approximate_icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The paper's quantile, with the sine replaced by five Taylor pieces. `icdf` is exact."""
    u, mu, rho, beta = promote(u, mu, rho, beta)
    # x = theta - mu solves x + 2 rho sin(x) = y.
    y = TAU * common.check_level(u) ** (1 / beta) - mu - 2 * rho * sin(mu)
    turns = jnp.floor(y / TAU)
    y = y - TAU * turns

    def parabola(centre: float, bend: Array) -> Array:
        excess = y - centre - 2 * bend
        return centre + 2 * excess / (1 + jnp.sqrt(jnp.maximum(1 - 4 * bend * excess, 1e-12)))

    pieces = [
        y / (1 + 2 * rho),
        parabola(math.pi / 2, rho),
        math.pi + (y - math.pi) / jnp.maximum(1 - 2 * rho, 1e-12),
        parabola(3 * math.pi / 2, -rho),
        TAU + (y - TAU) / (1 + 2 * rho),
    ]
    knots = [0, 0.6, 2.62, 3.64, 5.76, TAU]
    # A piece that is too flat would leave its own interval, so each is held to it.
    x = jnp.select(
        [y <= knot + 2 * rho * math.sin(knot) for knot in knots[1:-1]] + [~jnp.isnan(y)],
        [jnp.clip(piece, *knots[i : i + 2]) for i, piece in enumerate(pieces)],
        jnp.nan,
    )
    return jnp.clip(x + TAU * turns + mu, 0, TAU)


@with_static("shape")
def sample(
    key: Array, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike, shape: Shape | None = None
) -> Array:
    params = promote(mu, rho, beta)
    draws = icdf(common.open_uniform(key, shape, *params), *params)
    # A draw that underflowed to 0 would be read as a full turn.
    return nudge(draws, jnp.clip(draws, 1e3 * tiny(draws), TAU * (1 - epsilon(draws))))


def _discretise(panels: int, *params: Array) -> tuple[Array, Array]:
    columns = [param[..., None] for param in params]
    return by_quadrature.discretise(lambda t: logpdf(t, *columns), panels, params[0])


def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """By quadrature, which is sized to p. A traced p above 64 gives NaN."""
    return by_quadrature.family_moment(_discretise, p, mu, rho, beta)


def _spread(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_discretise, mu, rho, beta)


def _landmarks(mu: Array, rho: Array, beta: Array) -> Landmarks:
    """A large beta heaps the mass just short of a full turn."""
    return Landmarks.of(jnp.zeros_like(mu), -math.pi * 0.6 ** np.arange(1, 20), [0, mu + math.pi])


def _rise(theta: Array, mu: Array, rho: Array, beta: Array) -> Array:
    """A positive multiple of the density's slope, on [0, 2 pi]."""
    curve = 2 * rho * sin(theta - mu) * cardioid.cdf(theta, mu, rho)
    return (beta - 1) * height(theta, mu, rho) ** 2 / TAU - curve


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The interior maxima, and 2 pi if the density still rises there. The pole is not counted."""
    params = jnp.broadcast_arrays(*promote(mu, rho, beta))
    return jnp.vectorize(_modes, signature="(),(),()->(k)")(*params)


def _modes(mu: Array, rho: Array, beta: Array) -> Array:
    # Small bumps sit against the ends and the cardioid's extremes, so the scan is finest there.
    extremes = jnp.sort(wrap_estimate(lax.stop_gradient(jnp.stack([mu, mu + math.pi]))))
    edges = jnp.pad(extremes, 1, constant_values=(0, TAU))
    fractions = jnp.asarray(np.sin(np.arange(256) * math.pi / 512) ** 2, mu.dtype)
    grid = jnp.append(edges[:-1, None] + jnp.outer(jnp.diff(edges), fractions), edges[-1])
    slope = _rise(grid, mu, rho, beta)
    rising = (slope > 0).at[-1].set(slope[-1] > 64 * epsilon(mu))

    (peaks,) = jnp.nonzero(rising & ~jnp.append(rising[1:], False), size=2, fill_value=-1)
    interior = (peaks >= 0) & (peaks < len(grid) - 1)
    low, high = grid[peaks], grid[peaks + 1]
    roots = invert_increasing(
        lambda theta: jnp.where(interior, -_rise(theta, mu, rho, beta), theta - 1),
        jnp.zeros_like(low),
        jnp.where(interior, (low + high) / 2, 1),
        low,
        high,
    )
    found = jnp.where(interior, roots, jnp.where(peaks >= 0, TAU, jnp.nan))
    # Only the cardioid itself is continuous at 0, so that a rise there is no mode.
    plain = jnp.pad(cardioid.modes(mu, rho), (0, 1), constant_values=jnp.nan)
    return jnp.where(beta == 1, plain, found)


def modality(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The paper's classification: 0 for amodal, 1 for unimodal and 2 for bimodal."""
    return jnp.sum(~jnp.isnan(modes(mu, rho, beta)), axis=-1)


class ExponentiatedCardioid(Family):
    """The cardioid of `mu` and `rho`, with its cdf raised to the power `beta` > 0."""

    short_name = "ec"
    domains: ClassVar = {
        "mu": Direction(void_without="rho"),
        "rho": Between(0.0, 0.5),
        "beta": Positive(),
    }
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, _spread, landmarks=_landmarks
    )
    # Below a beta of 0.1, much of the mass is nearer to 0 than float32 can tell.
    recipe = replace(RECIPE, tame=lambda params: params | {"beta": params["beta"] + 0.1})
    special_cases = ("uniform", "cardioid")

    def __init__(
        self, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, rho, beta, validate_args=validate_args)

    def approximate_icdf(self, q: ArrayLike) -> Array:
        """The paper's five-piece approximation to `icdf`."""
        return approximate_icdf(as_parameter(q), **self.get_args())

    def modality(self) -> Array:
        """The number of modes: 0, 1 or 2."""
        return modality(**self.get_args())
