"""The shifted, scaled beta (SSB) distribution: a beta on the turn that starts at `origin`.

The density jumps at the origin when exactly one shape is 1. It takes the later side's value there.
"""

from __future__ import annotations

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import digamma
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks, about_peak
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.numerics import beta as beta_law
from jaxcirc.numerics.arrays import promote


@small_jit
def logpdf(theta: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    theta, origin, alpha, beta = promote(theta, origin, alpha, beta)
    return beta_law.log_density(*common.turn_fractions(theta - origin), alpha, beta) - LOG_TAU


@small_jit
def cdf(theta: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    theta, origin, alpha, beta = promote(theta, origin, alpha, beta)
    return common.shifted_cdf(
        lambda x, rest: beta_law.split_cdf(x, rest, alpha, beta), theta, origin
    )


@small_jit
def icdf(u: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, origin, alpha, beta)


@with_static("shape")
def sample(
    key: Array, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike, shape: Shape | None = None
) -> Array:
    origin, alpha, beta = params = promote(origin, alpha, beta)
    shape = common.draw_shape(shape, *params)
    shapes = jnp.broadcast_to(alpha, shape), jnp.broadcast_to(beta, shape)
    return common.rotate_draws(TAU * jax.random.beta(key, *shapes, dtype=origin.dtype), origin)


def _discretise(panels: int, origin: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    offsets, masses = by_quadrature.discretise(
        lambda t: logpdf(t, 0.0, alpha[..., None], beta[..., None]), panels, origin
    )
    return origin[..., None] + offsets, masses


def trig_moment(p: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """By quadrature, since the closed form's alternating sum cancels. A traced p over 64 is NaN."""
    return by_quadrature.family_moment(_discretise, p, origin, alpha, beta)


def _spread(origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_discretise, origin, alpha, beta)


@small_jit
def modes(origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    origin, alpha, beta = promote(origin, alpha, beta)
    return wrap(origin + TAU * (alpha - 1) / (alpha + beta - 2))[..., None]


@small_jit
def _entropy(origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    _, alpha, beta = promote(origin, alpha, beta)
    logs = sum((each - 1) * (digamma(each) - digamma(alpha + beta)) for each in (alpha, beta))
    return LOG_TAU - beta_law.log_normaliser(alpha, beta) - logs


def _landmarks(origin: Array, alpha: Array, beta: Array) -> Landmarks:
    mean = alpha / (alpha + beta)
    deviation = jnp.sqrt(mean * (1 - mean) / (alpha + beta + 1))
    return Landmarks.of(origin, about_peak(TAU * mean, TAU * deviation), 0)


class ShiftedScaledBeta(Family):
    """(theta - origin) mod 2 pi, as a share of the turn, is beta with shapes from 1 to 1000."""

    short_name = "ssb"
    domains: ClassVar = {
        "origin": Direction(),
        "alpha": Between(1.0, beta_law.MAX_SHAPE),
        "beta": Between(1.0, beta_law.MAX_SHAPE),
    }
    functions = Functions(
        logpdf,
        cdf,
        icdf,
        sample,
        trig_moment,
        modes,
        _spread,
        entropy=_entropy,
        landmarks=_landmarks,
    )
    special_cases = ()

    def __init__(
        self,
        origin: ArrayLike,
        alpha: ArrayLike,
        beta: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(origin, alpha, beta, validate_args=validate_args)
