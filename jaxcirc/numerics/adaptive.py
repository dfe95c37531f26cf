"""Adaptive quadrature of exp(f) over one turn, in a fixed number of slots so that it can be traced.

The panel with the largest error is halved until the errors are negligible or the slots are full.
The panels carry no derivatives. An integral over them is a plain sum, which does.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.quadrature import gauss_legendre

FIRST_PANELS = 12
SLOTS = 64
ORDER = 9
"""The Gauss rule's order on each panel. It is about as exact as the polynomial in `_survey`."""

_DEGREE = 16
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_NODES = (_POINTS + 1) / 2
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_COEFFICIENTS, lbnd=-1)) / 2
_RULES = np.vstack([_WEIGHTS, _COEFFICIENTS[-3:]]).T


def tolerance(like: Array) -> float:
    """The relative error beyond which an integral is refused."""
    return 1e-8 if like.dtype == jnp.float64 else 1e-3


class Mesh(NamedTuple):
    """Panels that cover [0, 2 pi] in rising order, and then unused ones at 2 pi with no width."""

    left: Array
    width: Array
    top: Array
    """The largest value of f that was seen."""
    log_mass: Array
    resolved: Array
    """Whether the error is within `tolerance`."""

    def rule(self, order: int = ORDER, parts: int = 1) -> tuple[Array, Array]:
        """Points and weights, with a row for each panel, which is cut into equal parts."""
        nodes, weights = gauss_legendre(order)
        nodes = ((np.arange(parts)[:, None] + nodes) / parts).reshape(1, -1).astype(self.top.dtype)
        weights = np.tile(weights / parts, (1, parts)).astype(nodes.dtype)
        # An edge may be a zero of the density, so unused panels borrow the first one's points.
        left, width = (jnp.where(self.width > 0, each, each[0])[:, None] for each in self[:2])
        return left + width * nodes, self.width[:, None] * weights


class _Panels(NamedTuple):
    left: Array
    width: Array
    top: Array
    mass: Array
    error: Array
    """The mass and its error are both divided by exp(top)."""
    suspect: Array


def find_mesh(f: Callable[[Array], Array], clues: Callable[[Array], Array], breaks: Array) -> Mesh:
    """Choose the panels on which to integrate exp(f). One ends at each of the `breaks`.

    `f` acts elementwise, and carries no derivatives. `clues` gives, along a new last axis, the
    values that f exponentiates on its way. A narrow peak on a broad base may not show in f at any
    node, but its exponent is still a parabola there, which reveals it.
    """
    survey = partial(_survey, f, clues)
    even = jnp.asarray(np.linspace(0, math.tau, FIRST_PANELS + 1), breaks.dtype)
    edges = jnp.sort(jnp.concatenate([even, breaks])) if len(breaks) else even
    first, eps = survey(edges[:-1], jnp.diff(edges)), epsilon(breaks)
    used, slots = len(first.left), jnp.arange(len(breaks) + SLOTS)
    blanks = _Panels(math.tau, 0, -jnp.inf, 0, 0, False)  # type: ignore[arg-type]
    panels = jax.tree.map(
        lambda values, blank: jnp.pad(values, (0, len(slots) - used), constant_values=blank),
        first,
        blanks,
    )

    def totals(panels: _Panels) -> tuple[Array, Array, Array]:
        """The top, and relative to it the whole mass and each panel's error."""
        scales = exp(panels.top - (top := panels.top.max()))
        mass = (scales * panels.mass).sum()
        return top, mass, jnp.where(panels.suspect, mass, scales * panels.error)

    def is_rough(state: tuple[Array, _Panels, tuple[Array, ...]]) -> Array:
        count, _, (top, mass, errors) = state
        goal = 0.01 * tolerance(top) + 4 * eps * jnp.abs(top)
        return (errors.sum() > goal * mass) & (count < len(slots))

    def halve(state: tuple[Array, _Panels, tuple[Array, ...]]) -> tuple:
        count, panels, (*_, errors) = state
        worst = jnp.argmax(errors)
        left, half = panels.left[worst], panels.width[worst] / 2
        halves = survey(jnp.stack([left, left + half]), jnp.stack([half, half]))

        def insert(old: Array, new: Array) -> Array:
            later = jnp.where(slots == worst + 1, new[1], jnp.roll(old, 1))
            return jnp.where(slots < worst, old, jnp.where(slots == worst, new[0], later))

        panels = jax.tree.map(insert, panels, halves)
        return count + 1, panels, totals(panels)

    start = jnp.asarray(used), panels, totals(panels)
    _, panels, (top, mass, errors) = lax.while_loop(is_rough, halve, start)
    # The second term is the rounding of f itself.
    resolved = errors.sum() / mass + 2 * eps * jnp.abs(top) <= tolerance(top)
    return Mesh(panels.left, panels.width, top, top + jnp.log(mass), resolved)


def _survey(
    f: Callable[..., Array], clues: Callable[..., Array], left: Array, width: Array
) -> _Panels:
    """Estimate each panel's mass and error.

    The error is the size of the last Chebyshev coefficients, plus the height of any hidden peak.
    """
    points = left[:, None] + width[:, None] * _NODES[None].astype(left.dtype)
    hidden = _hidden_peak(logs := f(points))
    suspect = (jax.vmap(_hidden_peak, 2)(clues(points)) > -jnp.inf).any(0)
    top = jnp.maximum(logs.max(1), hidden)
    heights = exp(logs - jnp.where(top == -jnp.inf, 0, top)[:, None])
    sums = jnp.dot(heights, _RULES.astype(left.dtype), precision="highest")
    error = jnp.abs(sums[:, 1:]).sum(1) + jnp.where(hidden > -jnp.inf, jnp.exp(hidden - top), 0)
    return _Panels(left, width, top, width * sums[:, 0], width * error, suspect)


def _hidden_peak(logs: Array) -> Array:
    """The height of a peak that lies between two points and well above both, or minus infinity.

    It may be far too low at the points to count, but shows in a parabola through its logarithm.
    """
    gaps = np.diff(_NODES)[None].astype(logs.dtype)
    slopes = jnp.diff(logs) / gaps
    before, after, places = slopes[:, :-1], slopes[:, 1:], np.arange(_DEGREE - 1)[None]
    bend = (after - before) / (gaps[:, :-1] + gaps[:, 1:])
    slope = before + bend * gaps[:, :-1]
    shift = jnp.clip(-slope / (2 * bend), -gaps[:, :-1], gaps[:, 1:])
    height = logs[:, 1:-1] + shift * (slope + shift * bend)
    seen = jnp.maximum(logs[:, 1:-1], jnp.maximum(logs[:, :-2], logs[:, 2:]))
    turns = ((before >= 0) | (places == 0)) & ((after <= 0) | (places == _DEGREE - 2))
    found = turns & (bend < 0) & (height > seen + 1) & jnp.isfinite(height)
    return jnp.where(found, height, -jnp.inf).max(1)
