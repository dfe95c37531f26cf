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
    """The log density of the projected normal distribution, per radian.

    The density is

        f(theta) = phi(b) (phi(a) + a Phi(a))
        a = gamma cos(theta - mu),  b = gamma sin(theta - mu)

    Here phi and Phi are the standard normal density and cdf.

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import projected_normal
        >>> print(f"{projected_normal.logpdf(2.0, mu=1.0, gamma=1.5):.3f}")
        -1.790
    """
    theta, mu, gamma = promote(theta, mu, gamma)
    sin, cos = sincos(theta - mu)
    return _log_density(gamma * cos, gamma * sin)


def log_density_at(sin: Array, cos: Array, x: Array, y: Array) -> Array:
    """The log density at the angle with this sine and cosine, if the normal mean is (x, y)."""
    return _log_density(x * cos + y * sin, x * sin - y * cos)


def _log_density(along: Array, across: Array) -> Array:
    """The log density, from the mean's components along the angle and perpendicular to it."""
    far = along < (-16 if along.dtype == jnp.float64 else -7)
    t, inverse = jnp.where(far, 0, along), 1 / jnp.where(far, along, 1) ** 2
    near = jnp.log(jnp.exp(-(t**2) / 2) + math.sqrt(TAU) * t * ndtr(t))
    # Opposite the mean direction those two terms cancel, so an asymptotic series takes over.
    behind = jnp.log(inverse * horner(_FAR_SERIES, jnp.minimum(inverse, 0.03))) - along**2 / 2
    return jnp.where(far, behind, near) - across**2 / 2 - LOG_TAU


_BELL = bell.of_density(logpdf)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    """The distribution function of the projected normal distribution, from the angle 0.

    It is computed by quadrature of the density.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import projected_normal
        >>> print(f"{projected_normal.cdf(2.0, mu=1.0, gamma=1.5):.3f}")
        0.822
    """
    return common.symmetric_cdf(_BELL.tail, logpdf, *promote(theta, mu, gamma))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    """The quantile function of the projected normal distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import projected_normal
        >>> print(f"{projected_normal.icdf(0.5, mu=1.0, gamma=1.5):.3f}")
        1.147
    """
    return common.invert_cdf(cdf, u, mu, gamma)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, gamma: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the projected normal distribution.

    A draw is the direction of a point with independent standard normal errors about (gamma cos(mu),
    gamma sin(mu)).

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import projected_normal
        >>> key = jax.random.key(0)
        >>> theta = projected_normal.sample(key, mu=1.0, gamma=1.5, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.147):.1f}")  # The share below the 50% quantile.
        0.5
    """
    mu, gamma = promote(mu, gamma)
    x, y = jax.random.normal(key, (2, *common.draw_shape(shape, mu, gamma)), mu.dtype)
    return common.rotate_draws(jnp.arctan2(y, jnp.add(*promote(x, gamma))), mu)


def trig_moment(p: ArrayLike, mu: ArrayLike, gamma: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the projected normal distribution.

    It is computed by quadrature. Under `jit`, an order above 64 must be a concrete value, and gives
    NaN if it is traced.

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import projected_normal
        >>> moment = projected_normal.trig_moment(2, mu=1.0, gamma=1.5)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.166 0.363
    """
    return by_quadrature.family_moment(_BELL.discretise, p, mu, gamma)


def _spread(mu: ArrayLike, gamma: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_BELL.discretise, mu, gamma)


@small_jit
def modes(mu: ArrayLike, gamma: ArrayLike) -> Array:
    """The modes of the projected normal distribution.

    The one mode is at mu. There is none if gamma is 0.

    Args:
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import projected_normal
        >>> found = projected_normal.modes(mu=1.0, gamma=1.5)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(mu, gamma)


def _roughly(first: Resultant) -> Params:
    return {"mu": first.direction, "gamma": first.length * jnp.sqrt(2 + 0.5 / first.variance)}


def _starts(sample: Sample, fixed: Params) -> Params:
    """Starting values for mixtures, fits with fixed parameters, and methods other than "mle"."""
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
    # mu and gamma have no derivatives at the origin, so a mean within rounding of it counts as 0.
    x, y = jnp.unstack(mean)
    flat = ProjectedNormal.domains["gamma"].tidy(jnp.hypot(x, y)) == 0
    x = jnp.where(flat, 1, x)
    return {"mu": jnp.arctan2(y, x), "gamma": jnp.where(flat, 0, jnp.hypot(x, y))}


class ProjectedNormal(Family):
    """The projected normal distribution: the direction of a normal point in the plane.

    Its density per radian is

        f(theta) = phi(b) (phi(a) + a Phi(a))
        a = gamma cos(theta - mu),  b = gamma sin(theta - mu)

    Here phi and Phi are the standard normal density and cdf. The point has the mean (gamma cos(mu),
    gamma sin(mu)) and the identity as its covariance (Presnell, Morrison and Littell, 1998). For a
    large gamma, the distribution is close to a von Mises with kappa = gamma^2.

    This is a NumPyro distribution. To fit it, use the short name "projectednormal".

    Args:
        mu: The mean direction, in radians.
        gamma: The distance of the normal point's mean from the origin, at least 0. At 0 the
            distribution is uniform.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.ProjectedNormal(mu=1.0, gamma=1.5)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.167 0.822
    """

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
