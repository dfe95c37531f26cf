"""Cartwright's power-of-cosine density, proportional to (1 + cos(theta - mu))^(1/zeta)."""

from __future__ import annotations

import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import bell, by_quadrature
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Direction, Inverse, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Recipe, direction_grid, narrowest_by
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.beta import log_normaliser
from jaxcirc.numerics.elementary import log_shifted, sincos


def _kernel(sin: Array, cos: Array, zeta: Array) -> Array:
    near = sin**2 < 0.5
    return log_shifted(jnp.where(near, -(sin**2), cos**2), near) / zeta


_BELL = bell.Bell(_kernel, lambda zeta: jnp.log(zeta) / 2)


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    theta, mu, zeta = promote(theta, mu, zeta)
    constant = log_normaliser(1 / zeta + 0.5, jnp.full_like(zeta, 0.5)) - math.log(2)
    sin, cos = sincos((theta - mu) / 2)
    return _kernel(sin, cos, zeta) + constant


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    return common.symmetric_cdf(_BELL.tail, logpdf, *promote(theta, mu, zeta))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, zeta)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, zeta: ArrayLike, shape: Shape | None = None) -> Array:
    return common.draw_about_mode(icdf, key, shape, mu, zeta)


def trig_moment(p: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    """By quadrature, which is sized to p. A traced p above 64 gives NaN."""
    return by_quadrature.family_moment(_BELL.discretise, p, mu, zeta)


def _spread(mu: ArrayLike, zeta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_BELL.discretise, mu, zeta)


@small_jit
def modes(mu: ArrayLike, zeta: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, zeta)


def _match(first: Resultant) -> Params:
    return {"mu": first.direction, "zeta": first.variance / first.length}


def _starts(sample: Sample, fixed: Params) -> Params:
    """The density is 0 opposite mu, so each gap between the angles holds a local maximum."""
    first = sample.resultant()
    zeta = first.variance / jnp.maximum(first.length, 0.02)
    turns = np.vstack([np.zeros((1, 32)), direction_grid(8, 32)]).astype(zeta.dtype)
    return {"mu": first.direction + turns, "zeta": zeta}


class Cartwright(Family):
    """Mean direction `mu`, and resultant length 1/(1 + `zeta`)."""

    short_name = "cartwright"
    domains: ClassVar = {"mu": Direction(), "zeta": Inverse()}
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, _spread)
    recipe = Recipe(
        starts=_starts,
        match=_match,
        narrowest=narrowest_by(_match),
        turns={"mu": 1},
        sampler="slices",
    )
    special_cases = ()
    symmetric = True

    def __init__(
        self, mu: ArrayLike, zeta: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, zeta, validate_args=validate_args)
