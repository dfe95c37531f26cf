"""Derivatives in closed form, for a circula whose three parts are von Mises.

Autodiff would carry all six parameters through each margin's series, though a margin has only two.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU, signed
from jaxcirc.core.estimate import Estimate
from jaxcirc.distributions._support.von_mises_series import masses
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.models.circulas.layout import PARTS, CirculaLayout
from jaxcirc.models.circulas.pair import Pair
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import once, weighted_sum, weighted_sums
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.waves import half_waves

VON_MISES = FamilyModel(VonMises)
_NAMES = [f"{part}_{name}" for part in PARTS for name in ("mu", "kappa")]
_WITHIN_MARGINS = (0, 0), (0, 1), (1, 1), (2, 2), (2, 3), (3, 3)


def has_closed_forms(model: CirculaLayout) -> bool:
    return not model.moments and all(part == VON_MISES for part in model.parts.values())


class _Part(NamedTuple):
    mu: Array
    kappa: Array
    log_scale: Array
    """log I0(kappa) - kappa."""
    gap: Array
    """1 - A, where A is the mean cosine about mu."""
    spread: Array
    """The variance of that cosine, which is the slope of A."""


def _parts(x: Array) -> list[_Part]:
    """From the six parameters, in the order of `_NAMES`."""
    mu, kappa = x[::2], x[1::2]
    gap = bessel.ratio_and_gap(kappa)[1]
    columns = mu, kappa, bessel.log_i0e(kappa), gap, bessel.ratio_slope(kappa)
    return [_Part(*row) for row in zip(*map(jnp.unstack, columns), strict=True)]


@jax.jit
def _drop_and_sine(offsets: Array) -> tuple[Array, Array]:
    """1 - cos and sin."""
    sin, cos = half_waves(offsets)
    return once(2 * sin**2), once(2 * sin * cos)


@partial(jax.jit, static_argnums=0)
def _margin(curved: bool, part: _Part, theta: Array) -> tuple[Array, Array, list[Array]]:
    """`_drop_and_sine` about mu, and the derivatives of 2 pi F in mu and in kappa.

    If `curved`, there follow those in mu twice, in both and in kappa twice, and last 2 pi F itself,
    give or take whole turns.
    """

    def from_mode(theta: Array) -> tuple[Array, Array, list[Array]]:
        offsets = signed(theta - part.mu)
        drop, sin = _drop_and_sine(offsets)
        by_mu = -exp(-part.kappa * drop - part.log_scale)
        series = TAU * masses(range(3) if curved else range(1, 2), offsets, part.kappa[None])
        if not curved:
            return drop, sin, [by_mu, series[0]]
        bends = by_mu * part.kappa * sin, by_mu * (part.gap - drop), series[2]
        return drop, sin, [by_mu, series[1], *bends, series[0]]

    (drop, sin, ends), starts = from_mode(theta), from_mode(jnp.zeros(1, theta.dtype))[2]
    return drop, sin, [end - start for end, start in zip(ends, starts, strict=True)]


@jax.jit
def _derivatives(x: Array, q: Array, pair: Pair) -> tuple[Array, Array, Array]:
    """The mean log density, with its gradient and Hessian."""
    parts, shares = _parts(x), pair.first.shares
    (*first, u), (*second, v) = (_margin(True, parts[i], pair[i].theta) for i in (0, 1))
    v = [-q * each for each in v]
    drop, sin = _drop_and_sine(signed(u[5] + v[5] - parts[2].mu))
    # The binding density's log is kappa cos(d). These are d's derivatives in the other parameters.
    slopes = [*u[:2], *v[:2], -1]
    bends = dict(zip(_WITHIN_MARGINS, u[2:5] + v[2:5], strict=True))
    places = list(combinations_with_replacement(range(5), 2))
    terms = ((1 - drop) * slopes[i] * slopes[j] + sin * bends.get((i, j), 0) for i, j in places)
    curves = weighted_sums(shares, *terms)
    means = weighted_sums(shares, *first, *second, drop, sin, *(sin * each for each in slopes[:4]))
    pulls, kappa, zero = [*means[6:], -means[5]], parts[2].kappa, jnp.zeros_like(q)

    value, grad = zero - 2 * LOG_TAU, [*(-kappa * pull for pull in pulls), zero]
    hessian = {place: -kappa * each for place, each in zip(places, curves, strict=True)}
    hessian |= {(i, 5): -pull for i, pull in enumerate(pulls)} | {(5, 5): zero}
    for i, part in zip((0, 2, 4), parts, strict=True):
        mean_drop, mean_sin = means[i : i + 2]
        value -= part.kappa * mean_drop + part.log_scale
        grad[i + 1] += part.gap - mean_drop
        hessian[i + 1, i + 1] -= part.spread
        if i < 4:  # The binding density's mu is within d.
            grad[i] += part.kappa * mean_sin
            hessian[i, i] -= part.kappa * (1 - mean_drop)
            hessian[i, i + 1] += mean_sin
    entries = [hessian[min(place), max(place)] for place in np.ndindex(6, 6)]
    return value, jnp.stack(grad), jnp.stack(entries).reshape(6, 6)


def expand(at: Params, pair: Pair) -> Callable[[Params], Array]:
    """The mean log density to second order about `at`, where it has the true derivatives."""
    centre = jnp.stack([at[name] for name in _NAMES])
    value, grad, hessian = _derivatives(centre, at["q"], pair)

    def quadratic(params: Params) -> Array:
        # A direction may since have been wrapped.
        move = signed(jnp.stack([params[name] for name in _NAMES]) - centre)
        return value + (move * (grad + (hessian * move[None]).sum(1) / 2)).sum()

    return quadratic


def binding_errors(fits: dict[str, Estimate], pair: Pair, omega: Sample, q: Array) -> Params:
    """`two_step_errors`. At each part's own fit its information is diagonal."""
    names = [name.split("_") for name in _NAMES]
    parts = _parts(jnp.stack([fits[part].arguments[name] for part, name in names]))
    varies = [jnp.isfinite(fits[part].stderr[name]) for part, name in names]
    drop, sin = _drop_and_sine(signed(omega.theta - parts[2].mu))
    # The scores in the binding density's mu and kappa, and how each changes with the angle.
    scores, slopes = [sin, parts[2].gap - drop], (omega.shares * (1 - drop), -omega.shares * sin)
    for i, (part, sample, sign) in enumerate(
        zip(parts, pair, (jnp.ones_like(q), -q), strict=False)
    ):
        own_drop, own_sin, moves = _margin(False, part, sample.theta)
        own = own_sin, part.gap - own_drop
        rows = own, (1 - sample.mean(own_drop), part.spread), moves, varies[2 * i :]
        for score, information, move, free in zip(*rows, strict=False):
            scale = jnp.where(free, sign / jnp.where(free, information, 1), 0)
            for j, slope in enumerate(slopes):
                scores[j] += scale * weighted_sum(slope, move) * score
    columns = _NAMES[4:], scores, (1 - omega.mean(drop), parts[2].spread), varies[4:]
    return {
        name: jnp.where(free, jnp.sqrt(omega.mean(score**2) / omega.n) / information, jnp.nan)
        for name, score, information, free in zip(*columns, strict=True)
    }
