"""The entropy and the Kullback-Leibler divergence of any distributions on the circle.

Panels start from the landmarks of both, and the roughest are split. The rule itself carries no
derivatives, except that it is stretched to follow the breaks, as a jump that moves requires.
"""

import math
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support.landmarks import Landmarks, finest, is_double, ladder, rule_on
from jaxcirc.distributions._support.members import over_members
from jaxcirc.numerics.arrays import tiny
from jaxcirc.numerics.quadrature import gauss_legendre

_WORST = 4
"""How many panels each round cuts into quarters."""
_CAP_STEP = 7.0
"""The logarithm of the ratio of the two offsets that give the power law at the anchor."""


@small_jit
def entropy(dist: Any) -> Array:
    return -over_members(_mean_log_ratio, 128, dist)


@small_jit
def divergence(p: Any, q: Any) -> Array:
    return over_members(_mean_log_ratio, 128, p, q)


def mean_if_whole(masses: Array, values: Array, tolerance: float) -> Array:
    """NaN if the rule has not found all of the probability."""
    total = masses.sum()
    return (masses * values).sum() / jnp.where(jnp.abs(total - 1) < tolerance, total, jnp.nan)


def _mean_log_ratio(like: Array, *dists: Any) -> Array:
    """E log p, less E log q if there is a second distribution."""
    marks = dists[0]._landmarks(like)
    for other in dists[1:]:
        marks = marks.joined(other._landmarks(like))
    edges, (first, ratio) = _refined(*lax.stop_gradient((marks, dists)))
    t, weights = _rule(edges)

    # A node on a zero of either density counts for nothing, and must not spoil the derivatives.
    usable = (weights > 0) & (first != -jnp.inf) & (ratio != jnp.inf)
    infinite = jnp.where(ratio == jnp.inf, weights * jnp.exp(first), 0).sum()
    safe = t[jnp.argmax(jnp.where(usable, first, -jnp.inf))]
    t, weights = _following(marks.breaks, jnp.where(usable, t, safe), weights * usable)
    first, ratio = _logs(marks.anchor, dists, t)
    masses = weights * jnp.exp(first)

    # Nearer the anchor than any panel, each density is a power of the offset.
    ends = (usable[-4:-2] & usable[-2:]).astype(t.dtype)
    power = 1 + ends * (first[-4:-2] - first[-2:]) / _CAP_STEP
    cap = ratio[-4:-2] - (ratio[-4:-2] - ratio[-2:]) / _CAP_STEP / power
    masses = jnp.append(masses[:-4], ends * masses[-4:-2] / power)
    tolerance = 1e-5 if is_double(like) else 1e-2
    mean = mean_if_whole(masses, jnp.append(ratio[:-4], cap), tolerance)
    return jnp.where(infinite > tolerance / 10, jnp.inf, mean)


def _logs(anchor: Array, dists: Any, t: Array) -> tuple[Array, Array]:
    first, *others = (each._log_prob_from(anchor, t) for each in dists)
    return first, first - sum(others)


def _innermost(like: Array) -> float:
    return tiny(like) ** 0.4


def _rule(edges: Array) -> tuple[Array, Array]:
    """The nodes of the panels, and then four beside the anchor.

    Within the anchor's ladder the rule is in the logarithm of the offset, which suits a pole.
    """
    t, weights = rule_on(edges)
    side = jnp.sign(edges)[:, None]
    logs, log_weights = rule_on(jnp.log(jnp.abs(edges)))
    deep = (jnp.maximum(-edges[:-1], edges[1:]) <= finest(edges))[:, None]
    t = jnp.where(deep, side[1:] * jnp.exp(logs), t)
    weights = jnp.where(deep, jnp.abs(t * log_weights), weights) * (side[1:] == side[:-1])
    cap = _innermost(edges) * np.outer([1, math.exp(-_CAP_STEP)], [-1, 1]).astype(t.dtype)
    return jnp.append(t, cap), jnp.append(weights, np.abs(cap))


def _refined(marks: Landmarks, dists: Any) -> tuple[Array, tuple[Array, Array]]:
    """The edges, and `_logs` at the nodes of their rule."""
    like, added = marks.anchor, 3 * _WORST
    rounds, goal = (6, 1e-8) if is_double(like) else (3, 1e-4)
    depth = math.log(finest(like) / _innermost(like))
    deep = finest(like) * np.exp(-np.geomspace(3, depth, 7 if is_double(like) else 3))
    fixed = np.r_[deep, -deep, -math.pi, np.full(1 + rounds * added, math.pi)].astype(like.dtype)
    edges = jnp.concatenate([marks.all_edges(), ladder(like), fixed])
    edges = jnp.sort(jnp.where(jnp.abs(edges) < _innermost(like), _innermost(like), edges))

    def survey(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, _, edges, _, _ = state
        t, weights = _rule(edges)
        first, ratio = logs = _logs(like, dists, t)
        masses = (weights * jnp.exp(first))[:-4].reshape(len(edges) - 1, -1)
        terms = masses * ratio[:-4].reshape(masses.shape)
        terms = jnp.where(jnp.isfinite(terms), terms, 0)
        errors = _roughness(terms) + _roughness(masses)
        worst = jnp.argsort(errors)[-_WORST:, None]
        quarters = np.array([[0.25, 0.5, 0.75]], like.dtype)
        cuts = edges[worst] + (edges[worst + 1] - edges[worst]) * quarters
        cuts = jnp.where(jnp.abs(cuts) < _innermost(like), _innermost(like), cuts)
        finer = jnp.sort(jnp.append(edges[:-added], cuts))  # The spare edges are the last.
        return count + 1, edges, finer, logs, errors.max() > goal * (1 + jnp.abs(terms.sum()))

    blank = jnp.zeros_like(_rule(edges)[0])
    start = jnp.asarray(0), edges, edges, (blank, blank), jnp.asarray(True)
    _, edges, _, logs, _ = lax.while_loop(lambda s: s[-1] & (s[0] <= rounds), survey, start)
    return edges, logs


def _roughness(terms: Array) -> Array:
    """The size of each panel's last two Legendre coefficients."""
    order = terms.shape[1]
    last = legendre.legvander(2 * gauss_legendre(order)[0] - 1, order - 1)[:, -2:]
    return jnp.abs(terms @ last.astype(terms.dtype)).sum(1)


def _following(breaks: Array, t: Array, weights: Array) -> tuple[Array, Array]:
    """The same rule, with the derivatives of one that is stretched evenly between the breaks."""
    if not len(breaks):
        return t, weights
    places = lax.stop_gradient(signed(breaks))
    # Breaks that coincide must move as one.
    tied = jnp.abs(signed(places[:, None] - places[None])) < finest(t) / 16
    moves = (tied * (breaks - lax.stop_gradient(breaks))[None]).sum(1) / tied.sum(1)
    order = jnp.argsort(places)
    around = partial(jnp.pad, pad_width=1, mode="wrap")
    places = around(places[order]) + np.r_[-TAU, np.zeros(len(order)), TAU].astype(t.dtype)
    moves = around(moves[order])
    slopes = jnp.diff(moves) / jnp.maximum(jnp.diff(places), finest(t) / 16)
    arc = jnp.searchsorted(places[1:-1], t, method="compare_all")
    nearer = arc + (places[arc + 1] - t < t - places[arc])
    return t + (moves[nearer] + slopes[arc] * (t - places[nearer])), weights * (1 + slopes[arc])
