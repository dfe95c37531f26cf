"""The Kato-Jones (2015) family, whose p-th moment is gamma (rho e^(i lam))^(p - 1) e^(i p mu).

The paper's gamma has a ceiling that depends on rho and lam. Here it is `strength` times that
ceiling, so that each parameter has a range of its own.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks, about_peak
from jaxcirc.distributions.cardioid import Cardioid
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import BelowOne, Between, Direction, Params, WithinOne
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Recipe, Working, direction_grid
from jaxcirc.distributions.wrapped_cauchy import WrappedCauchy
from jaxcirc.numerics.arrays import horner, promote
from jaxcirc.numerics.elementary import haversine, sincos, whole_power

_RHO = BelowOne()


def ceiling(rho: Array, lam: Array) -> Array:
    """The largest gamma for which the density is nowhere negative."""
    return (1 - rho) * (1 + rho) / (2 * _gap(rho, lam))


def _gap(rho: Array, angle: Array) -> Array:
    """1 - rho cos(angle)."""
    return (1 - rho) + 2 * rho * haversine(angle)


@small_jit
def logpdf(
    theta: ArrayLike, mu: ArrayLike, strength: ArrayLike, rho: ArrayLike, lam: ArrayLike
) -> Array:
    """The log density of the Kato-Jones distribution, per radian.

    The density is

        f(theta) = (1 + 2 gamma (cos(theta - mu) - rho cos(lam)) / d) / (2 pi)
        d = 1 + rho^2 - 2 rho cos(theta - mu - lam)
        gamma = strength (1 - rho^2) / (2 (1 - rho cos(lam)))

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import kato_jones
        >>> print(f"{kato_jones.logpdf(2.0, mu=1.0, strength=0.8, rho=0.5, lam=0.7):.3f}")
        -1.419
    """
    theta, mu, strength, rho, lam = promote(theta, mu, strength, rho, lam)
    rho = _RHO.inside(rho)
    (sin, cos), gap = sincos((theta - mu) / 2), _gap(rho, lam)
    # At full strength the density has a double zero, so it is a square, which cannot cancel.
    full = 2 * (gap * cos - rho * sincos(lam)[0] * sin) ** 2 / gap
    distance = (1 - rho) ** 2 + 4 * rho * haversine(theta - mu - lam)
    return jnp.log((1 - strength) + strength * full / distance) - LOG_TAU


@small_jit
def cdf(
    theta: ArrayLike, mu: ArrayLike, strength: ArrayLike, rho: ArrayLike, lam: ArrayLike
) -> Array:
    """The distribution function of the Kato-Jones distribution, from the angle 0.

    It has a closed form, as the imaginary part of a complex logarithm.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import kato_jones
        >>> print(f"{kato_jones.cdf(2.0, mu=1.0, strength=0.8, rho=0.5, lam=0.7):.3f}")
        0.640
    """
    theta, mu, strength, rho, lam = promote(theta, mu, strength, rho, lam)
    rho = _RHO.inside(rho)

    def ripple(offset: Array) -> Array:
        """The imaginary part of -log(1 - w z)/w, for z = e^(i offset) and w = rho e^(-i lam)."""
        (sin, cos), small = sincos(offset - lam), rho < 0.1
        product = lax.complex(rho * cos, rho * sin)
        direct = -jnp.log(lax.complex(_gap(rho, offset - lam), -rho * sin))
        series = horner([1 / k for k in range(1, 17)], product)
        ratio = jnp.where(small, series, direct / jnp.where(small, 1, product))
        return (lax.complex(*sincos(offset)[::-1]) * ratio).imag

    theta, gamma = wrap_for_cdf(theta), strength * ceiling(rho, lam)
    return common.pin_ends((theta + 2 * gamma * (ripple(theta - mu) - ripple(-mu))) / TAU, theta)


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, strength: ArrayLike, rho: ArrayLike, lam: ArrayLike) -> Array:
    """The quantile function of the Kato-Jones distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import kato_jones
        >>> print(f"{kato_jones.icdf(0.5, mu=1.0, strength=0.8, rho=0.5, lam=0.7):.3f}")
        1.594
    """
    return common.invert_cdf(cdf, u, mu, strength, rho, lam)


@with_static("shape")
def sample(
    key: Array,
    mu: ArrayLike,
    strength: ArrayLike,
    rho: ArrayLike,
    lam: ArrayLike,
    shape: Shape | None = None,
) -> Array:
    """Draw random angles from the Kato-Jones distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import kato_jones
        >>> key = jax.random.key(0)
        >>> theta = kato_jones.sample(key, mu=1.0, strength=0.8, rho=0.5, lam=0.7, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.594):.1f}")  # The share below the 50% quantile.
        0.5
    """
    return common.draw_about_mode(icdf, key, shape, mu, strength, rho, lam)


@small_jit
def trig_moment(
    p: ArrayLike, mu: ArrayLike, strength: ArrayLike, rho: ArrayLike, lam: ArrayLike
) -> Array:
    """The trigonometric moment E exp(i p theta) of the Kato-Jones distribution.

    It is

        gamma (rho exp(i lam))^(p - 1) exp(i p mu)

    That holds for p >= 1, with gamma as in `logpdf`. A negative order gives the conjugate.

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import kato_jones
        >>> moment = kato_jones.trig_moment(2, mu=1.0, strength=0.8, rho=0.5, lam=0.7)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.220 0.104
    """
    p, mu, strength, rho, lam = promote(p, mu, strength, rho, lam)
    rho = _RHO.inside(rho)
    length = strength * ceiling(rho, lam) * whole_power(rho, jnp.maximum(jnp.abs(p) - 1, 0))
    sin, cos = sincos(p * mu + (p - jnp.sign(p)) * lam)
    return jnp.where(p == 0, 1, lax.complex(length * cos, length * sin))


def modes(mu: ArrayLike, strength: ArrayLike, rho: ArrayLike, lam: ArrayLike) -> Array:
    """The modes of the Kato-Jones distribution.

    There is one, unless `strength` is 0. It is found numerically.

    Args:
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import kato_jones
        >>> found = kato_jones.modes(mu=1.0, strength=0.8, rho=0.5, lam=0.7)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.46
    """
    return by_quadrature.family_modes(logpdf, 1, mu, strength, rho, lam)


def _landmarks(mu: Array, strength: Array, rho: Array, lam: Array) -> Landmarks:
    """The peak is at mu + lam. At full strength the density has a zero."""
    zero = 2 * jnp.arctan2(_gap(rho, lam), rho * sincos(lam)[0])
    return Landmarks.of(mu + lam, about_peak(0, 1 - rho), zero - lam)


def _starts(sample: Sample, fixed: Params) -> Params:
    """Three groups of starts that match the first moment, and six with the peak in one sector."""
    first, dtype = sample.resultant(), sample.theta.dtype
    lam = jnp.asarray(np.repeat([[0, 0.3, -0.3], [0.9, 1.5, 2.5], [-0.9, -1.5, -2.5]], 4, 1), dtype)
    rho = jnp.append(jnp.asarray([0.1, 0.4, 0.7], dtype), jnp.clip(first.length, 0.2, 1 - 1e-7))
    matched = jnp.broadcast_arrays(first.direction, first.length, jnp.tile(rho, (3, 3)), lam)

    # For a given peak the density is linear in gamma e^(i mu), which least squares then gives.
    peak = np.repeat(direction_grid(6, 4), 3, axis=1).astype(dtype)
    sharp = np.tile([0.55, 0.75, 0.88], (6, 4)).astype(dtype)
    wave = lax.complex(*sincos(sample.theta)[::-1])[None, None]
    pole = (sharp * np.exp(-1j * peak)).astype(wave.dtype)[..., None]
    moment = (1 - sharp**2) * (wave / (1 - pole * wave) * sample.shares[None, None]).sum(-1)
    placed = jnp.broadcast_arrays(jnp.angle(moment), abs(moment), sharp, peak - jnp.angle(moment))

    mu, gamma, rho, lam = (jnp.concatenate(each) for each in zip(matched, placed, strict=True))
    strength = jnp.clip(gamma / ceiling(rho, lam), 0.03, 0.97)
    return {"mu": mu, "strength": strength, "rho": rho, "lam": lam}


def _unsigned(working: Params, fixed: Collection[str]) -> Params:
    """Turn a negative rho into a positive one, by adding pi to lam.

    The search lets rho change sign, since a bound at 0 would trap it there with the wrong lam.
    """
    rho, lam = working["rho"], working["lam"]
    return working | {
        "rho": jnp.where(rho < 0, -rho, rho),
        "lam": jnp.where(rho < 0, lam + jnp.pi, lam),
    }


def _from_wrapped_cauchy(fit: Params) -> Params:
    return fit | {"strength": 2 * fit["rho"] / (1 + fit["rho"]), "lam": 0 * fit["rho"]}


def _from_cardioid(fit: Params) -> Params:
    return fit | {"strength": 2 * fit["rho"], "rho": 0 * fit["rho"], "lam": 0 * fit["rho"]}


class KatoJones(Family):
    """The Kato-Jones family of unimodal distributions, with free skewness and kurtosis.

    Its density per radian is

        f(theta) = (1 + 2 gamma (cos(theta - mu) - rho cos(lam)) / d) / (2 pi)
        d = 1 + rho^2 - 2 rho cos(theta - mu - lam)
        gamma = strength (1 - rho^2) / (2 (1 - rho cos(lam)))

    It contains the cardioid and the wrapped Cauchy distributions (Kato and Jones, 2015). The
    paper's gamma has an upper limit that depends on rho and lam, so `strength` takes its place
    here, and `from_gamma` accepts gamma itself. The likelihood grows without bound as the density
    narrows to a spike on one angle, so a fit reports the highest proper maximum.

    This is a NumPyro distribution. To fit it, use the short name "katojones".

    Args:
        mu: The mean direction, in radians.
        strength: The mean resultant length gamma as a share of its largest possible value, in
            [0, 1]. At 0 the distribution is uniform.
        rho: The ratio of the lengths of successive trigonometric moments, in [0, 1). A larger one
            gives a sharper peak.
        lam: An angle in radians that sets the skew. The density is symmetric at 0 and at pi.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.KatoJones(mu=1.0, strength=0.8, rho=0.5, lam=0.7)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.242 0.640
        >>> print(f"{d.mean:.3f} {d.variance:.3f}")  # The mean direction and circular variance.
        1.000 0.514
    """

    short_name = "katojones"
    domains: ClassVar = {
        "mu": Direction(void_without="strength"),
        "strength": Between(0.0, 1.0),
        "rho": _RHO,
        "lam": Direction(void_without="rho"),
    }
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, landmarks=_landmarks)
    recipe = Recipe(
        starts=_starts,
        narrowest=lambda variance: {"rho": jnp.exp(-jnp.sqrt(2 * variance))},
        unbounded=True,
        peak_width=lambda params: 1 - params["rho"],
        turns={"mu": 1, "lam": 0},
        nested={WrappedCauchy: _from_wrapped_cauchy, Cardioid: _from_cardioid},
        margin=0.1,
        working=Working(
            ("rho", "lam"), lambda params, _: params, _unsigned, domains={"rho": WithinOne()}
        ),
    )
    special_cases = ("cardioid", "wrappedcauchy")

    def __init__(
        self,
        mu: ArrayLike,
        strength: ArrayLike,
        rho: ArrayLike,
        lam: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(mu, strength, rho, lam, validate_args=validate_args)

    @classmethod
    def from_gamma(
        cls, mu: ArrayLike, gamma: ArrayLike, rho: ArrayLike, lam: ArrayLike
    ) -> KatoJones:
        """Make the distribution from the parameters of Kato and Jones (2015).

        Args:
            mu: The mean direction, in radians.
            gamma: The mean resultant length, from 0 to (1 - rho^2) / (2 (1 - rho cos(lam))).
            rho: The ratio of the lengths of successive trigonometric moments, in [0, 1).
            lam: The angle that sets the skew, in radians.

        Returns:
            A `KatoJones`, whose `strength` is gamma divided by that upper limit.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.KatoJones.from_gamma(1.0, gamma=0.6, rho=0.5, lam=0.0).strength:.3f}")
            0.800
        """
        return cls(mu, jnp.divide(*promote(gamma, ceiling(*promote(rho, lam)))), rho, lam)
