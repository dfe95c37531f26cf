"""The inverse Batschelet family (Jones and Pewsey, 2012): one peak, of any skewness and shape."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed, wrap, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support import batschelet_terms as terms
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Recipe, Working
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.numerics.arrays import epsilon, nudge, promote
from jaxcirc.numerics.quadrature import gauss_legendre
from jaxcirc.numerics.roots import invert_increasing

_LIMIT = 0.99
"""A fit keeps |nu| and lam within this. At 1 the likelihood has a cusp at every observation."""


@small_jit
def logpdf(
    theta: ArrayLike, xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike
) -> Array:
    """The log density of the inverse Batschelet distribution, per radian.

    Args:
        theta: Angles in radians.
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.

    Returns:
        The log density at each angle.

    Example:
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> print(f"{inverse_batschelet.logpdf(1.0, 1.0, 2.0, 0.0, 0.0):.3f}")
        -0.662
    """
    theta, xi, kappa, nu, lam = promote(theta, xi, kappa, nu, lam)
    u = terms.inner_angle(theta - xi, nu, lam)
    return terms.log_kernel(u, kappa, lam) - jnp.log(terms.normaliser(kappa, lam))


def _share(u: Array, kappa: Array, nu: Array, lam: Array) -> Array:
    """The probability from the mode to u, which is negative before the mode."""
    return terms.mass_to(u, kappa, nu, lam) / terms.normaliser(kappa, lam)


def _unwrapped(offset: Array, kappa: Array, nu: Array, lam: Array) -> Array:
    """`_share` at theta - xi, which gains 1 with each turn."""
    u = terms.inner_angle(offset, nu, lam)
    return _share(u, kappa, nu, lam) + jnp.round((offset - terms.offset_at(u, nu, lam)) / TAU)


@small_jit
def cdf(theta: ArrayLike, xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike) -> Array:
    """The distribution function of the inverse Batschelet distribution, by quadrature.

    Args:
        theta: Angles in radians.
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.

    Returns:
        The probability of the arc from 0 to each angle.

    Example:
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> print(f"{inverse_batschelet.cdf(3.14159, 0.0, 2.0, 0.0, 0.5):.3f}")
        0.500
    """
    theta, xi, *shape = promote(theta, xi, kappa, nu, lam)
    theta, xi = wrap_for_cdf(theta), signed(xi)
    return common.pin_ends(_unwrapped(theta - xi, *shape) - _unwrapped(-xi, *shape), theta)


def _offset_of(level: Array, kappa: Array, nu: Array, lam: Array) -> Array:
    """theta - xi in [-pi, pi], with this much probability between -pi and itself."""
    far = terms.reach(kappa, lam)
    target = level + _share(-far, kappa, nu, lam)
    guess = jnp.broadcast_to(far * (level - 0.5), target.shape)
    u = invert_increasing(lambda u: _share(u, kappa, nu, lam), target, guess, -far, far)
    return terms.offset_at(u, nu, lam)


@small_jit
def icdf(u: ArrayLike, xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike) -> Array:
    """The quantile function of the inverse Batschelet distribution.

    Args:
        u: Probabilities.
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.

    Returns:
        The angles in [0, 2π] at which `cdf` has these values.

    Example:
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> print(f"{inverse_batschelet.icdf(0.5, 3.14159, 2.0, 0.0, 0.5):.3f}")
        3.142
    """
    return common.invert_cdf(cdf, u, xi, kappa, nu, lam)


@with_static("shape")
def sample(
    key: Array,
    xi: ArrayLike,
    kappa: ArrayLike,
    nu: ArrayLike,
    lam: ArrayLike,
    shape: Shape | None = None,
) -> Array:
    """Draw from the inverse Batschelet distribution, by inversion.

    Args:
        key: A JAX random key.
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.
        shape: The shape of the result. By default, that of the parameters.

    Returns:
        Angles in [0, 2π), which are differentiable in the parameters.

    Example:
        >>> import jax
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> inverse_batschelet.sample(jax.random.key(0), 1.0, 2.0, 0.5, 0.0, (3,)).shape
        (3,)
    """
    level = common.open_uniform(key, shape, *promote(xi, kappa, nu, lam))
    level, xi, *rest = promote(level, xi, kappa, nu, lam)
    return wrap(xi + _offset_of(level, *rest))


def _discretise(panels: int, *params: Array) -> tuple[Array, Array]:
    nodes, weights = gauss_legendre(10)
    grid = (2 * (np.arange(panels)[:, None] + nodes) / panels - 1).ravel()
    rule = (each.astype(params[0].dtype) for each in (grid, np.tile(weights, panels)))
    points, widths, xi, kappa, nu, lam = promote(*rule, *(each[..., None] for each in params))
    u = terms.reach(kappa, lam) * points
    masses = widths * terms.weight(u, kappa, nu, lam)
    return xi + terms.offset_at(u, nu, lam), masses / masses.sum(-1, keepdims=True)


def _finely(panels: int, *params: Array) -> tuple[Array, Array]:
    return _discretise(4 * panels, *params)  # The angle can move four times as fast as u.


def trig_moment(
    p: ArrayLike, xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike
) -> Array:
    """The trigonometric moments E exp(ipθ) of the inverse Batschelet distribution, by quadrature.

    Args:
        p: Whole orders. A traced order above 64 gives NaN.
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.

    Returns:
        A complex number for each order.

    Example:
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> print(f"{inverse_batschelet.trig_moment(1, 0.0, 2.0, 0.0, 0.0).real:.3f}")
        0.698
    """
    return by_quadrature.family_moment(_finely, p, xi, kappa, nu, lam)


def _spread(xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike) -> Spread:
    return by_quadrature.family_spread(_discretise, xi, kappa, nu, lam)


@small_jit
def modes(xi: ArrayLike, kappa: ArrayLike, nu: ArrayLike, lam: ArrayLike) -> Array:
    """The mode of the inverse Batschelet distribution, which is ξ - 2 nu.

    Args:
        xi, kappa, nu, lam: The parameters, as in `InverseBatschelet`.

    Returns:
        The mode along a new last axis, or NaN if κ is 0.

    Example:
        >>> from jaxcirc.distributions import inverse_batschelet
        >>> print(inverse_batschelet.modes(2.0, 1.0, 0.5, 0.0))
        [1.]
    """
    xi, kappa, nu, _ = jnp.broadcast_arrays(*promote(xi, kappa, nu, lam))
    return common.mode_unless_flat(xi - 2 * nu, kappa)


def _landmarks(xi: Array, kappa: Array, nu: Array, lam: Array) -> Landmarks:
    """Measured from the mode. The density is steepest there, and where y is a right angle."""
    u = terms.reach(kappa, lam) * np.linspace(-1, 1, 33).astype(xi.dtype)
    breaks = jnp.stack([0 * nu, nu - math.pi / 2, nu + math.pi / 2, 2 * nu + math.pi])
    return Landmarks.of(xi - 2 * nu, terms.offset_at(u, nu, lam) + 2 * nu, breaks)


def _starts(sample: Sample, fixed: Params) -> Params:
    """A group for each of ten shapes, tried with the mode at 24 of the observations."""
    dtype = sample.theta.dtype
    levels = (jnp.arange(24, dtype=dtype) + 0.4472) / 24
    places = jnp.searchsorted(jnp.cumsum(sample.shares), levels, method="compare_all")
    mode = sample.theta[jnp.minimum(places, len(sample.theta) - 1)][None]
    shapes = np.meshgrid([-0.6, 0.6], [-0.8, -0.2, 0.4, 0.8, 0.97])
    nu, lam = (jnp.asarray(each.reshape(-1, 1), dtype) for each in shapes)
    nu, lam = (fixed.get(name, value) + 0 * value for name, value in (("nu", nu), ("lam", lam)))
    # This kappa lets the log density fall by about a half at one standard deviation.
    first = sample.resultant()
    deviation = jnp.sqrt(2 * jnp.maximum(first.variance, 1e-14)) + 0 * lam
    drop = -terms.log_kernel(terms.unbend(deviation, (1 + lam) / 2), 1 + 0 * lam, lam)
    kappa = jnp.maximum(first.length, 0.2) * (0.9 + 0.5 * lam) / drop
    return {"xi": mode + 2 * nu, "kappa": kappa, "nu": nu, "lam": lam}


def _by_mode(params: Params, fixed: Collection[str]) -> Params:
    """The data settle the mode, and xi only together with nu."""
    return params if "xi" in fixed else params | {"xi": params["xi"] - 2 * params["nu"]}


def _from_mode(working: Params, fixed: Collection[str]) -> Params:
    return working if "xi" in fixed else working | {"xi": working["xi"] + 2 * working["nu"]}


def _settle(params: Params, fixed: Collection[str]) -> tuple[Params, Params]:
    nu, lam = params["nu"], params["lam"]
    near = _LIMIT - epsilon(nu) ** 0.6
    flags = {"nu": jnp.abs(nu) > near, "lam": lam > near}
    flags = {name: flag for name, flag in flags.items() if name not in fixed}
    ends = {k: nudge(params[k], _LIMIT * jnp.sign(params[k])) for k in flags}
    return params | {k: jnp.where(flags[k], ends[k], params[k]) for k in flags}, flags


def _peak_width(params: Params) -> Array:
    """The standard deviation of a normal density that is as tall."""
    return terms.normaliser(*promote(params["kappa"], params["lam"])) / math.sqrt(TAU)


def _from_von_mises(fit: Params) -> Params:
    return {"xi": fit["mu"], "kappa": fit["kappa"], "nu": 0 * fit["mu"], "lam": 0 * fit["mu"]}


class InverseBatschelet(Family):
    """The inverse Batschelet distribution (Jones and Pewsey, 2012), a skewed von Mises.

    The density is proportional to exp(κ cos(u - ½(1 - λ) sin u)), where u and y solve
    u - ½(1 + λ) sin u = y and y - nu (1 + cos y) = θ - ξ. Its one mode is at ξ - 2 nu. With
    nu = λ = 0 it is the von Mises. A fit keeps |nu| and λ at or below 0.99, since at 1 the density
    has a cusp.

    Args:
        xi: The location ξ, in radians. The density is least opposite it.
        kappa: The concentration κ, at least 0.
        nu: The skewness, from -1 to 1. If it is positive, the longer tail follows the mode.
        lam: The peakedness λ, from -1 for a flat top to 1 for a sharp peak.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> print(jc.InverseBatschelet(xi=2.0, kappa=3.0, nu=0.5, lam=0.4).modes())
        [1.]
    """

    short_name = "inversebatschelet"
    domains: ClassVar = {
        "xi": Direction(void_without="kappa"),
        "kappa": AtLeast(0.0),
        "nu": Between(-1.0, 1.0),
        "lam": Between(-1.0, 1.0),
    }
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, _spread, landmarks=_landmarks
    )
    recipe = Recipe(
        starts=_starts,
        collapses=lambda sample, _: sample.resultant().variance == 0,
        peak_width=_peak_width,
        turns={"xi": 1, "nu": 0},
        nested={VonMises: _from_von_mises},
        working=Working(
            (),
            _by_mode,
            _from_mode,
            _settle,
            {"nu": Between(-_LIMIT, _LIMIT), "lam": Between(-1.0, _LIMIT)},
        ),
        location=None,
        tame=lambda params: params | {k: _LIMIT * params[k] for k in ("nu", "lam")},
    )
    special_cases = ("vonmises",)

    def __init__(
        self,
        xi: ArrayLike,
        kappa: ArrayLike,
        nu: ArrayLike,
        lam: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(xi, kappa, nu, lam, validate_args=validate_args)
