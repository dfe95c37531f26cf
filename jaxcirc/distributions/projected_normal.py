"""The projected normal: the direction of a standard normal point whose mean is gamma e^(i mu)."""

from __future__ import annotations

import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import bell, by_quadrature
from jaxcirc.distributions._support.landmarks import smooth_bell
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import (
    Chart,
    Likelihood,
    Recipe,
    location_scale_starts,
    narrowest_by,
)
from jaxcirc.numerics.arrays import horner, promote
from jaxcirc.numerics.elementary import sincos

_FAR_SERIES = [1.0, -3, 15, -105, 945, -10395, 135135, -2027025, 34459425]


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    theta, mu, gamma = promote(theta, mu, gamma)
    sin, cos = sincos(theta - mu)
    return _log_density(gamma * cos, gamma * sin)


def log_density_at(sin: Array, cos: Array, x: Array, y: Array) -> Array:
    """At the angle with this sine and cosine, for a normal point whose mean is (x, y)."""
    return _log_density(x * cos + y * sin, x * sin - y * cos)


def _log_density(along: Array, across: Array) -> Array:
    """From the parts of the mean along the angle and across it."""
    far = along < (-16 if along.dtype == jnp.float64 else -7)
    t, inverse = jnp.where(far, 0, along), 1 / jnp.where(far, along, 1) ** 2
    near = jnp.log(jnp.exp(-(t**2) / 2) + math.sqrt(TAU) * t * ndtr(t))
    # Behind the mean those two terms cancel.
    behind = jnp.log(inverse * horner(_FAR_SERIES, jnp.minimum(inverse, 0.03))) - along**2 / 2
    return jnp.where(far, behind, near) - across**2 / 2 - LOG_TAU


_BELL = bell.of_density(logpdf)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    return common.symmetric_cdf(_BELL.tail, logpdf, *promote(theta, mu, gamma))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    return common.invert_cdf(cdf, u, mu, gamma)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, gamma: ArrayLike, shape: Shape | None = None) -> Array:
    mu, gamma = promote(mu, gamma)
    x, y = jax.random.normal(key, (2, *common.draw_shape(shape, mu, gamma)), mu.dtype)
    return common.rotate_draws(jnp.arctan2(y, jnp.add(*promote(x, gamma))), mu)


def trig_moment(p: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    """By quadrature, which is sized to p. A traced p above 64 gives NaN."""
    return by_quadrature.family_moment(_BELL.discretise, p, mu, gamma)


def _spread(mu: ArrayLike, gamma: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_BELL.discretise, mu, gamma)


@small_jit
def modes(mu: ArrayLike, gamma: ArrayLike) -> Array:
    return common.mode_unless_flat(mu, gamma)


def _roughly(first: Resultant) -> Params:
    return {"mu": first.direction, "gamma": first.length * jnp.sqrt(2 + 0.5 / first.variance)}


def _starts(sample: Sample, fixed: Params) -> Params:
    """For mixtures, fixed parameters and the other methods."""
    starts = location_scale_starts(_roughly)(sample, fixed)
    return {name: values.reshape(1, -1)[:, ::3] for name, values in starts.items()}


class _Prepared(NamedTuple):
    sample: Sample
    sin: Array
    cos: Array


def _prepare(sample: Sample) -> _Prepared:
    return _Prepared(sample, *sincos(sample.theta))


def _mean_logpdf(data: _Prepared, mu: Array, gamma: Array) -> Array:
    return data.sample.mean(logpdf(data.sample.theta, mu, gamma))


# The chart is the normal point's mean, in which the likelihood is concave, so one start will do.


def _start(data: _Prepared) -> Array:
    guess = _roughly(data.sample.resultant())
    return guess["gamma"] * jnp.stack(sincos(guess["mu"])[::-1])[None, None]


def _loss(mean: Array, data: _Prepared) -> Array:
    return -data.sample.mean(log_density_at(data.sin, data.cos, *jnp.unstack(mean)))


def _params(mean: Array, data: _Prepared) -> Params:
    # Neither has a derivative at the origin, and rounding error must not lend them one.
    x, y = jnp.unstack(mean)
    flat = ProjectedNormal.domains["gamma"].tidy(jnp.hypot(x, y)) == 0
    x = jnp.where(flat, 1, x)
    return {"mu": jnp.arctan2(y, x), "gamma": jnp.where(flat, 0, jnp.hypot(x, y))}


class ProjectedNormal(Family):
    """Mean direction `mu`, and `gamma` >= 0, whose square is about von Mises' kappa when large."""

    short_name = "projectednormal"
    domains: ClassVar = {"mu": Direction(void_without="gamma"), "gamma": AtLeast(0.0)}
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, _spread, landmarks=smooth_bell(logpdf)
    )
    recipe = Recipe(
        starts=_starts,
        likelihood=Likelihood(_prepare, _mean_logpdf, Chart(_start, _loss, _params)),
        narrowest=narrowest_by(_roughly),
        turns={"mu": 1},
        sampler="normal",
    )
    special_cases = ("uniform",)
    symmetric = True
    _draws_in_order = False  # It draws all its first coordinates before its second ones.

    def __init__(
        self, mu: ArrayLike, gamma: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, gamma, validate_args=validate_args)
