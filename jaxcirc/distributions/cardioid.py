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
    """The log density of the cardioid distribution, per radian.

    The density is

        f(theta) = (1 + 2 rho cos(theta - mu)) / (2 pi)

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cardioid
        >>> print(f"{cardioid.logpdf(2.0, mu=1.0, rho=0.3):.3f}")
        -1.557
    """
    theta, mu, rho = promote(theta, mu, rho)
    return jnp.log(height(theta, mu, rho)) - LOG_TAU


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The distribution function of the cardioid distribution, from the angle 0.

    It has the closed form

        F(theta) = theta / (2 pi) + rho (sin(theta - mu) + sin(mu)) / pi

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cardioid
        >>> print(f"{cardioid.cdf(2.0, mu=1.0, rho=0.3):.3f}")
        0.479
    """
    theta, mu, rho = promote(theta, mu, rho)
    theta = wrap_for_cdf(theta)
    t = signed(theta)
    mass = signed_mass(t, mu, rho)
    return common.pin_ends(jnp.where(t < theta, 1 + mass, mass), theta)


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The quantile function of the cardioid distribution, which inverts `cdf`.

    It is the root of the cdf, found numerically, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cardioid
        >>> print(f"{cardioid.icdf(0.5, mu=1.0, rho=0.3):.3f}")
        2.102
    """
    u, mu, rho = promote(u, mu, rho)
    u = common.check_level(u)
    return quantile(u, 1 - u, mu, rho)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, rho: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the cardioid distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import cardioid
        >>> key = jax.random.key(0)
        >>> theta = cardioid.sample(key, mu=1.0, rho=0.3, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 2.102):.1f}")  # The share below the 50% quantile.
        0.5
    """
    mu, rho = promote(mu, rho)
    return common.rotate_draws(icdf(common.open_uniform(key, shape, mu, rho), 0.0, rho), mu)


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the cardioid distribution.

    It is

        rho exp(i p mu) if |p| = 1, and 0 if |p| > 1

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import cardioid
        >>> moment = cardioid.trig_moment(1, mu=1.0, rho=0.3)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        0.162 0.252
    """
    p, mu, rho = promote(p, mu, rho)
    return common.rotate_moment(jnp.where(p == 0, 1, jnp.where(jnp.abs(p) == 1, rho, 0)), p, mu)


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike) -> Array:
    """The modes of the cardioid distribution.

    The one mode is at mu. There is none if rho is 0.

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import cardioid
        >>> found = cardioid.modes(mu=1.0, rho=0.3)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(mu, rho)


@jax.custom_jvp
def _information(rho: Array) -> Array:
    """The divergence from the uniform distribution."""
    drop = 4 * rho**2 / (1 + jnp.sqrt((1 - 2 * rho) * (1 + 2 * rho)))
    return drop + jnp.log1p(-drop / 2)


# At rho = 1/2 the square root's derivative is infinite, though the function's is finite.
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
    # Near the moment estimate, but inside the rim rho = 1/2, where the gradient vanishes.
    square = (moment**2).sum()
    return (moment * jnp.minimum(1 + 1.5 * square, 0.9 * lax.rsqrt(square)))[None, None]


_CHART = Chart(
    starts=_start,
    loss=lambda z, data: -sum_log_affine(*disc.coefficients(z), *data),
    params=lambda z, data: disc.to_polar(z),
)


class Cardioid(Family):
    """The cardioid distribution, a uniform density with one cosine wave added.

    Its density per radian is

        f(theta) = (1 + 2 rho cos(theta - mu)) / (2 pi)

    It suits data with a weak preference for one direction, since its mean resultant length cannot
    exceed 1/2 (Mardia and Jupp, 2000).

    This is a NumPyro distribution. To fit it, use the short name "cardioid".

    Args:
        mu: The mean direction, in radians.
        rho: The mean resultant length, in [0, 1/2]. At 0 the distribution is uniform.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.Cardioid(mu=1.0, rho=0.3)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.211 0.479
        >>> print(f"{d.mean:.3f} {d.variance:.3f}")  # The mean direction and circular variance.
        1.000 0.700
    """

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
