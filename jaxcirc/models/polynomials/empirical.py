"""The estimator of Carnicero, Wiper and Ausin: the shares of the data in equal arcs."""

import numpy as np

from jaxcirc.models.polynomials.basis import WORK, Polynomial, Turns, heights

_SAME = 1e-12  # In turns.


def fit_empirical(data: Turns, order: int, origin: float | None) -> Polynomial:
    """Take the likeliest of the origins whose end weights differ least, and level those two."""
    if origin is None:
        few = data.coarsen(4096)
        origins = _balanced_origins(data, order, max(int(WORK / (3 * len(few.x) * order)), 32))
        parts = np.array_split(origins, len(origins) * len(few.x) // 2**15 + 1)
        scores = [_logliks(few, part, arc_shares(data, part, order)) for part in parts if len(part)]
        origin = float(origins[np.argmax(np.concatenate(scores))])
    weights = arc_shares(data, np.array([origin]), order)[0]
    weights[[0, -1]] = (weights[0] + weights[-1]) / 2
    return Polynomial(origin % 1, weights)


def arc_shares(data: Turns, origins: np.ndarray, order: int) -> np.ndarray:
    return np.diff(_share_below(data, origins[:, None] + np.arange(order + 1) / order), axis=1)


def _share_below(data: Turns, x: np.ndarray) -> np.ndarray:
    """The sample's cdf, continued over further turns. An angle on an edge is past it."""
    totals, x = np.r_[0, np.cumsum(data.counts)] / data.counts.sum(), x - _SAME / 4
    return np.floor(x) + totals[np.searchsorted(data.x, x % 1)]


def _logliks(data: Turns, origins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    values = heights((data.x - origins[:, None]) % 1, weights)
    return np.log(np.maximum(values, 1e-300)) @ data.counts


def _balanced_origins(data: Turns, order: int, most: int) -> np.ndarray:
    """Both ends and the middle of each stretch of origins that has the least imbalance.

    The shares are constant on a stretch. If there are more than `most` of them, they are thinned.
    """
    arc = 1 / order
    edges = _distinct(np.concatenate([data.x - arc, data.x, data.x + arc]) % 1, 1)
    low, high = edges, np.append(edges[1:], edges[0] + 1)
    before, at, after = (_share_below(data, (low + high) / 2 + k * arc) for k in (-1, 0, 1))
    imbalance = np.abs(after - 2 * at + before)
    least = imbalance <= imbalance.min() + 1e-12
    low, high = low[least], high[least]

    # The inner shares change wherever an angle meets any arc's edge. Those places repeat with each
    # arc, so they can be numbered without being listed.
    phases = _distinct(data.x % arc, arc)

    def number(x: np.ndarray) -> np.ndarray:
        arcs, phase = np.divmod(x + _SAME / 2, arc)
        return arcs.astype(np.int64) * len(phases) + np.searchsorted(phases, phase)

    def place(number: np.ndarray) -> np.ndarray:
        return (number - 1) // len(phases) * arc + phases[(number - 1) % len(phases)]

    first = number(low)
    ends = np.cumsum(np.maximum(number(high) - first, 1))
    picks = np.unique(np.linspace(0, ends[-1] - 1, min(most, ends[-1])).round().astype(np.int64))
    run = np.searchsorted(ends, picks, side="right")
    numbers = first[run] + picks - np.r_[0, ends][run]
    start, stop = place(numbers), place(numbers + 1)
    return (start[:, None] + (stop - start)[:, None] * [0.5, 0.001, 0.999]).ravel()


def _distinct(x: np.ndarray, period: float) -> np.ndarray:
    x = np.sort(x)
    return x[np.diff(x, append=x[0] + period) > _SAME]
