"""The exponentiated cardioid (EC) of Paula, Nascimento and Amaral: a cardioid's cdf to a power.

Its support is (0, 2 pi], so an angle of 0 is a full turn. The density jumps there, and has a pole
if beta < 1. A fit therefore depends on where the zero direction lies.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed, wrap_estimate, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import cardioid, common
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.cardioid_terms import coefficients, height, quantile, terms
from jaxcirc.distributions._support.exponentiated_cardioid_fit import RECIPE
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Between, Direction, Positive
from jaxcirc.distributions.family import Family, Functions, as_parameter
from jaxcirc.numerics.arrays import epsilon, nudge, promote, tiny
from jaxcirc.numerics.elementary import exp, expm1_ratio, log, log_positive, sin
from jaxcirc.numerics.roots import invert_increasing


def _log_cardioid_cdf(theta: Array, mu: Array, rho: Array) -> Array:
    return terms(signed(theta))[1].log_at(*coefficients(mu, rho))


@small_jit
def logpdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The log density of the exponentiated cardioid distribution, per radian.

    The density is

        f(theta) = beta C(theta)^(beta - 1) (1 + 2 rho cos(theta - mu)) / (2 pi)
        C(theta) = theta / (2 pi) + rho (sin(theta - mu) + sin(mu)) / pi

    C is the cardioid's cdf. The support is (0, 2 pi], so an angle of 0 counts as a full turn.

    Args:
        theta: Angles in radians, of any real value.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> print(f"{exponentiated_cardioid.logpdf(2.0, mu=1.0, rho=0.3, beta=2.0):.3f}")
        -1.600
    """
    theta, mu, rho, beta = promote(theta, mu, rho, beta)
    log_base = log(beta * height(theta, mu, rho)) - LOG_TAU
    return log_base + (beta - 1) * _log_cardioid_cdf(theta, mu, rho)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The distribution function of the exponentiated cardioid distribution, from the angle 0.

    It has the closed form

        F(theta) = (theta / (2 pi) + rho (sin(theta - mu) + sin(mu)) / pi)^beta

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> print(f"{exponentiated_cardioid.cdf(2.0, mu=1.0, rho=0.3, beta=2.0):.3f}")
        0.229
    """
    theta, mu, rho, beta = promote(theta, mu, rho, beta)
    start = (wrap_for_cdf(theta) == 0) & ~jnp.isnan(mu + rho + beta)
    return jnp.where(start, 0, jnp.exp(beta * _log_cardioid_cdf(theta, mu, rho)))


@small_jit
def icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The quantile function of the exponentiated cardioid distribution, which inverts `cdf`.

    It is the cardioid's quantile at u^(1/beta), found numerically to full precision.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> print(f"{exponentiated_cardioid.icdf(0.5, mu=1.0, rho=0.3, beta=2.0):.3f}")
        3.660
    """
    u, mu, rho, beta = promote(u, mu, rho, beta)
    log_level = log_positive(jnp.where(u == 0, 0.5, common.check_level(u))) / beta
    above = -log_level * expm1_ratio(log_level)
    return jnp.where(u == 0, 0, quantile(exp(log_level), above, mu, rho))


@small_jit
def approximate_icdf(u: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The approximate quantile function of Paula, Nascimento and Amaral (their Theorem 2.1).

    The sine in the cardioid's cdf is replaced by five Taylor polynomials of degree 1 or 2, which
    can be inverted in closed form. It is here to reproduce the paper: `icdf` is exact.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> from jaxcirc.distributions.exponentiated_cardioid import approximate_icdf, icdf
        >>> params = dict(mu=1.0, rho=0.3, beta=2.0)
        >>> print(f"{approximate_icdf(0.5, **params):.2f} {icdf(0.5, **params):.2f}")
        3.63 3.66
    """
    u, mu, rho, beta = promote(u, mu, rho, beta)
    # x = theta - mu solves x + 2 rho sin(x) = y.
    y = TAU * common.check_level(u) ** (1 / beta) - mu - 2 * rho * sin(mu)
    turns = jnp.floor(y / TAU)
    y = y - TAU * turns

    def parabola(centre: float, bend: Array) -> Array:
        excess = y - centre - 2 * bend
        return centre + 2 * excess / (1 + jnp.sqrt(jnp.maximum(1 - 4 * bend * excess, 1e-12)))

    pieces = [
        y / (1 + 2 * rho),
        parabola(math.pi / 2, rho),
        math.pi + (y - math.pi) / jnp.maximum(1 - 2 * rho, 1e-12),
        parabola(3 * math.pi / 2, -rho),
        TAU + (y - TAU) / (1 + 2 * rho),
    ]
    knots = [0, 0.6, 2.62, 3.64, 5.76, TAU]
    # A piece that is too flat would leave its own interval, so each is held to it.
    x = jnp.select(
        [y <= knot + 2 * rho * math.sin(knot) for knot in knots[1:-1]] + [~jnp.isnan(y)],
        [jnp.clip(piece, *knots[i : i + 2]) for i, piece in enumerate(pieces)],
        jnp.nan,
    )
    return jnp.clip(x + TAU * turns + mu, 0, TAU)


@with_static("shape")
def sample(
    key: Array, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike, shape: Shape | None = None
) -> Array:
    """Draw random angles from the exponentiated cardioid distribution.

    Each draw is the quantile of a uniform number, so it has derivatives in the parameters.

    Args:
        key: A JAX random key.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> key = jax.random.key(0)
        >>> theta = exponentiated_cardioid.sample(key, mu=1.0, rho=0.3, beta=2.0, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 3.660):.1f}")  # The share below the 50% quantile.
        0.5
    """
    params = promote(mu, rho, beta)
    draws = icdf(common.open_uniform(key, shape, *params), *params)
    # A draw that underflowed to 0 would be read as a full turn.
    return nudge(draws, jnp.clip(draws, 1e3 * tiny(draws), TAU * (1 - epsilon(draws))))


def _discretise(panels: int, *params: Array) -> tuple[Array, Array]:
    columns = [param[..., None] for param in params]
    return by_quadrature.discretise(lambda t: logpdf(t, *columns), panels, params[0])


def trig_moment(p: ArrayLike, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the exponentiated cardioid distribution.

    It is computed by quadrature. Under `jit`, an order above 64 must be a concrete value, and gives
    NaN if it is traced.

    Args:
        p: The order, a whole number of either sign.
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> moment = exponentiated_cardioid.trig_moment(2, mu=1.0, rho=0.3, beta=2.0)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        0.028 -0.240
    """
    return by_quadrature.family_moment(_discretise, p, mu, rho, beta)


def _spread(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_discretise, mu, rho, beta)


def _landmarks(mu: Array, rho: Array, beta: Array) -> Landmarks:
    """A large beta heaps the mass just short of a full turn."""
    return Landmarks.of(jnp.zeros_like(mu), -math.pi * 0.6 ** np.arange(1, 20), [0, mu + math.pi])


def _rise(theta: Array, mu: Array, rho: Array, beta: Array) -> Array:
    """A positive multiple of the density's slope, on [0, 2 pi]."""
    curve = 2 * rho * sin(theta - mu) * cardioid.cdf(theta, mu, rho)
    return (beta - 1) * height(theta, mu, rho) ** 2 / TAU - curve


@small_jit
def modes(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The modes of the exponentiated cardioid distribution.

    They are the maxima inside the turn, and 2 pi if the density still rises there. A pole at 0 is
    not counted. They are found by a scan, which can miss a bump narrower than about 0.02.

    Args:
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        Angles in radians, along a new last axis of length 2, in rising order and padded with NaN.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> found = exponentiated_cardioid.modes(mu=1.0, rho=0.3, beta=2.0)
        >>> print(*(f"{mode:.2f}" for mode in found))
        2.08 6.28
    """
    params = jnp.broadcast_arrays(*promote(mu, rho, beta))
    return jnp.vectorize(_modes, signature="(),(),()->(k)")(*params)


def _modes(mu: Array, rho: Array, beta: Array) -> Array:
    # Small bumps sit against the ends and the cardioid's extremes, so the scan is finest there.
    extremes = jnp.sort(wrap_estimate(lax.stop_gradient(jnp.stack([mu, mu + math.pi]))))
    edges = jnp.pad(extremes, 1, constant_values=(0, TAU))
    fractions = jnp.asarray(np.sin(np.arange(256) * math.pi / 512) ** 2, mu.dtype)
    grid = jnp.append(edges[:-1, None] + jnp.outer(jnp.diff(edges), fractions), edges[-1])
    slope = _rise(grid, mu, rho, beta)
    rising = (slope > 0).at[-1].set(slope[-1] > 64 * epsilon(mu))

    (peaks,) = jnp.nonzero(rising & ~jnp.append(rising[1:], False), size=2, fill_value=-1)
    interior = (peaks >= 0) & (peaks < len(grid) - 1)
    low, high = grid[peaks], grid[peaks + 1]
    roots = invert_increasing(
        lambda theta: jnp.where(interior, -_rise(theta, mu, rho, beta), theta - 1),
        jnp.zeros_like(low),
        jnp.where(interior, (low + high) / 2, 1),
        low,
        high,
    )
    found = jnp.where(interior, roots, jnp.where(peaks >= 0, TAU, jnp.nan))
    # At beta = 1 the density is continuous at 0, so a rise up to 2 pi is not a mode.
    plain = jnp.pad(cardioid.modes(mu, rho), (0, 1), constant_values=jnp.nan)
    return jnp.where(beta == 1, plain, found)


def modality(mu: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """The number of modes of the exponentiated cardioid distribution, as `modes` finds them.

    This is the classification in Table 1 of Paula, Nascimento and Amaral.

    Args:
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.

    Returns:
        0 for amodal, 1 for unimodal or 2 for bimodal, in the parameters' broadcast shape.

    Example:
        >>> from jaxcirc.distributions import exponentiated_cardioid
        >>> print(exponentiated_cardioid.modality(mu=1.0, rho=0.3, beta=2.0))
        2
    """
    return jnp.sum(~jnp.isnan(modes(mu, rho, beta)), axis=-1)


class ExponentiatedCardioid(Family):
    """The exponentiated cardioid (EC) distribution: a cardioid's cdf raised to a power.

    Its density per radian is

        f(theta) = beta C(theta)^(beta - 1) (1 + 2 rho cos(theta - mu)) / (2 pi)
        C(theta) = theta / (2 pi) + rho (sin(theta - mu) + sin(mu)) / pi

    C is the cardioid's cdf. The support is (0, 2 pi], so an angle of 0 counts as a full turn. The
    distribution can be skewed and can have two modes (Paula, Nascimento and Amaral). Its density
    jumps at 0 unless beta = 1, and has a pole there if beta < 1. A fit therefore depends on where
    the zero direction lies, and on which way the angles run.

    This is a NumPyro distribution. To fit it, use the short name "ec".

    Args:
        mu: The mean direction of the underlying cardioid, in radians.
        rho: The mean resultant length of that cardioid, in [0, 1/2].
        beta: The power to which its cdf is raised, above 0.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.ExponentiatedCardioid(mu=1.0, rho=0.3, beta=2.0)
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.202 0.229
    """

    short_name = "ec"
    domains: ClassVar = {
        "mu": Direction(void_without="rho"),
        "rho": Between(0.0, 0.5),
        "beta": Positive(),
    }
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, _spread, landmarks=_landmarks
    )
    # Below a beta of 0.1, much of the mass is nearer to 0 than float32 can tell.
    recipe = replace(RECIPE, tame=lambda params: params | {"beta": params["beta"] + 0.1})
    special_cases = ("uniform", "cardioid")

    def __init__(
        self, mu: ArrayLike, rho: ArrayLike, beta: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, rho, beta, validate_args=validate_args)

    def approximate_icdf(self, q: ArrayLike) -> Array:
        """The closed-form approximation to `icdf` of Paula, Nascimento and Amaral.

        Args:
            q: Probabilities, which broadcast against the batch.

        Returns:
            Angles in [0, 2 pi].

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.ExponentiatedCardioid(1.0, 0.3, 2.0).approximate_icdf(0.5):.2f}")
            3.63
        """
        return approximate_icdf(as_parameter(q), **self.get_args())

    def modality(self) -> Array:
        """The number of modes. A rise up to 2 pi counts as one, and a pole at 0 does not.

        Returns:
            0, 1 or 2 for each member of the batch.

        Example:
            >>> import jaxcirc as jc
            >>> print(jc.ExponentiatedCardioid(1.0, 0.3, 2.0).modality())
            2
        """
        return modality(**self.get_args())
