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
    """The log density of the Jones-Pewsey distribution, per radian.

    The density is

        f(theta) = c (cosh(kappa psi) + sinh(kappa psi) cos(theta - mu))^(1/psi)

    The normalising constant c is computed by quadrature.

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import jones_pewsey
        >>> print(f"{jones_pewsey.logpdf(2.0, mu=1.0, kappa=2.0, psi=-0.5):.3f}")
        -2.079
    """
    theta, mu, kappa, psi = promote(theta, mu, kappa, psi)
    return BELL.logpdf(theta - mu, kappa, psi)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    """The distribution function of the Jones-Pewsey distribution, from the angle 0.

    It is computed by quadrature of the density.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import jones_pewsey
        >>> print(f"{jones_pewsey.cdf(2.0, mu=1.0, kappa=2.0, psi=-0.5):.3f}")
        0.847
    """
    return common.symmetric_cdf(BELL.tail, logpdf, *promote(theta, mu, kappa, psi))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    """The quantile function of the Jones-Pewsey distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import jones_pewsey
        >>> print(f"{jones_pewsey.icdf(0.5, mu=1.0, kappa=2.0, psi=-0.5):.3f}")
        1.101
    """
    return common.invert_cdf(cdf, u, mu, kappa, psi)


@with_static("shape")
def sample(
    key: Array, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike, shape: Shape | None = None
) -> Array:
    """Draw random angles from the Jones-Pewsey distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import jones_pewsey
        >>> key = jax.random.key(0)
        >>> theta = jones_pewsey.sample(key, mu=1.0, kappa=2.0, psi=-0.5, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.101):.1f}")  # The share below the 50% quantile.
        0.5
    """
    return common.draw_about_mode(icdf, key, shape, mu, kappa, psi)


def trig_moment(p: ArrayLike, mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the Jones-Pewsey distribution.

    It is computed by quadrature. Under `jit`, an order above 64 must be a concrete value, and gives
    NaN if it is traced.

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import jones_pewsey
        >>> moment = jones_pewsey.trig_moment(2, mu=1.0, kappa=2.0, psi=-0.5)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.204 0.446
    """
    return by_quadrature.family_moment(BELL.discretise, p, mu, kappa, psi)


def _spread(mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Spread:
    return by_quadrature.family_spread(BELL.discretise, mu, kappa, psi)


@small_jit
def modes(mu: ArrayLike, kappa: ArrayLike, psi: ArrayLike) -> Array:
    """The modes of the Jones-Pewsey distribution.

    The one mode is at mu. There is none if kappa is 0.

    Args:
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import jones_pewsey
        >>> found = jones_pewsey.modes(mu=1.0, kappa=2.0, psi=-0.5)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(*jnp.broadcast_arrays(*promote(mu, kappa, psi))[:2])


def _landmarks(mu: Array, kappa: Array, psi: Array) -> Landmarks:
    distances = BELL.distances(kappa, psi)
    return Landmarks.of(mu, jnp.append(distances, -distances), jnp.pi)


def _tame(params: Params) -> Params:
    """Shrink kappa so that the peak's width, about exp(kappa psi), stays above exp(-7)."""
    sharpness = params["kappa"] * jnp.minimum(params["psi"], 0) / 7
    return params | {"kappa": params["kappa"] / jnp.sqrt(1 + sharpness**2)}


class JonesPewsey(Family):
    """The Jones-Pewsey family of symmetric distributions, from sharply peaked to broad.

    Its density per radian is

        f(theta) = c (cosh(kappa psi) + sinh(kappa psi) cos(theta - mu))^(1/psi)

    The normalising constant c is computed by quadrature. The distribution is the wrapped Cauchy
    distribution at psi = -1, the von Mises at psi = 0 and the cardioid at psi = 1 (Jones and
    Pewsey, 2005). Its likelihood grows without bound as the density narrows to a spike on one
    angle, so a fit reports the highest proper maximum.

    This is a NumPyro distribution. To fit it, use the short name "jonespewsey".

    Args:
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        psi: The shape, in [-4, 4]. A lower value gives a sharper peak.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.JonesPewsey(mu=1.0, kappa=2.0, psi=-0.5)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.125 0.847
    """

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
