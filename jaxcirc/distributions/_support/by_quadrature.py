"""Moments and modes of densities that have no formula for them."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Resultant
from jaxcirc.angles.wrapping import TAU, wrap_estimate
from jaxcirc.batching.compiling import with_static
from jaxcirc.distributions._support.measures import Spread, polar
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine, sincos
from jaxcirc.numerics.quadrature import graded_rule

Discretised = Callable[..., tuple[Array, Array]]
"""(panels, *params) -> angles and their probabilities, as from `discretise`."""

_PANELS = 32
_ORDERS_PER_PANEL = 2


def panels_for(p: ArrayLike) -> int:
    """How many panels each half of the circle needs for moments of these orders."""
    order = 1 if isinstance(p, Tracer) else int(np.max(np.abs(np.asarray(p)), initial=1))
    return max(_PANELS, 2 ** math.ceil(math.log2(order / _ORDERS_PER_PANEL)))


def discretise(logpdf: Callable[[Array], Array], panels: int, like: Array) -> tuple[Array, Array]:
    """Signed angles and their probabilities, along a new last axis, that stand in for a density.

    The density may have a jump, a kink or a pole at 0, and is smooth elsewhere.
    """
    nodes, weights = graded_rule(panels)
    t = jnp.asarray(math.pi * np.r_[nodes, -nodes], like.dtype)
    t = lax.broadcast_to_rank(t, like.ndim + 1)
    widths = jnp.asarray(math.pi * np.r_[weights, weights], like.dtype).reshape(t.shape)
    masses = widths * jnp.exp(logpdf(t))
    # What the rule misses is in the pole, closer to 0 than its first node.
    return t, masses.at[..., 0].add(1 - masses.sum(-1))


def moment(p: Array, angles: Array, masses: Array, panels: int) -> Array:
    """NaN for an order beyond the rule, which only a traced one can be."""
    sin, cos = sincos(p[..., None] * angles)
    total = lax.complex((masses * cos).sum(-1), (masses * sin).sum(-1))
    return jnp.where(jnp.abs(p) <= _ORDERS_PER_PANEL * panels, total, jnp.nan)


def family_moment(discretised: Discretised, p: ArrayLike, *params: ArrayLike) -> Array:
    """A moment of a family with scalar parameters, by a rule that is sized to p."""
    return _family_moment(discretised, panels_for(p), p, *params)


@with_static("discretised", "panels")
def _family_moment(discretised: Discretised, panels: int, *arguments: ArrayLike) -> Array:
    p, *params = promote(*arguments)
    angles, masses = discretised(panels, *params)
    return moment(p, angles, masses, panels)


@with_static("discretised")
def family_spread(discretised: Discretised, *params: ArrayLike) -> Spread:
    angles, masses = discretised(_PANELS, *promote(*params))
    one = jnp.ones((1,) * (angles.ndim - 1), angles.dtype)
    direction, length = polar(moment(one, angles, masses, _PANELS))
    variance = (masses * 2 * haversine(angles - direction[..., None])).sum(-1)
    first = Resultant(direction, length, variance)
    return Spread.about(first, angles, lambda values: (masses * values).sum(-1))


@with_static("logpdf", "count")
def family_modes(logpdf: Callable[..., Array], count: int, *params: ArrayLike) -> Array:
    """By `scan_modes`, for a family whose first parameter lies near any narrow peak."""

    def of_one(*params: Array) -> Array:
        return scan_modes(lambda theta: logpdf(theta, *params), params[0][None], count)

    each = jnp.broadcast_arrays(*lax.stop_gradient(promote(*params)))
    return jnp.vectorize(of_one, signature=",".join(["()"] * len(each)) + "->(k)")(*each)


def scan_modes(logpdf: Callable[[Array], Array], hints: Array, count: int) -> Array:
    """Up to `count` local maxima of one density, the top of a jump included, padded with NaN.

    A scan of the circle and of the `hints` brackets them, and each bracket is then narrowed.
    """
    even = jnp.arange(4096, dtype=hints.dtype) * (TAU / 4096)
    # The point just before a hint shows a jump that is smaller than the fall over one step.
    hints = jnp.nan_to_num(jnp.concatenate([hints, hints - jnp.finfo(hints.dtype).eps ** 0.6]))
    grid = jnp.sort(jnp.concatenate([even, wrap_estimate(hints)]))
    rise = jnp.diff(logpdf(jnp.append(grid, grid[0])))
    noise = 1e3 * jnp.finfo(grid.dtype).eps
    sign = jnp.where(jnp.abs(rise) > noise, jnp.sign(rise), 0)
    # A flat step continues whatever the last real one did.
    steps = jnp.where(sign != 0, jnp.arange(len(grid)), -1)
    last = lax.cummax(steps)
    last = jnp.roll(jnp.where(last < 0, steps.max(), last), 1)
    (peaks,) = jnp.nonzero((sign < 0) & (sign[last] > 0), size=count, fill_value=-1)
    low = grid[last[peaks]]
    width = (grid[(peaks + 1) % len(grid)] - low) % TAU

    def narrow(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        centre, reach = bracket
        points = centre[:, None] + jnp.outer(reach, jnp.linspace(-1, 1, 9, dtype=grid.dtype))
        points = jnp.maximum(points, (grid[peaks] - (grid[peaks] - low) % TAU)[:, None])
        best = jnp.argmax(logpdf(points.ravel()).reshape(points.shape), axis=1)
        return jnp.take_along_axis(points, best[:, None], axis=1)[:, 0], reach / 4

    found, _ = jax.lax.fori_loop(0, 24, narrow, (grid[peaks], width))
    return jnp.sort(jnp.where(peaks >= 0, wrap_estimate(found), jnp.nan))
