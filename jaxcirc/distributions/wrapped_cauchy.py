"""The wrapped Cauchy distribution: density (1 - rho^2)/|e^(i theta) - rho e^(i mu)|^2/2 pi."""

from __future__ import annotations

import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import LOG_TAU, signed, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support.landmarks import smooth_bell
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import BelowOne, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import (
    Chart,
    Likelihood,
    Recipe,
    location_scale_starts,
    match_resultant_length,
)
from jaxcirc.numerics.arrays import epsilon, promote, weighted_sums
from jaxcirc.numerics.elementary import haversine, sin, sincos, whole_power
from jaxcirc.numerics.log_sums import Shares, mean_log

_RHO = BelowOne()


def _squared_distance(haversine: Array, rho: Array) -> Array:
    return (1 - rho) ** 2 + 4 * rho * haversine


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The log density of the wrapped Cauchy distribution, per radian.

    The density is

        f(theta) = (1 - rho^2) / (2 pi (1 + rho^2 - 2 rho cos(theta - mu)))

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> print(f"{wrapped_cauchy.logpdf(2.0, mu=1.0, rho=0.6):.3f}")
        -1.944
    """
    theta, mu, rho = promote(theta, mu, rho)
    rho = _RHO.inside(rho)
    return jnp.log((1 - rho) * (1 + rho) / _squared_distance(haversine(theta - mu), rho)) - LOG_TAU


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The distribution function of the wrapped Cauchy distribution, from the angle 0.

    It has a closed form, as an arctangent.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> print(f"{wrapped_cauchy.cdf(2.0, mu=1.0, rho=0.6):.3f}")
        0.727
    """
    theta, mu, rho = promote(theta, mu, rho)
    rho = _RHO.inside(rho)
    theta = wrap_for_cdf(theta)
    # The difference of two arctangents, taken as one so that it has no branch and no cancellation.
    (start_sin, start_cos), (end_sin, end_cos) = sincos(-mu / 2), sincos((theta - mu) / 2)
    across = (1 - rho) ** 2 * start_cos * end_cos + (1 + rho) ** 2 * start_sin * end_sin
    angle = jnp.arctan2((1 - rho) * (1 + rho) * sin(theta / 2), across)
    return common.pin_ends(angle / math.pi, theta)


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The quantile function of the wrapped Cauchy distribution, which inverts `cdf`.

    It has a closed form, as an arctangent.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> print(f"{wrapped_cauchy.icdf(0.5, mu=1.0, rho=0.6):.3f}")
        1.228
    """
    u, mu, rho = promote(u, mu, rho)
    rho = _RHO.inside(rho)
    u = common.check_level(u)
    rise, run = sincos(math.pi * jnp.where(u > 0.5, 1 - u, u))
    across = (1 - rho) * (1 + rho) * jnp.where(u > 0.5, -run, run) + 2 * rho * sin(mu) * rise
    return 2 * jnp.arctan2(_squared_distance(haversine(mu), rho) * rise, across)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the wrapped Cauchy distribution.

    With U uniform on (0, 1), a draw is

        mu + 2 arctan(tan(pi (U - 1/2)) (1 - rho) / (1 + rho))

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> key = jax.random.key(0)
        >>> theta = wrapped_cauchy.sample(key, mu=1.0, rho=0.6, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.228):.1f}")  # The share below the 50% quantile.
        0.5
    """
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    u, rho = promote(common.open_uniform(key, shape, mu, rho), rho)
    rise, run = sincos(math.pi * (u - 0.5))
    return common.rotate_draws(2 * jnp.arctan2((1 - rho) * rise, (1 + rho) * run), mu)


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the wrapped Cauchy distribution.

    It is

        exp(i p mu) rho^|p|

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> moment = wrapped_cauchy.trig_moment(2, mu=1.0, rho=0.6)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.150 0.327
    """
    p, mu, rho = promote(p, mu, rho)
    rho = _RHO.inside(rho)
    return common.rotate_moment(whole_power(rho, jnp.abs(p)), p, mu)


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    """The modes of the wrapped Cauchy distribution.

    The one mode is at mu. There is none if rho is 0.

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import wrapped_cauchy
        >>> found = wrapped_cauchy.modes(mu=1.0, rho=0.6)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(mu, rho)


@small_jit
def _spread(mu: ArrayLike, rho: ArrayLike) -> Spread:
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    return Spread.symmetric(mu, rho, 1 - rho, (1 - rho) * (3 - rho) / 2)


@small_jit
def _entropy(mu: ArrayLike, rho: ArrayLike) -> Array:
    mu, rho = promote(mu, rho)
    rho = _RHO.inside(rho)
    return LOG_TAU + jnp.log((1 - rho) * (1 + rho))


@small_jit
def _divergence(*both: ArrayLike) -> Array:
    mu, rho, other_mu, other = promote(*both)
    rho = _RHO.inside(rho)
    apart = (rho - other) ** 2 + 4 * rho * other * haversine(mu - other_mu)
    return jnp.log1p(apart / ((1 - rho) * (1 + rho)) / ((1 - other) * (1 + other)))


class _Centred(NamedTuple):
    """Sines and cosines of half of each angle from the mean direction."""

    sin: Array
    cos: Array
    shares: Shares
    first: Resultant


def _prepare(sample: Sample) -> _Centred:
    first = lax.stop_gradient(sample.resultant())
    half_sin, half_cos = sincos((sample.theta - first.direction) / 2)
    return _Centred(half_sin, half_cos, Shares.of(sample.shares), first)


def _mean_logpdf(data: _Centred, mu: Array, rho: Array) -> Array:
    turn_sin, turn_cos = sincos((mu - data.first.direction) / 2)
    distance = _squared_distance((data.sin * turn_cos - data.cos * turn_sin) ** 2, rho)
    return jnp.log((1 - rho) * (1 + rho)) - _mean_log(distance, data) - LOG_TAU


def _mean_log(distance: Array, data: _Centred) -> Array:
    return mean_log(distance, jnp.asarray(False), data.shares, False)


# The tangent of the half angle is Cauchy on the line. The chart is its location and log scale, in
# which the likelihood has one stationary point, and neither rho = 0 nor rho near 1 is special.


def _start(data: _Centred) -> Array:
    scale = jnp.sqrt(data.first.variance / 2)
    scale = jnp.where(scale > 0.5, data.first.variance / (1 + data.first.length), scale**1.5)
    return jnp.stack([0 * scale, jnp.log(scale)])[None, None]


def _loss(x: Array, data: _Centred) -> Array:
    distance = (data.sin - x[0] * data.cos) ** 2 + jnp.exp(2 * x[1]) * data.cos**2
    return _mean_log(distance, data) - x[1]


def _derivatives(x: Array, data: _Centred) -> tuple[Array, Array, Array]:
    square, offset = jnp.exp(2 * x[1]), data.sin - x[0] * data.cos
    inverse = 1 / (offset**2 + square * data.cos**2)
    u, v = -2 * offset * data.cos * inverse, 2 * square * data.cos**2 * inverse
    by_u, by_v, uu, uv, vv = weighted_sums(data.shares.each, u, v, u * u, u * v, v * v)
    hessian = jnp.array([[by_v / square - uu, -uv], [-uv, 2 * by_v - vv]])
    return _loss(x, data), jnp.stack([by_u, by_v - 1]), hessian


def _params(x: Array, data: _Centred) -> Params:
    location, scale = x[0], jnp.exp(x[1])
    near, far = jnp.hypot(1 - scale, location), jnp.hypot(1 + scale, location)
    turn = jnp.arctan2(2 * location, (1 - scale) * (1 + scale) - location**2)
    return {"mu": data.first.direction + turn, "rho": near / far}


_CHART = Chart(_start, _loss, _params, derivatives=_derivatives)


def _collapses(sample: Sample, estimate: Params) -> Array:
    """Whether one angle holds half the weight, so that no maximum exists (Kent and Tyler, 1988).

    The search then converges on that angle, so only the one nearest to the estimate is checked.
    """
    nearest = sample.theta[jnp.argmin(jnp.abs(signed(sample.theta - estimate["mu"])))]
    noise = 16 * epsilon(nearest)
    tied = jnp.abs(signed(sample.theta - nearest)) < noise
    return sample.mean(tied.astype(nearest.dtype)) >= 0.5 - noise


class WrappedCauchy(Family):
    """The wrapped Cauchy distribution, which has a sharp peak and heavy tails.

    Its density per radian is

        f(theta) = (1 - rho^2) / (2 pi (1 + rho^2 - 2 rho cos(theta - mu)))

    It is a Cauchy distribution of scale -log(rho), wrapped round the circle (Mardia and Jupp,
    2000). Its likelihood has one maximum, unless half of the angles or more are equal (Kent and
    Tyler, 1988).

    This is a NumPyro distribution. To fit it, use the short name "wrappedcauchy".

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1). At 0 the distribution is uniform.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.WrappedCauchy(mu=1.0, rho=0.6)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.143 0.727
        >>> print(f"{d.mean:.3f} {d.variance:.3f}")  # The mean direction and circular variance.
        1.000 0.400
    """

    short_name = "wrappedcauchy"
    domains: ClassVar = {"mu": Direction(void_without="rho"), "rho": _RHO}
    functions = Functions(
        logpdf,
        cdf,
        icdf,
        sample,
        trig_moment,
        modes,
        _spread,
        entropy=_entropy,
        divergence=_divergence,
        landmarks=smooth_bell(logpdf),
    )
    recipe = Recipe(
        starts=location_scale_starts(match_resultant_length),
        match=match_resultant_length,
        likelihood=Likelihood(_prepare, _mean_logpdf, _CHART, is_lean=True),
        collapses=_collapses,
        # Its width is its half width at half height, 1 - rho, since its variance is in the tails.
        narrowest=lambda variance: {"rho": jnp.exp(-jnp.sqrt(2 * variance))},
        peak_width=lambda params: 1 - params["rho"],
        turns={"mu": 1},
    )
    special_cases = ("uniform",)
    symmetric = True

    def __init__(self, mu: ArrayLike, rho: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(mu, rho, validate_args=validate_args)
