"""The generalised von Mises: exp(kappa cos(theta - mu) + kappa2 cos(2 theta - phase)).

`phase` is twice the usual second direction, which is only defined up to half a turn.
"""

from __future__ import annotations

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Likelihood, Recipe, direction_grid
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine

_NODES = 512  # At the largest concentrations, the harmonics beyond half of this are under 1e-16.


def _kernel(theta: Array, mu: Array, kappa: Array, phase: Array, kappa2: Array) -> Array:
    return -2 * kappa * haversine(theta - mu) - 2 * kappa2 * haversine(2 * theta - phase)


def _on_grid(count: int, *params: Array) -> Array:
    grid = (np.arange(count) * TAU / count).astype(params[0].dtype)
    return _kernel(*promote(grid, *(each[..., None] for each in params)))


def _log_normaliser(*params: Array) -> Array:
    """The trapezoid rule is exact for a periodic function of so few harmonics."""
    return logsumexp(_on_grid(_NODES // 2, *params), -1) + math.log(2 * TAU / _NODES)


def _moments(*params: Array) -> Array:
    """Of the orders 0, 1 and so on, along a new last axis."""
    return jnp.conj(jnp.fft.rfft(jax.nn.softmax(_on_grid(_NODES, *params))))


@small_jit
def logpdf(
    theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    theta, *params = promote(theta, mu, kappa, phase, kappa2)
    return _kernel(theta, *params) - _log_normaliser(*params)


@small_jit
def cdf(
    theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    theta, *params = promote(theta, mu, kappa, phase, kappa2)
    return common.cdf_from_moments(theta, jnp.moveaxis(_moments(*params)[..., 1:], -1, 0))


@small_jit
def icdf(
    u: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    return common.invert_cdf(cdf, u, mu, kappa, phase, kappa2)


@with_static("shape")
def sample(
    key: Array,
    mu: ArrayLike,
    kappa: ArrayLike,
    phase: ArrayLike,
    kappa2: ArrayLike,
    shape: Shape | None = None,
) -> Array:
    return common.draw_by_inversion(icdf, key, shape, mu, kappa, phase, kappa2)


@small_jit
def trig_moment(
    p: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    p, *params = promote(p, mu, kappa, phase, kappa2)
    moments = _moments(*params)
    orders = lax.broadcast_to_rank(jnp.arange(moments.shape[-1], dtype=p.dtype), moments.ndim)
    found = jnp.where(orders == jnp.abs(p)[..., None], moments, 0).sum(-1)
    return jnp.where(p < 0, jnp.conj(found), found)


def modes(mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike) -> Array:
    return by_quadrature.family_modes(_kernel, 2, mu, kappa, phase, kappa2)


def _landmarks(mu: Array, kappa: Array, phase: Array, kappa2: Array) -> Landmarks:
    """The bounds on the concentrations keep any peak wider than 0.035."""
    return Landmarks.of(mu, even(84, mu) + 0.01)


def _prepare(sample: Sample) -> tuple[Resultant, Resultant]:
    return sample.resultant(), Sample.of(2 * sample.theta, sample.shares).resultant()


def _mean_logpdf(
    moments: tuple[Resultant, Resultant], mu: Array, kappa: Array, phase: Array, kappa2: Array
) -> Array:
    first, second = (
        each.variance + 2 * each.length * haversine(each.direction - direction)
        for each, direction in zip(moments, (mu, phase), strict=True)
    )
    return -kappa * first - kappa2 * second - _log_normaliser(mu, kappa, phase, kappa2)


def _starts(sample: Sample, fixed: Params) -> Params:
    """The likelihood is concave in the natural parameters, so starts need only avoid folds."""
    first, second = _prepare(sample)
    turns = direction_grid(4, 1).astype(first.length.dtype)
    kappa = jnp.clip(2 * first.length / (0.01 + first.variance) ** 0.7, 0.2, 50)
    scales = jnp.asarray([[0.3, 1.0]], kappa.dtype)
    return {
        "mu": first.direction,
        "kappa": kappa * scales,
        "phase": second.direction + turns,
        "kappa2": 0.5 + second.length,
    }


class GeneralisedVonMises(Family):
    """One peak or two, which may be skewed. `kappa` is up to 400, and `kappa2` up to 100."""

    short_name = "generalisedvonmises"
    domains: ClassVar = {
        "mu": Direction(void_without="kappa"),
        "kappa": Between(0.0, 400.0),
        "phase": Direction(void_without="kappa2"),
        "kappa2": Between(0.0, 100.0),
    }
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, landmarks=_landmarks)
    recipe = Recipe(
        starts=_starts,
        likelihood=Likelihood(_prepare, _mean_logpdf),
        newton_steps=1000,  # One sharp peak puts the two harmonics on a narrow, curved ridge.
        turns={"mu": 1, "phase": 2},
        nested={VonMises: lambda fit: fit | {"phase": 2 * fit["mu"], "kappa2": 0 * fit["kappa"]}},
    )
    special_cases = ("uniform", "vonmises")

    def __init__(
        self,
        mu: ArrayLike,
        kappa: ArrayLike,
        phase: ArrayLike,
        kappa2: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(mu, kappa, phase, kappa2, validate_args=validate_args)
