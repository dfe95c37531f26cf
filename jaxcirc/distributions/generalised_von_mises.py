"""The generalised von Mises: exp(kappa cos(theta - mu) + kappa2 cos(2 theta - phase)).

`phase` is twice the usual second direction, which is only defined up to half a turn.
"""

from __future__ import annotations

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Likelihood, Recipe, direction_grid
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine

_NODES = 512  # At the largest concentrations, the harmonics beyond half of this are under 1e-16.


def _kernel(theta: Array, mu: Array, kappa: Array, phase: Array, kappa2: Array) -> Array:
    return -2 * kappa * haversine(theta - mu) - 2 * kappa2 * haversine(2 * theta - phase)


def _on_grid(count: int, *params: Array) -> Array:
    grid = (np.arange(count) * TAU / count).astype(params[0].dtype)
    return _kernel(*promote(grid, *(each[..., None] for each in params)))


def _log_normaliser(*params: Array) -> Array:
    """The trapezoid rule is exact for a periodic function of so few harmonics."""
    return logsumexp(_on_grid(_NODES // 2, *params), -1) + math.log(2 * TAU / _NODES)


def _moments(*params: Array) -> Array:
    """The trigonometric moments of orders 0, 1 and so on, along a new last axis."""
    return jnp.conj(jnp.fft.rfft(jax.nn.softmax(_on_grid(_NODES, *params))))


@small_jit
def logpdf(
    theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    """The log density of the generalised von Mises distribution, per radian.

    The density is

        f(theta) = c exp(kappa cos(theta - mu) + kappa2 cos(2 theta - phase))

    The normalising constant c is computed by quadrature.

    Args:
        theta: Angles in radians, of any real value.
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> value = generalised_von_mises.logpdf(2.0, mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(f"{value:.3f}")
        -1.279
    """
    theta, *params = promote(theta, mu, kappa, phase, kappa2)
    return _kernel(theta, *params) - _log_normaliser(*params)


@small_jit
def cdf(
    theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    """The distribution function of the generalised von Mises distribution, from the angle 0.

    It is computed from the density's Fourier series, so its accuracy in the tails is absolute and
    not relative.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> value = generalised_von_mises.cdf(2.0, mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(f"{value:.3f}")
        0.705
    """
    theta, *params = promote(theta, mu, kappa, phase, kappa2)
    return common.cdf_from_moments(theta, jnp.moveaxis(_moments(*params)[..., 1:], -1, 0))


@small_jit
def icdf(
    u: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    """The quantile function of the generalised von Mises distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> value = generalised_von_mises.icdf(0.5, mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(f"{value:.3f}")
        1.545
    """
    return common.invert_cdf(cdf, u, mu, kappa, phase, kappa2)


@with_static("shape")
def sample(
    key: Array,
    mu: ArrayLike,
    kappa: ArrayLike,
    phase: ArrayLike,
    kappa2: ArrayLike,
    shape: Shape | None = None,
) -> Array:
    """Draw random angles from the generalised von Mises distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> params = dict(mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> theta = generalised_von_mises.sample(jax.random.key(0), **params, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.545):.1f}")  # The share below the 50% quantile.
        0.5
    """
    return common.draw_by_inversion(icdf, key, shape, mu, kappa, phase, kappa2)


@small_jit
def trig_moment(
    p: ArrayLike, mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike
) -> Array:
    """The trigonometric moment E exp(i p theta) of the generalised von Mises distribution.

    It is computed by a fast Fourier transform of the density.

    Args:
        p: The order, a whole number of either sign.
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> moment = generalised_von_mises.trig_moment(2, mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.469 0.145
    """
    p, *params = promote(p, mu, kappa, phase, kappa2)
    moments = _moments(*params)
    orders = lax.broadcast_to_rank(jnp.arange(moments.shape[-1], dtype=p.dtype), moments.ndim)
    found = jnp.where(orders == jnp.abs(p)[..., None], moments, 0).sum(-1)
    return jnp.where(p < 0, jnp.conj(found), found)


def modes(mu: ArrayLike, kappa: ArrayLike, phase: ArrayLike, kappa2: ArrayLike) -> Array:
    """The modes of the generalised von Mises distribution.

    There are at most two, which are found numerically.

    Args:
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].

    Returns:
        Angles in radians, along a new last axis of length 2, in rising order and padded with NaN.

    Example:
        >>> from jaxcirc.distributions import generalised_von_mises
        >>> found = generalised_von_mises.modes(mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.40 4.80
    """
    return by_quadrature.family_modes(_kernel, 2, mu, kappa, phase, kappa2)


def _landmarks(mu: Array, kappa: Array, phase: Array, kappa2: Array) -> Landmarks:
    """The bounds on the concentrations keep any peak wider than 0.035."""
    return Landmarks.of(mu, even(84, mu) + 0.01)


def _prepare(sample: Sample) -> tuple[Resultant, Resultant]:
    return sample.resultant(), Sample.of(2 * sample.theta, sample.shares).resultant()


def _mean_logpdf(
    moments: tuple[Resultant, Resultant], mu: Array, kappa: Array, phase: Array, kappa2: Array
) -> Array:
    first, second = (
        each.variance + 2 * each.length * haversine(each.direction - direction)
        for each, direction in zip(moments, (mu, phase), strict=True)
    )
    return -kappa * first - kappa2 * second - _log_normaliser(mu, kappa, phase, kappa2)


def _starts(sample: Sample, fixed: Params) -> Params:
    """The likelihood is concave in the natural parameters, so any start off the bounds serves."""
    first, second = _prepare(sample)
    turns = direction_grid(4, 1).astype(first.length.dtype)
    kappa = jnp.clip(2 * first.length / (0.01 + first.variance) ** 0.7, 0.2, 50)
    scales = jnp.asarray([[0.3, 1.0]], kappa.dtype)
    return {
        "mu": first.direction,
        "kappa": kappa * scales,
        "phase": second.direction + turns,
        "kappa2": 0.5 + second.length,
    }


class GeneralisedVonMises(Family):
    """The generalised von Mises distribution, which has one mode or two and may be skewed.

    Its density per radian is

        f(theta) = c exp(kappa cos(theta - mu) + kappa2 cos(2 theta - phase))

    The normalising constant c is computed by quadrature. The distribution is the von Mises
    distribution at kappa2 = 0 (Gatto and Jammalamadaka, 2007). That paper's second direction is
    `phase / 2`, which is defined only up to half a turn.

    This is a NumPyro distribution. To fit it, use the short name "generalisedvonmises".

    Args:
        mu: The direction of the first harmonic, in radians.
        kappa: The concentration of the first harmonic, in [0, 400].
        phase: The phase of the second harmonic, in radians. It is twice the direction of its axis.
        kappa2: The concentration of the second harmonic, in [0, 100].
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.GeneralisedVonMises(mu=1.0, kappa=1.0, phase=3.0, kappa2=1.0)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.278 0.705
    """

    short_name = "generalisedvonmises"
    domains: ClassVar = {
        "mu": Direction(void_without="kappa"),
        "kappa": Between(0.0, 400.0),
        "phase": Direction(void_without="kappa2"),
        "kappa2": Between(0.0, 100.0),
    }
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes, landmarks=_landmarks)
    recipe = Recipe(
        starts=_starts,
        likelihood=Likelihood(_prepare, _mean_logpdf),
        newton_steps=1000,  # One sharp peak puts the two harmonics on a narrow, curved ridge.
        turns={"mu": 1, "phase": 2},
        nested={VonMises: lambda fit: fit | {"phase": 2 * fit["mu"], "kappa2": 0 * fit["kappa"]}},
    )
    special_cases = ("uniform", "vonmises")

    def __init__(
        self,
        mu: ArrayLike,
        kappa: ArrayLike,
        phase: ArrayLike,
        kappa2: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(mu, kappa, phase, kappa2, validate_args=validate_args)
