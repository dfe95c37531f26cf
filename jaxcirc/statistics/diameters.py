"""Medians and their intervals, from the counts on each side of a diameter as it turns."""

import math

import numpy as np
import scipy

from jaxcirc.statistics.rows import half_turn_sums, signed


def medians(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The median of each sorted row. The least sum of arcs is always reached at an observation."""
    n = weights.sum(1, keepdims=True)
    ahead, moment = half_turn_sums(theta, weights, np.ones_like, np.positive)
    forward = moment - ahead * theta
    # Going forward to every angle, and taking the short way back to those past half a turn.
    onward = (
        (weights * theta).sum(1, keepdims=True)
        - n * theta
        + math.tau * (np.cumsum(weights, 1) - weights)
    )
    passed = n - ahead - weights
    ties = _later_ties(theta, weights)
    costs = np.where(weights > 0, 2 * forward + math.tau * (passed - ties) - onward, np.inf)
    best = costs <= costs.min(1, keepdims=True) + 1e-9 * n
    distinct = best & (ties == 0) & (weights > 0)
    total = (distinct * np.exp(1j * theta)).sum(1)
    lone = np.take_along_axis(theta, distinct.argmax(1)[:, None], 1)[:, 0]
    centre = np.where(distinct.sum(1) == 1, lone, np.angle(total))
    # Between separate minima lies a ridge. Of two that are as near, the later one is taken.
    offsets = signed(theta - centre[:, None])
    nearest = np.where(distinct, np.abs(offsets - 1e-9), np.inf).argmin(1)[:, None]
    is_least = (weights * np.abs(offsets)).sum(1) <= costs.min(1) + 1e-9 * n[:, 0]
    centre = np.where(is_least, centre, np.take_along_axis(theta, nearest, 1)[:, 0])
    return np.where(np.abs(total) < 1e-9, np.nan, centre)


def _later_ties(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of the equal angles that follow each one in its row."""
    totals = np.cumsum(weights, axis=1)
    ends = np.diff(theta, append=np.inf) > 1e-10
    return np.minimum.accumulate(np.where(ends, totals, np.inf)[:, ::-1], axis=1)[:, ::-1] - totals


def grouped_median(theta: np.ndarray, weights: np.ndarray, width: float) -> float:
    """The median of one sample's histogram, with the same rule for ties as `medians`."""
    if not len(theta):
        return math.nan
    half = _corners(theta, width)
    corners, shares = np.r_[half, half + math.pi, half[0] + math.tau], weights / weights.sum()
    # The slope of the mean arc is linear between the corners, so the trapezoid rule is exact.
    slopes = 1 - 2 * _weight_ahead(theta, shares, width, corners)
    slopes[np.abs(slopes) < 1e-10] = 0
    left, right, gaps = slopes[:-1], slopes[1:], np.diff(corners)
    costs = np.r_[0, np.cumsum(gaps * (left + right) / 2)][:-1]
    crosses = (left < 0) & (right > 0)
    onward = gaps * crosses * left / np.where(crosses, left - right, 1)
    costs = np.where(crosses | (left == 0), costs + onward * left / 2, np.inf)
    best = (corners[:-1] + onward)[costs <= costs.min() + 1e-10]
    if abs(total := np.exp(1j * best).sum()) < 1e-9:
        return math.nan
    centre = float(np.angle(total))
    # Tied minima may be the ends of a flat stretch, or may have a ridge between them.
    i = corners.searchsorted(corners[0] + (centre - corners[0]) % math.tau, "right") - 1
    i %= len(gaps)
    if right[i] == 0 and costs[i] <= costs.min() + 1e-10 and left[i] == 0:
        return centre
    return best[np.abs(signed(best - centre) - 1e-9).argmin()]


def accepted_arc(theta: np.ndarray, weights: np.ndarray, width: float, tail: float) -> np.ndarray:
    """The first and last directions within a quarter turn of 0 that the sign test accepts."""
    n, whole_turn = weights.sum(), np.array([-math.pi, math.pi])
    if 0.5**n >= tail:
        return whole_turn
    fewest = scipy.special.bdtrik(tail, n, 0.5)
    corners = _corners(theta[weights > 0] + math.pi / 2, width) - math.pi / 2
    corners = np.r_[-math.pi / 2, corners[np.abs(corners) < math.pi / 2 - 1e-10], math.pi / 2]
    if width:
        ahead = _weight_ahead(theta, weights, width, corners)
    else:  # The count is constant between the corners, and jumps at each.
        ahead = np.repeat(_weight_ahead(theta, weights, 0, (corners[1:] + corners[:-1]) / 2), 2)
        corners = np.repeat(corners, 2)[1:-1]
    if max(n - ahead[0], ahead[-1]) > fewest:
        return whole_turn

    def first_accepted(places: np.ndarray, counts: np.ndarray) -> float:
        i = int((counts > fewest).argmax())
        return np.interp(fewest, counts[i - 1 : i + 1], places[i - 1 : i + 1])

    return np.array(
        [first_accepted(corners, n - ahead), first_accepted(corners[::-1], ahead[::-1])]
    )


def _corners(theta: np.ndarray, width: float) -> np.ndarray:
    """The distinct directions in [0, pi) at which a diameter meets the edge of a bin."""
    edges = np.sort((np.r_[theta - width / 2, theta + width / 2] + 1e-10) % math.pi) - 1e-10
    return edges[np.diff(edges, prepend=-1) > 1e-10]


def _weight_ahead(
    theta: np.ndarray, weights: np.ndarray, width: float, at: np.ndarray
) -> np.ndarray:
    """The weight in the half turn after each of `at`, with each angle spread over `width`."""
    order = np.argsort(theta % math.tau)
    turns = (theta[order] % math.tau + math.tau * np.arange(-1, 2)[:, None]).ravel()
    weights = np.tile(weights[order], 3)
    count, moment = (np.r_[0, np.cumsum(each)] for each in (weights, weights * turns))

    def below(x: np.ndarray) -> np.ndarray:
        passed, reached = turns.searchsorted(x - width / 2), turns.searchsorted(x + width / 2)
        inside = count[reached] - count[passed]
        lead = x * inside - (moment[reached] - moment[passed])
        return count[passed] + inside / 2 + (lead / width if width else 0)

    return below(at % math.tau + math.pi) - below(at % math.tau)
