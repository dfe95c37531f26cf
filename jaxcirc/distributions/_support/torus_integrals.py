"""The integrals of the bivariate von Mises distributions, each as one sum over the first angle.

With a and b the angles from mu1 and mu2, the exponent is kappa1 T1 + kappa2 T2 + coupling T3. Here
T1 = cos a - 1, T2 = cos b - 1, and T3 is sin a sin b or cos(a - b) - 1. Given a, b is von Mises
with some concentration R, so a has the density exp(kappa1 T1) I0(R), which is even.

kappa1 cos a + R is concave in cos a, so the mass lies on one arc of [0, pi], whose ends solve a
quadratic. At each end the density is either even or negligible. The midpoint rule then converges
faster than any power, and one number of nodes serves every concentration.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import i0e

from jaxcirc.angles.wrapping import TAU
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import epsilon, once, weighted_sum
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.waves import half_waves

PAIRS = (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)
NODES = {4: 24, 8: 48}
"""By the float's size in bytes."""


class Strengths(NamedTuple):
    """Arrays of one shape. The concentrations are at least 0."""

    kappa1: Array
    kappa2: Array
    coupling: Array

    def with_last_axis(self) -> "Strengths":
        return Strengths(*(each[..., None] for each in self))


class Given(NamedTuple):
    """The von Mises distribution of b at some values of a."""

    cos: Array
    sin: Array
    """Of its mean direction."""
    kappa: Array
    exponent: Array
    """The largest that the whole exponent is at this a."""


class Rule(NamedTuple):
    """Nodes in a, along a last axis. They stand for their mirror images too."""

    start: Array
    width: Array
    drop: Array
    """1 - cos a."""
    sin: Array
    given: Given
    masses: Array
    log_normaliser: Array

    def mean(self, values: Array) -> Array:
        return _total(self.masses * values)


class Cumulants(NamedTuple):
    log_normaliser: Array
    means: tuple[Array, ...]
    """Of T1, T2 and T3, which are the slopes of the log normaliser."""
    covariances: tuple[Array, ...]
    """For `PAIRS`."""


def drop_and_sine(angle: Array) -> tuple[Array, Array]:
    """1 - cos and sin, of an angle in [-pi, pi]."""
    sin, cos = half_waves(angle)
    return once(2 * sin**2), once(2 * sin * cos)


def given_first(is_cosine: bool, strengths: Strengths, drop: Array, sin: Array) -> Given:
    kappa1, kappa2, coupling = strengths
    at_zero = kappa2 + coupling if is_cosine else kappa2
    along, across = at_zero - coupling * drop if is_cosine else at_zero, coupling * sin
    # Where b is uniform, any mean direction will do.
    along = jnp.where(along**2 + across**2 < epsilon(drop) ** 2, epsilon(drop), along)
    kappa = jnp.sqrt(along**2 + across**2)
    growth = -2 * kappa2 * coupling * drop if is_cosine else across**2  # Of kappa^2, from a = 0.
    excess = jnp.where(at_zero > 1, growth / (kappa + jnp.maximum(at_zero, 1)), kappa - at_zero)
    return Given(along / kappa, across / kappa, kappa, excess - kappa1 * drop)


def _arc(is_cosine: bool, strengths: Strengths, depth: float) -> tuple[Array, Array, Array]:
    """The ends of the arc on which the exponent is within `depth` of its top, and that top."""
    scale = 1 + strengths.kappa1 + strengths.kappa2 + jnp.abs(strengths.coupling)
    kappa1, kappa2, coupling = (each / scale for each in strengths)
    small = epsilon(scale) ** 2
    # In s = 1 - cos a, R^2 = radius^2 + p s - q s^2.
    if is_cosine:
        at_zero, p, q = kappa2 + coupling, -2 * kappa2 * coupling, 0 * coupling
        peak = jnp.where(p > 0, p / (4 * kappa1**2 + small) - at_zero**2 / (p + small), 0)
    else:
        at_zero, p, q = kappa2, 2 * coupling**2, coupling**2
        peak = 1 - jnp.sqrt(
            (kappa1**2 * (kappa2**2 + q) + small**2) / (q * (kappa1**2 + q) + small**2)
        )
    radius = jnp.abs(at_zero)

    def rise(s: Any) -> Array:
        growth = s * (p - q * s)
        return growth / (jnp.sqrt(jnp.maximum(radius**2 + growth, 0)) + radius + small) - kappa1 * s

    top = rise(jnp.clip(peak, 0, 2))
    level = top - depth / scale
    a, b, c = kappa1**2 + q, 2 * (radius + level) * kappa1 - p, level * (2 * radius + level)
    root = jnp.sqrt(jnp.maximum(b**2 - 4 * a * c, 0))
    low = jnp.where(level <= 0, 0, 2 * c / (root - b))
    high = jnp.where(
        rise(2) >= level, 2, jnp.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))
    )
    ends = jnp.clip(jnp.stack([low, high]), 0, 2)
    start, end = once(2 * jnp.arctan2(jnp.sqrt(ends), jnp.sqrt(2 - ends)))
    return start, end, once(scale * (top + (radius - at_zero)))


def _total(values: Array) -> Array:
    return weighted_sum(np.ones(values.shape[-1], values.dtype), values)


def rule(is_cosine: bool, strengths: Strengths, nodes: int) -> Rule:
    """With fewer than `NODES` it is rough, and spends them on a shorter arc."""
    dtype = strengths.kappa1.dtype
    depth = 0.85 * min(nodes, NODES[dtype.itemsize])
    start, end, top = _arc(is_cosine, lax.stop_gradient(strengths), depth)
    width = end - start
    places = ((np.arange(nodes) + 0.5) / nodes).astype(dtype).reshape(*[1] * start.ndim, -1)
    drop, sin = drop_and_sine(start[..., None] + width[..., None] * places)
    given = given_first(is_cosine, strengths.with_last_axis(), drop, sin)
    heights = exp(given.exponent - top[..., None]) * i0e(given.kappa)
    total = _total(heights)
    log_normaliser = top + jnp.log(total * width * (2 * TAU / nodes))
    return Rule(start, width, drop, sin, given, heights / total[..., None], log_normaliser)


@partial(jax.jit, static_argnums=(0, 2))
def cumulants(is_cosine: bool, strengths: Strengths, nodes: int | None = None) -> Cumulants:
    at = rule(is_cosine, strengths, nodes or NODES[strengths.kappa1.dtype.itemsize])
    cos, sin, kappa, _ = at.given
    (ratio, gap), slope = bessel.ratio_and_gap(kappa), bessel.ratio_slope(kappa)
    # Given a, T2 and T3 are linear in the cosine and the sine of b's angle from its mean direction.
    # A chord gives 1 - cos without cancelling.
    second = -gap - ratio * ((1 - cos) ** 2 + sin**2) / 2
    if is_cosine:
        apart = ((1 - at.drop - cos) ** 2 + (at.sin - sin) ** 2) / 2
        third, by_cos, by_sin = -gap - ratio * apart, 1 - apart, at.sin * cos - (1 - at.drop) * sin
    else:
        third, by_cos, by_sin = ratio * at.sin * sin, at.sin * sin, at.sin * cos
    each = -at.drop, once(second), once(third)
    centres = tuple(map(at.mean, each))
    offsets = [value - mean[..., None] for value, mean in zip(each, centres, strict=True)]
    loads = {1: (cos, -sin), 2: (by_cos, by_sin)}

    def covariance(i: int, j: int) -> Array:
        if i == 0:
            return at.mean(offsets[i] * offsets[j])
        within = slope * loads[i][0] * loads[j][0] + ratio / kappa * loads[i][1] * loads[j][1]
        return at.mean(offsets[i] * offsets[j] + within)

    return Cumulants(at.log_normaliser, centres, tuple(covariance(*pair) for pair in PAIRS))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_normaliser(is_cosine: bool, strengths: Strengths) -> Array:
    """The log of the integral of exp(kappa1 T1 + kappa2 T2 + coupling T3) over the torus."""
    return cumulants(is_cosine, strengths).log_normaliser


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def means(is_cosine: bool, strengths: Strengths) -> tuple[Array, ...]:
    return cumulants(is_cosine, strengths).means


@log_normaliser.defjvp
def _log_normaliser_jvp(is_cosine: bool, primals: Any, tangents: Any) -> tuple[Array, Any]:
    changes = (a * b for a, b in zip(means(is_cosine, *primals), tangents[0], strict=True))
    return log_normaliser(is_cosine, *primals), sum(changes)


@means.defjvp
def _means_jvp(is_cosine: bool, primals: Any, tangents: Any) -> tuple[Any, Any]:
    found = dict(zip(PAIRS, cumulants(is_cosine, *primals).covariances, strict=True))
    changes = (
        sum(found[min(i, j), max(i, j)] * tangents[0][j] for j in range(3)) for i in range(3)
    )
    return means(is_cosine, *primals), tuple(changes)


def half_cdf_series(is_cosine: bool, strengths: Strengths) -> tuple[Array, Array, Array]:
    """The arc's start and width, and the coefficients for `half_cdf`, along a first axis."""
    nodes = 2 * NODES[strengths.kappa1.dtype.itemsize]
    at, orders = rule(is_cosine, strengths, nodes), np.arange(1, nodes)
    transform = 2 * np.cos(np.outer(np.arange(nodes) + 0.5, orders) * math.pi / nodes) / orders
    series = jnp.dot(at.masses, (transform / math.pi).astype(at.masses.dtype), precision="highest")
    return at.start, at.width, jnp.moveaxis(series, -1, 0)


def half_cdf(series: Array, x: Array) -> Array:
    """The probability that |a| is below the point x of its arc, which runs from 0 to pi."""
    drop, sin = drop_and_sine(x)

    def clenshaw(last: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        return (term + 2 * (1 - drop) * last[0] - last[1], last[0]), None

    zeros = 0 * series[0] * x
    total = lax.scan(clenshaw, (zeros, zeros), series, reverse=True, unroll=5)[0][0]
    return x / math.pi + total * sin
