"""The Jones-Pewsey (2005) family: (cosh(kappa psi) + sinh(kappa psi) cos(theta - mu))^(1/psi)."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.jones_pewsey_fit import MAX_PSI, RECIPE
from jaxcirc.distributions._support.jones_pewsey_terms import BELL
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.numerics.arrays import promote


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    theta, mu, kappa, psi = promote(theta, mu, kappa, psi)
    return BELL.logpdf(theta - mu, kappa, psi)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    return common.symmetric_cdf(BELL.tail, logpdf, *promote(theta, mu, kappa, psi))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, kappa, psi)


@with_static("shape")
def sample(
    key: Array, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike, shape: Shape | None = None
) -> Array:
    return common.draw_about_mode(icdf, key, shape, mu, kappa, psi)


def trig_moment(p: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    """By quadrature, which is sized to p. A traced p above 64 gives NaN."""
    return by_quadrature.family_moment(BELL.discretise, p, mu, kappa, psi)


def _spread(mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Spread:
    return by_quadrature.family_spread(BELL.discretise, mu, kappa, psi)


@small_jit
def modes(mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    return common.mode_unless_flat(*jnp.broadcast_arrays(*promote(mu, kappa, psi))[:2])


def _landmarks(mu: Array, kappa: Array, psi: Array) -> Landmarks:
    distances = BELL.distances(kappa, psi)
    return Landmarks.of(mu, jnp.append(distances, -distances), jnp.pi)


def _tame(params: Params) -> Params:
    """The peak's width is about exp(kappa psi), which this keeps above exp(-7)."""
    sharpness = params["kappa"] * jnp.minimum(params["psi"], 0) / 7
    return params | {"kappa": params["kappa"] / jnp.sqrt(1 + sharpness**2)}


class JonesPewsey(Family):
    """`psi` is -1 for the wrapped Cauchy, 0 for von Mises and 1 for the cardioid."""

    short_name = "jonespewsey"
    domains: ClassVar = {
        "mu": Direction(void_without="kappa"),
        "kappa": AtLeast(0.0),
        "psi": Between(-MAX_PSI, MAX_PSI),
    }
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, _spread, landmarks=_landmarks
    )
    recipe = replace(RECIPE, tame=_tame)
    special_cases = ("vonmises", "wrappedcauchy", "cardioid")
    symmetric = True

    def __init__(
        self, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, kappa, psi, validate_args=validate_args)
