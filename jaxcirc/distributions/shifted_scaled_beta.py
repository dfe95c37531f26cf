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
    """The log density of the shifted, scaled beta distribution, per radian.

    The density is

        f(theta) = x^(alpha - 1) (1 - x)^(beta - 1) / (2 pi B(alpha, beta))
        x = ((theta - origin) mod 2 pi) / (2 pi)

    B is the beta function.

    Args:
        theta: Angles in radians, of any real value.
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> print(f"{shifted_scaled_beta.logpdf(2.0, origin=0.5, alpha=2.0, beta=5.0):.3f}")
        -0.960
    """
    theta, origin, alpha, beta = promote(theta, origin, alpha, beta)
    return beta_law.log_density(*common.turn_fractions(theta - origin), alpha, beta) - LOG_TAU


@small_jit
def cdf(theta: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """The distribution function of the shifted, scaled beta distribution, from the angle 0.

    It is computed from the incomplete beta function.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> print(f"{shifted_scaled_beta.cdf(2.0, origin=0.5, alpha=2.0, beta=5.0):.3f}")
        0.439
    """
    theta, origin, alpha, beta = promote(theta, origin, alpha, beta)
    return common.shifted_cdf(
        lambda x, rest: beta_law.split_cdf(x, rest, alpha, beta), theta, origin
    )


@small_jit
def icdf(u: ArrayLike, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """The quantile function of the shifted, scaled beta distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> print(f"{shifted_scaled_beta.icdf(0.5, origin=0.5, alpha=2.0, beta=5.0):.3f}")
        2.162
    """
    return common.invert_cdf(cdf, u, origin, alpha, beta)


@with_static("shape")
def sample(
    key: Array, origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike, shape: Shape | None = None
) -> Array:
    """Draw random angles from the shifted, scaled beta distribution.

    With X from Beta(alpha, beta), a draw is

        (origin + 2 pi X) mod 2 pi

    Args:
        key: A JAX random key.
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> key = jax.random.key(0)
        >>> theta = shifted_scaled_beta.sample(key, origin=0.5, alpha=2.0, beta=5.0, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 2.162):.1f}")  # The share below the 50% quantile.
        0.5
    """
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
    """The trigonometric moment E exp(i p theta) of the shifted, scaled beta distribution.

    It is

        exp(i p origin) 1F1(alpha; alpha + beta; 2 pi i p)

    1F1 is Kummer's function, whose series loses its digits here. So the moment is computed by
    quadrature. Under `jit`, an order above 64 must be a concrete value, and gives NaN if it is
    traced.

    Args:
        p: The order, a whole number of either sign.
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> moment = shifted_scaled_beta.trig_moment(2, origin=0.5, alpha=2.0, beta=5.0)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.171 -0.064
    """
    return by_quadrature.family_moment(_discretise, p, origin, alpha, beta)


def _spread(origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_discretise, origin, alpha, beta)


@small_jit
def modes(origin: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """The modes of the shifted, scaled beta distribution.

    There is one, unless both shapes are 1. It is at

        origin + 2 pi (alpha - 1) / (alpha + beta - 2)

    Args:
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import shifted_scaled_beta
        >>> found = shifted_scaled_beta.modes(origin=0.5, alpha=2.0, beta=5.0)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.76
    """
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
    """The shifted, scaled beta (SSB) distribution: a beta distribution laid round the circle.

    Its density per radian is

        f(theta) = x^(alpha - 1) (1 - x)^(beta - 1) / (2 pi B(alpha, beta))
        x = ((theta - origin) mod 2 pi) / (2 pi)

    B is the beta function. The distribution is skewed unless the two shapes are equal, and uniform
    if both are 1. If exactly one shape is 1, the density jumps at the origin, and takes there the
    value that follows the jump. A fit restricts the shapes to whole numbers.

    This is a NumPyro distribution. To fit it, use the short name "ssb".

    Args:
        origin: The direction at which the beta distribution starts and ends, in radians.
        alpha: The first shape, in [1, 1000].
        beta: The second shape, in [1, 1000].
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.ShiftedScaledBeta(origin=0.5, alpha=2.0, beta=5.0)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.383 0.439
    """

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
