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
    """The log density of the Cartwright distribution, per radian.

    The density is

        f(theta) = (1 + cos(theta - mu))^(1/zeta) / (2^(1/zeta + 1) B(1/zeta + 1/2, 1/2))

    B is the beta function.

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cartwright
        >>> print(f"{cartwright.logpdf(2.0, mu=1.0, zeta=0.5):.3f}")
        -1.379
    """
    theta, mu, zeta = promote(theta, mu, zeta)
    constant = log_normaliser(1 / zeta + 0.5, jnp.full_like(zeta, 0.5)) - math.log(2)
    sin, cos = sincos((theta - mu) / 2)
    return _kernel(sin, cos, zeta) + constant


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    """The distribution function of the Cartwright distribution, from the angle 0.

    It is computed by quadrature of the density.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cartwright
        >>> print(f"{cartwright.cdf(2.0, mu=1.0, zeta=0.5):.3f}")
        0.724
    """
    return common.symmetric_cdf(_BELL.tail, logpdf, *promote(theta, mu, zeta))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    """The quantile function of the Cartwright distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import cartwright
        >>> print(f"{cartwright.icdf(0.5, mu=1.0, zeta=0.5):.3f}")
        1.332
    """
    return common.invert_cdf(cdf, u, mu, zeta)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, zeta: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the Cartwright distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import cartwright
        >>> key = jax.random.key(0)
        >>> theta = cartwright.sample(key, mu=1.0, zeta=0.5, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.332):.1f}")  # The share below the 50% quantile.
        0.5
    """
    return common.draw_about_mode(icdf, key, shape, mu, zeta)


def trig_moment(p: ArrayLike, mu: ArrayLike, zeta: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the Cartwright distribution.

    It is computed by quadrature. Under `jit`, an order above 64 must be a concrete value, and gives
    NaN if it is traced.

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import cartwright
        >>> moment = cartwright.trig_moment(2, mu=1.0, zeta=0.5)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.069 0.152
    """
    return by_quadrature.family_moment(_BELL.discretise, p, mu, zeta)


def _spread(mu: ArrayLike, zeta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_BELL.discretise, mu, zeta)


@small_jit
def modes(mu: ArrayLike, zeta: ArrayLike) -> Array:
    """The modes of the Cartwright distribution.

    The one mode is at mu.

    Args:
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).

    Returns:
        Angles in radians, along a new last axis of length 1.

    Example:
        >>> from jaxcirc.distributions import cartwright
        >>> found = cartwright.modes(mu=1.0, zeta=0.5)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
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
    """Cartwright's power-of-cosine distribution, a model of the directions of ocean waves.

    Its density per radian is

        f(theta) = (1 + cos(theta - mu))^(1/zeta) / (2^(1/zeta + 1) B(1/zeta + 1/2, 1/2))

    B is the beta function. The distribution is symmetric about its one mode, mu, and its density is
    0 in the opposite direction. At zeta = 1 it is the cardioid with rho = 1/2 (Cartwright, 1963).

    This is a NumPyro distribution. To fit it, use the short name "cartwright".

    Args:
        mu: The mean direction, in radians.
        zeta: The spread, above 0. The mean resultant length is 1 / (1 + zeta).
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.Cartwright(mu=1.0, zeta=0.5)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.252 0.724
    """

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
