"""The estimator of Carnicero, Wiper and Ausin: the shares of the data in equal arcs.

The shares are constant on each stretch of origins between two at which an angle meets an arc's
edge. The stretches whose end shares differ least are screened by a quadrature whose cost does not
grow with the sample, and only the best origins are scored on the angles themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.bernstein import logpdf
from jaxcirc.models.polynomials.basis import WORK, Polynomial, Turns, basis, padded, safe_log
from jaxcirc.numerics.arrays import epsilon

_PLACES = (0.5, 0.001, 0.999)  # Where the origins that are tried lie in their stretch.
_STRETCHES_AT_ONCE = 64
_FINALISTS = 16


class _Candidates(NamedTuple):
    scores: Array
    origins: Array
    middles: Array
    """Of their stretches, where rounding cannot move an angle to another arc."""


def fit_empirical(data: Turns, order: Array, room: int, origin: Array | None) -> Polynomial:
    """Take the likeliest of the origins whose end weights differ least, and level those two."""
    if origin is None:
        origin, weights = _likeliest(data, order, room)
    else:
        weights = _arc_shares(data, origin[None], order, room)[0]
    j = jnp.arange(room)
    is_end = (j == 0) | (j == order - 1)
    level = jnp.where(is_end, weights, 0).sum() / is_end.sum(dtype=weights.dtype)
    return Polynomial(origin % 1, jnp.where(is_end, level, weights))


def _likeliest(data: Turns, order: Array, room: int) -> Polynomial:
    few = data.coarsen(4096)
    most = jnp.maximum(jnp.floor(WORK / (len(_PLACES) * order * few.distinct)), 32).astype(int)
    count, stretches = _balanced_stretches(data, order, most)
    screen = _screen(data, order, room)

    def admit(turn: Array, best: _Candidates) -> _Candidates:
        numbers = turn * _STRETCHES_AT_ONCE + jnp.arange(_STRETCHES_AT_ONCE)
        start, stop = stretches(jnp.minimum(numbers, count - 1))
        origins = start[:, None] + jnp.outer(stop - start, jnp.array(_PLACES, start.dtype))
        scores = jnp.where(numbers[:, None] < count, screen(origins), -jnp.inf)
        new = scores, origins, jnp.broadcast_to(origins[:, :1], origins.shape)
        both = [jnp.append(*pair) for pair in zip(best, new, strict=True)]
        kept = lax.top_k(both[0], _FINALISTS)[1]
        return _Candidates(*(each[kept] for each in both))

    blank = jnp.zeros(_FINALISTS, data.x.dtype)
    turns = (count - 1) // _STRETCHES_AT_ONCE + 1
    best = lax.fori_loop(0, turns, admit, _Candidates(blank - jnp.inf, blank, blank))
    weights = _arc_shares(data, best.middles, order, room)
    logs = logpdf(TAU * few.x[None], TAU * best.origins[:, None], padded(weights, order)[:, None])
    scores = jnp.where(best.scores > -jnp.inf, jnp.maximum(logs, -1e3) @ few.counts, -jnp.inf)
    # Rounding must not choose among origins that are equally likely.
    tied = scores >= scores.max() - 16 * epsilon(scores) * few.counts.sum()
    winner = jnp.argmin(jnp.where(tied, best.middles, jnp.inf))
    return Polynomial(best.origins[winner], weights[winner])


def _screen(data: Turns, order: Array, room: int) -> Callable[[Array], Array]:
    """The mean log density for origins, of which each row lies in one stretch, middle first.

    The arcs are cut into as many equal cells as there is room for. On a cell the log density is
    taken for a parabola, whose sum over the angles follows from their first moments there.
    """
    cuts = room // order.astype(int)
    width = 1 / (cuts * order)
    nodes = jnp.minimum(jnp.arange(2 * room + 1) * width / 2, 1)
    terms, edges = basis(nodes, order, room), nodes[::2]
    arcs = jnp.minimum(jnp.arange(room + 1) * cuts, room)

    def score(origins: Array) -> Array:
        ends = origins[:, :1] + edges[None]
        below = _moments_below(data, ends)
        logs = safe_log(jnp.diff(below[0][:, arcs]) @ terms)
        left, middle, right = logs[:, :-1:2], logs[:, 1::2], logs[:, 2::2]
        slope, bend = (right - left) / width, 2 * (left - 2 * middle + right) / width**2
        (mass, first, second), centre = map(jnp.diff, below), ends[:, :-1] + width / 2
        first, second = first - centre * mass, second - centre * (2 * first - centre * mass)
        value = (mass * middle + first * slope + second * bend).sum(1, keepdims=True)
        gradient = (mass * slope + 2 * first * bend).sum(1, keepdims=True)
        shift = origins - origins[:, :1]
        return value - shift * gradient + shift**2 * (mass * bend).sum(1, keepdims=True)

    return score


@jax.jit
def _moments_below(data: Turns, x: Array) -> tuple[Array, Array, Array]:
    """The sample's sums of 1, x and x^2 up to each x, as shares, continued over further turns.

    An angle on an edge is past it.
    """
    x = x - _resolution(x) / 4
    powers = jnp.stack([data.counts, data.counts * data.x, data.counts * data.x**2])
    totals = jnp.cumulative_sum(powers, axis=1, include_initial=True) / data.counts.sum()
    turns, places = jnp.floor(x), jnp.searchsorted(data.x, x % 1)
    (mass, first, second), (_, mean, square) = totals[:, places], totals[:, -1]
    # The whole turns that have passed hold copies of the sample at x, x + 1, and so on.
    sums = turns * (turns - 1) / 2
    squares = sums * (2 * turns - 1) / 3
    return (
        turns + mass,
        turns * (mean + mass) + sums + first,
        turns * (square + 2 * first + turns * mass) + 2 * sums * mean + squares + second,
    )


def _arc_shares(data: Turns, origins: Array, order: Array, room: int) -> Array:
    edges = origins[:, None] + jnp.minimum(jnp.arange(room + 1) / order, 1)[None]
    return jnp.maximum(jnp.diff(_moments_below(data, edges)[0]), 0)


def _balanced_stretches(
    data: Turns, order: Array, most: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """How many stretches have the least imbalance, and a function for the ends of each.

    If there are more than `most` of them, they are thinned evenly.
    """
    arc, same = 1 / order, _resolution(data.x)
    steps = jnp.array([[-1], [0], [1]]) * arc
    # The imbalance is constant on a run of origins, from one of these to the next.
    low = jnp.sort((data.x[None] + steps).ravel() % 1)
    high = jnp.append(low[1:], low[0] + 1)
    before, at, after = _moments_below(data, ((low + high) / 2)[None] + steps)[0]
    imbalance = jnp.where(high - low > same, jnp.abs(after - 2 * at + before), jnp.inf)
    is_least = imbalance <= imbalance.min() + same

    # The inner shares change wherever an angle meets any arc's edge. Those places repeat with each
    # arc, so they can be numbered without being listed.
    phases = jnp.sort(data.x % arc)
    is_new = jnp.append(phases[1:], phases[0] + arc) - phases > same
    is_new = is_new.at[0].set(is_new[0] | ~is_new.any())
    slots, period = jnp.where(is_new, jnp.cumsum(is_new) - 1, len(phases)), is_new.sum()
    phases = jnp.full_like(phases, jnp.inf).at[slots].set(phases, mode="drop")

    arcs, phase = jnp.divmod(jnp.append(low, high[-1]) + same / 2, arc)
    numbers = arcs.astype(int) * period + jnp.searchsorted(phases, phase)
    lengths = jnp.where(is_least, jnp.maximum(jnp.diff(numbers), 1), 0)
    ends = jnp.cumsum(lengths)
    count = jnp.clip(ends[-1], 1, most)
    stride = (ends[-1] - 1).astype(arc.dtype) / jnp.maximum(count - 1, 1)

    def stretches(index: Array) -> tuple[Array, Array]:
        picks = jnp.minimum(jnp.round(index * stride).astype(int), ends[-1] - 1)
        run = jnp.searchsorted(ends, picks, side="right")
        number = (numbers[:-1] + lengths - ends)[run] + picks
        arcs, phase = jnp.divmod(jnp.stack([number - 1, number]), period)
        start, stop = arcs * arc + phases[phase]
        return start, stop

    return count, stretches


def _resolution(like: Array) -> float:
    """In turns, how near two angles must be to count as one."""
    return max(1e-12, 4 * epsilon(like))
