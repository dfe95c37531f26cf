"""The median, quantiles, and an interval for the mean direction."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.errors import require, require_level
from jaxcirc.statistics.rows import blocks_of, half_turn_sums


def median(theta: Any, weights: Any = None, units: UnitsLike | None = None) -> np.ndarray:
    """The direction of least mean arc length to the sample.

    If several observations tie, it is their mean direction, provided that does as well as they
    do, and otherwise the one nearest to it. It is NaN if they are balanced round the circle.
    """
    return quantile(theta, 0.5, weights, units)


def quantile(
    theta: Any, q: ArrayLike, weights: Any = None, units: UnitsLike | None = None
) -> np.ndarray:
    """Of the sample cut open opposite its median. The shape is that of q, then the batch's."""
    samples, levels = to_samples(theta, weights, units), np.asarray(q, float)
    require((levels >= 0) & (levels <= 1), levels, "q", "from 0 to 1")
    found = np.empty((levels.size, len(samples.lengths)))
    for places, angles, counts in blocks_of(samples):
        centre = _medians(angles, counts)[:, None]
        offsets = (angles - np.nan_to_num(centre) + math.pi) % math.tau - math.pi
        order = np.argsort(np.where(counts > 0, offsets, np.inf), axis=1)
        offsets, counts = (np.take_along_axis(a, order, 1) for a in (offsets, counts))
        totals = np.cumsum(counts, axis=1)
        last = np.maximum((counts > 0).sum(1, keepdims=True) - 1, 0)
        whole = ~(counts % 1).any(1, keepdims=True)
        for i, level in enumerate(levels.ravel()):
            # Whole weights count as repeats, between which NumPy would interpolate.
            rank = level * np.maximum(totals[:, -1:] - 1, 0)
            reached = (totals < level * totals[:, -1:]).sum(1, keepdims=True)
            ends = ((totals <= np.floor(rank) + k).sum(1, keepdims=True) for k in (0, 1))
            below, above = (
                np.take_along_axis(offsets, np.minimum(np.where(whole, end, reached), last), 1)
                for end in ends
            )
            offset = 0 if level == 0.5 else below + (above - below) * (rank % 1)
            found[i, places] = (centre + offset)[:, 0]
    found = np.where(np.abs(np.sin(found / 2)) < 1e-13, 0, found % math.tau)
    return (found * samples.units.per_radian).reshape(levels.shape + samples.shape)[()]


def _medians(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The least sum of arcs is always reached at an observation."""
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
    offsets = (theta - centre[:, None] + math.pi) % math.tau - math.pi
    nearest = np.where(distinct, np.abs(offsets - 1e-9), np.inf).argmin(1)[:, None]
    is_least = (weights * np.abs(offsets)).sum(1) <= costs.min(1) + 1e-9 * n[:, 0]
    centre = np.where(is_least, centre, np.take_along_axis(theta, nearest, 1)[:, 0])
    return np.where(np.abs(total) < 1e-9, np.nan, centre)


def _later_ties(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of the equal angles that follow each one in its row."""
    totals = np.cumsum(weights, axis=1)
    ends = np.diff(theta, append=np.inf) > 1e-10
    return np.minimum.accumulate(np.where(ends, totals, np.inf)[:, ::-1], axis=1)[:, ::-1] - totals


def mean_and_error(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean direction and its standard error, which assumes no distribution."""
    n, total = weights.sum(-1), (weights * np.exp(1j * theta)).sum(-1)
    mean = np.angle(total)
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = (weights * np.sin(theta - mean[..., None]) ** 2).sum(-1) * n / (n - 1)
        error = np.sqrt(scatter) / np.abs(total)
    return mean, np.where((np.abs(total) > 1e-12 * n) & (n > 1), error, np.nan)


def mean_interval(
    theta: Any, weights: Any = None, units: UnitsLike | None = None, *, level: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """A confidence interval for the mean direction (Fisher and Lewis, 1983), with Student's t.

    It is not wrapped, and is a full turn wide if the data rule out no direction.
    """
    samples, tail = to_samples(theta, weights, units), (1 + require_level(level)) / 2
    ends = np.empty((2, len(samples.lengths)))
    for places, angles, counts in blocks_of(samples):
        mean, error = mean_and_error(angles, counts)
        sine = stdtrit(counts.sum(1) - 1, tail) * error
        reach = np.where(sine > 1, math.pi, np.arcsin(np.minimum(sine, 1)))
        mean = np.where(np.abs(mean) < 1e-13, 0, mean % math.tau)
        ends[:, places] = mean - reach, mean + reach
    low, high = ends.reshape(2, *samples.shape) * samples.units.per_radian
    return low, high
