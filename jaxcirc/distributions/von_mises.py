"""The von Mises distribution: density proportional to exp(kappa cos(theta - mu))."""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import von_mises_series, von_mises_terms
from jaxcirc.distributions._support.landmarks import smooth_bell
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Likelihood, Recipe, location_scale_starts, narrowest_by
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine, sincos
from jaxcirc.numerics.quadrature import integrate


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    """The log density of the von Mises distribution, per radian.

    The density is

        f(theta) = exp(kappa cos(theta - mu)) / (2 pi I0(kappa))

    I0 is the modified Bessel function of the first kind and order 0.

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import von_mises
        >>> print(f"{von_mises.logpdf(2.0, mu=1.0, kappa=2.0):.3f}")
        -1.581
    """
    theta, mu, kappa = promote(theta, mu, kappa)
    # cos(d) - 1 cancels for small d, which is where a large kappa puts all the mass.
    return -2 * kappa * haversine(theta - mu) - bessel.log_i0e(kappa) - LOG_TAU


def _tail(distance: Array, kappa: Array) -> Array:
    distance = jnp.broadcast_to(distance, common.draw_shape(distance.shape, kappa))
    # Stop where the density has fallen by e^-36, so that one rule serves every kappa.
    reach = lax.stop_gradient(jnp.minimum(haversine(distance) + 18 / jnp.abs(kappa), 1))
    width = 2 * jnp.arcsin(jnp.sqrt(reach)) - distance
    return integrate(lambda t: jnp.exp(logpdf(t, 0.0, kappa[..., None])), distance, width, 24)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    """The distribution function of the von Mises distribution, from the angle 0.

    It is computed by quadrature of the density.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import von_mises
        >>> print(f"{von_mises.cdf(2.0, mu=1.0, kappa=2.0):.3f}")
        0.779
    """
    return common.symmetric_cdf(_tail, logpdf, *promote(theta, mu, kappa))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    """The quantile function of the von Mises distribution, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import von_mises
        >>> print(f"{von_mises.icdf(0.5, mu=1.0, kappa=2.0):.3f}")
        1.217
    """
    return common.invert_cdf(cdf, u, mu, kappa)


@with_static("shape")
def sample(key: Array, mu: ArrayLike, kappa: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the von Mises distribution.

    It uses the rejection method of Best and Fisher (1979). The draws have derivatives in mu and
    kappa, by implicit differentiation.

    Args:
        key: A JAX random key.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import von_mises
        >>> key = jax.random.key(0)
        >>> theta = von_mises.sample(key, mu=1.0, kappa=2.0, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 1.217):.1f}")  # The share below the 50% quantile.
        0.5
    """
    mu, kappa = promote(mu, kappa)
    kappa = jnp.broadcast_to(kappa, common.draw_shape(shape, mu, kappa))
    return common.rotate_draws(_draw_about_zero(key, kappa), mu)


def draw_few(key: Array, kappa: Array) -> tuple[Array, Array]:
    """The cosines and sines of draws about 0, for a short vector of kappas.

    For so few draws, calling the generator is the main cost, so each call serves five proposals.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, draws, accepted = state
        u = jax.random.uniform(jax.random.fold_in(key, count), (2, 5, len(kappa)), kappa.dtype)
        for tangent, rejected in zip(*_propose(kappa[None], u[0], u[1]), strict=True):
            draws, accepted = jnp.where(accepted, draws, tangent), accepted | ~rejected
        return count + 1, draws, accepted

    start = jnp.asarray(0), jnp.zeros_like(kappa), jnp.zeros(kappa.shape, bool)
    tangent = lax.while_loop(lambda state: ~state[2].all(), step, start)[1]
    return (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)


def _propose(kappa: Array, u: Array, v: Array) -> tuple[Array, Array]:
    """One proposal of Best and Fisher's (1979) sampler, and whether it is rejected.

    The proposal is the tangent of half the angle, in which form nothing cancels at a large kappa.
    """
    offset = (1 + 1 / (jnp.hypot(1, 2 * kappa) + 2 * kappa)) / 2
    sin, cos = sincos(math.pi * (u - 0.5))
    tangent = jnp.sqrt(offset / (offset + 2 * kappa)) * sin / cos
    c = offset + 2 * kappa * tangent**2 / (1 + tangent**2)
    # Written as a rejection, so that a NaN ends the loop.
    return tangent, v > jnp.abs(c) * jnp.exp(1 - c)


@jax.custom_jvp
def _draw_about_zero(key: Array, kappa: Array) -> Array:
    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, draws, accepted = state
        key, *keys = jax.random.split(key, 3)
        tangent, rejected = _propose(kappa, *(common.open_uniform(k, None, kappa) for k in keys))
        return key, jnp.where(accepted, draws, tangent), accepted | ~rejected

    start = key, jnp.zeros_like(kappa), jnp.zeros(kappa.shape, bool)
    return 2 * jnp.arctan(lax.while_loop(lambda state: ~state[2].all(), step, start)[1])


@_draw_about_zero.defjvp
def _draw_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # Implicit reparameterisation: as kappa changes, a draw keeps its tail probability.
    key, kappa = primals
    draws = _draw_about_zero(key, kappa)
    _, growth = jax.jvp(partial(_tail, jnp.abs(draws)), (kappa,), (jnp.ones_like(kappa),))
    return draws, jnp.sign(draws) * growth / jnp.exp(logpdf(draws, 0.0, kappa)) * tangents[1]


@small_jit
def trig_moment(p: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the von Mises distribution.

    It is

        exp(i p mu) I_p(kappa) / I_0(kappa)

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import von_mises
        >>> moment = von_mises.trig_moment(2, mu=1.0, kappa=2.0)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.126 0.275
    """
    p, mu, kappa = promote(p, mu, kappa)
    return common.rotate_moment(bessel.order_ratio(p, kappa), p, mu)


@small_jit
def modes(mu: ArrayLike, kappa: ArrayLike) -> Array:
    """The modes of the von Mises distribution.

    The one mode is at mu. There is none if kappa is 0.

    Args:
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.

    Returns:
        Angles in radians, along a new last axis of length 1, with NaN where there is no mode.

    Example:
        >>> from jaxcirc.distributions import von_mises
        >>> found = von_mises.modes(mu=1.0, kappa=2.0)
        >>> print(*(f"{mode:.2f}" for mode in found))
        1.00
    """
    return common.mode_unless_flat(mu, kappa)


@small_jit
def _spread(mu: ArrayLike, kappa: ArrayLike) -> Spread:
    mu, kappa = promote(mu, kappa)
    length, variance = bessel.ratio_and_gap(kappa)
    return Spread.symmetric(mu, length, variance, bessel.ratio_slope(kappa) + variance**2)


@small_jit
def _entropy(mu: ArrayLike, kappa: ArrayLike) -> Array:
    _, kappa = promote(mu, kappa)
    return LOG_TAU + bessel.log_i0e(kappa) + kappa * bessel.ratio_and_gap(kappa)[1]


@small_jit
def _divergence(*both: ArrayLike) -> Array:
    mu, kappa, other_mu, other = promote(*both)
    length, variance = bessel.ratio_and_gap(kappa)
    by_spread = bessel.log_i0e(other) - bessel.log_i0e(kappa) + variance * (other - kappa)
    return by_spread + 2 * length * other * haversine(mu - other_mu)


def _match(first: Resultant) -> Params:
    return {"mu": first.direction, "kappa": bessel.inverse_ratio(first.length, first.variance)}


def _mean_logpdf(first: Resultant, mu: Array, kappa: Array) -> Array:
    drop = first.variance + 2 * first.length * haversine(first.direction - mu)
    return -kappa * drop - bessel.log_i0e(kappa) - LOG_TAU


class VonMises(Family):
    """The von Mises distribution, the circle's counterpart of the normal distribution.

    Its density per radian is

        f(theta) = exp(kappa cos(theta - mu)) / (2 pi I0(kappa))

    I0 is the modified Bessel function of the first kind and order 0. The distribution is symmetric
    about its one mode, mu. Its mean resultant length is I1(kappa) / I0(kappa), and for a large
    kappa it is close to a normal distribution of variance 1 / kappa (von Mises, 1918; Mardia and
    Jupp, 2000).

    This is a NumPyro distribution. To fit it, use the short name "vonmises".

    Args:
        mu: The mean direction, in radians.
        kappa: The concentration, at least 0. At 0 the distribution is uniform.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.VonMises(mu=1.0, kappa=2.0)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.206 0.779
        >>> print(f"{d.mean:.3f} {d.variance:.3f}")  # The mean direction and circular variance.
        1.000 0.302
        >>> fit = jc.fit("vonmises", jc.read_angles("turtles"))  # These data are in degrees.
        >>> print(f"{fit.params['mu']:.1f} {fit.params['kappa']:.3f}")
        64.2 1.150
    """

    short_name = "vonmises"
    domains: ClassVar = {"mu": Direction(void_without="kappa"), "kappa": AtLeast(0.0)}
    functions = Functions(
        logpdf,
        cdf,
        icdf,
        sample,
        trig_moment,
        modes,
        _spread,
        von_mises_series.cdf,
        entropy=_entropy,
        divergence=_divergence,
        landmarks=smooth_bell(logpdf),
    )
    recipe = Recipe(
        starts=location_scale_starts(_match),
        match=_match,
        narrowest=narrowest_by(_match),
        likelihood=Likelihood(
            Sample.resultant, _mean_logpdf, matched=True, as_component=von_mises_terms.as_component
        ),
        turns={"mu": 1},
    )
    special_cases = ("uniform",)
    symmetric = True

    def __init__(
        self, mu: ArrayLike, kappa: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, kappa, validate_args=validate_args)
