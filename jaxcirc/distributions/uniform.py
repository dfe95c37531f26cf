"""The circular uniform distribution."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions.common import Shape, check_level, open_uniform, pin_ends
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.numerics.arrays import promote


@small_jit
def logpdf(theta: ArrayLike) -> Array:
    """The log density of the circular uniform distribution, per radian.

    The density is

        f(theta) = 1 / (2 pi)

    Args:
        theta: Angles in radians, of any real value.

    Returns:
        log f(theta), an array of the same shape.

    Example:
        >>> from jaxcirc.distributions import uniform
        >>> print(f"{uniform.logpdf(2.0):.3f}")
        -1.838
    """
    (theta,) = promote(theta)
    return 0 * theta - LOG_TAU


@small_jit
def cdf(theta: ArrayLike) -> Array:
    """The distribution function of the circular uniform distribution, from the angle 0.

    It has the closed form

        F(theta) = theta / (2 pi)

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.

    Returns:
        The probability of the arc from 0 to theta, an array of the same shape.

    Example:
        >>> from jaxcirc.distributions import uniform
        >>> print(f"{uniform.cdf(2.0):.3f}")
        0.318
    """
    theta = wrap_for_cdf(*promote(theta))
    return pin_ends(theta / TAU, theta)


@small_jit
def icdf(u: ArrayLike) -> Array:
    """The quantile function of the circular uniform distribution, which inverts `cdf`.

    It is 2 pi u.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.

    Returns:
        Angles in [0, 2 pi], an array of the same shape.

    Example:
        >>> from jaxcirc.distributions import uniform
        >>> print(f"{uniform.icdf(0.5):.3f}")
        3.142
    """
    return TAU * check_level(*promote(u))


@with_static("shape")
def sample(key: Array, shape: Shape | None = None) -> Array:
    """Draw random angles from the circular uniform distribution.

    Args:
        key: A JAX random key.
        shape: The shape of the result. By default there is one draw.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import uniform
        >>> key = jax.random.key(0)
        >>> theta = uniform.sample(key, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 3.142):.1f}")  # The share below the 50% quantile.
        0.5
    """
    return wrap(TAU * open_uniform(key, shape))


@small_jit
def trig_moment(p: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the circular uniform distribution.

    It is

        1 if p = 0, and 0 otherwise

    Args:
        p: The order, a whole number of either sign.

    Returns:
        A complex array of the same shape.

    Example:
        >>> from jaxcirc.distributions import uniform
        >>> moment = uniform.trig_moment(0)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        1.000 0.000
    """
    (p,) = promote(p)
    return lax.complex((p == 0).astype(p.dtype), 0 * p)


def modes() -> Array:
    """The modes of the circular uniform distribution.

    It has none, since its density is flat.

    Returns:
        An array that holds one NaN, which stands for no mode as it does in the other families.

    Example:
        >>> from jaxcirc.distributions import uniform
        >>> found = uniform.modes()
        >>> print(*(f"{mode:.2f}" for mode in found))
        nan
    """
    return jnp.full(1, jnp.nan)


def _entropy() -> Array:
    return jnp.asarray(LOG_TAU)


@small_jit
def _crps(theta: ArrayLike) -> Array:
    (theta,) = promote(theta)
    return 0 * theta + TAU / 8


class CircularUniform(Family):
    """The circular uniform distribution, under which every direction is equally likely.

    Its density per radian is

        f(theta) = 1 / (2 pi)

    It has no parameters and no mean direction, and is the null hypothesis of the tests of
    uniformity.

    This is a NumPyro distribution. To fit it, use the short name "uniform".

    Args:
        validate_args: Whether to check the parameters. There are none, but NumPyro expects it.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.CircularUniform()
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.159 0.318
    """

    short_name = "uniform"
    domains: ClassVar = {}
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, entropy=_entropy, crps=_crps
    )
    special_cases = ()

    def __init__(self, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args=validate_args)
