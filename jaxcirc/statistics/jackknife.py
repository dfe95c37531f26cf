"""Confidence intervals for the correlations, by the jackknife."""

import math
from typing import Any

import numpy as np

from jaxcirc.data.labelled import Dims
from jaxcirc.errors import require_level, warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.association import Method, Scored, find_method, scored_blocks
from jaxcirc.statistics.comoments import Comoments, average
from jaxcirc.statistics.estimates import IntervalEstimate, statuses, z_interval
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.paired_rows import PairUnits, read_two

_LEAST = 5
_NUDGE = 1e-4
_COLUMNS = 2**16


@labelled()
def correlation_interval(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: PairUnits = None,
    *,
    method: str = "fisher_lee",
    axial: bool = False,
    level: float = 0.95,
    dim: Dims = None,
) -> IntervalEstimate:
    """A correlation with its confidence interval, which assumes no distribution.

    The limits are tanh(atanh r ± t s), where s is the jackknife's standard error of atanh r, and t
    is Student's quantile. With a linear `y` the coefficient is biased upwards, and the lower limit
    allows for that. The time taken is in proportion to n, or n log n for ranks.

    Args:
        x: Angles, with the observations along the last axis, or two columns from `read_angles`.
        y: The second variable. A pair with a NaN is dropped.
        weights: The frequency of each pair.
        units: The units of the angles, or a pair of units for `x` and `y`. By default radians.
        method: The coefficient, as in `correlation`.
        axial: Whether opposite directions are the same.
        level: The confidence level.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `value`, `low`, `high` and `status` of each sample. A perfect correlation has no
        interval, nor has one that rests on a single pair: their status is "degenerate".

    Example:
        >>> import jaxcirc as jc
        >>> air = jc.read_angles("ozone", ["direction", "ozone"], linear=True)
        >>> r = jc.statistics.correlation_interval(air, method="circular_linear")
        >>> print(f"{r.value:.2f} ({r.low:.2f} to {r.high:.2f})")
        0.72 (0.23 to 0.90)
    """
    chosen, level = find_method(method), require_level(level)
    pairs = read_two(x, y, weights, units, axial, chosen.linear)
    found, vague = np.empty((3, len(pairs.lengths))), 0
    status = np.empty(len(pairs.lengths), object)
    for block in scored_blocks(pairs, chosen):
        n, r = block.weights.sum(1), chosen.coefficient(block.moments)[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            error = _standard_error(chosen, block) / (1 - r**2)
            if method == "fisher_lee":
                # A small sample can understate its error, so that under independence is a floor.
                linear, quadratic = block.moments.fisher_lee_noise(n[:, None])
                error = np.maximum(error, np.sqrt(linear**2 + 2 * quadratic**2)[:, 0])
            error = np.where((n >= _LEAST) & (np.abs(r) < 1 - 1e-12), error, np.nan)
            low, high = z_interval(r, error, n - 3, level, chosen.linear)
        found[:, block.places] = r, low, high
        status[block.places] = statuses(n >= _LEAST, low, "jackknife")
        if chosen.coefficient is Comoments.of_sines:
            vague += int((_lacks_a_mean(block.moments, n) & ~np.isnan(low)).sum())
    if np.isnan(found[0, 0]) or status[0] == "too_few_data":
        rows.refuse_too_few("correlation_interval", pairs.shape, status, _LEAST)
    if vague:
        warn(f"{method} assumes clear mean directions, which {vague} sample(s) lack")
    return IntervalEstimate.of(pairs.shape, found[0], found[1], found[2], status)


def _lacks_a_mean(moments: Comoments, n: np.ndarray) -> np.ndarray:
    """Whether either mean direction has a standard error of over half a radian."""
    x, y, xx, yy, _ = (each[..., 0] for each in moments)
    return (4 * xx[0, 0] > n * x[1] ** 2) | (4 * yy[0, 0] > n * y[1] ** 2)


def _standard_error(method: Method, block: Scored) -> np.ndarray:
    """Of the coefficient. Each pair in turn loses one unit of its weight, or all that it has."""
    n = block.weights.sum(1, keepdims=True)
    lost = np.minimum(block.weights, 1) / n
    change = _change(method, block, block.x.offsets, block.y.offsets, -lost)
    influence = np.where(lost > 0, -change * (1 - lost) / lost, 0)
    for variable, ranker in enumerate(block.rankers):
        # A pair also moves the ranks of all that lie beyond it. That is taken to first order.
        influence -= ranker(block.shares * _rank_slopes(method, block, variable))
    influence -= average(block.shares, influence)
    return np.sqrt(average(block.shares, influence**2) / (n - 1))[:, 0]


def _change(method: Method, block: Scored, x: np.ndarray, y: np.ndarray, share: Any) -> np.ndarray:
    """In the coefficient, when `share` is added at each of the offsets in turn."""
    pieces = (np.s_[..., i : i + _COLUMNS] for i in range(0, x.shape[-1], _COLUMNS))
    found = [method.coefficient(block.moments.adding(x[i], y[i], share[i])) for i in pieces]
    return np.hstack(found) - method.coefficient(block.moments)


def _rank_slopes(method: Method, block: Scored, variable: int) -> np.ndarray:
    """The coefficient's derivative in each pair's rank / n, for each unit of the pair's share."""
    offsets = [block.x.offsets, block.y.offsets]
    if variable and method.linear:
        ranks = block.rankers[1](block.shares)
        slope = np.sqrt(block.moments.yy[0, 0] / average(block.shares, (ranks - 0.5) ** 2))
        velocity = np.stack([slope, np.zeros_like(slope)])
    else:
        sin, cos = offsets[variable] + block.moments[variable]
        velocity = math.tau * np.stack([cos, -sin])

    def moved(step: float) -> np.ndarray:
        x, y = (each + (i == variable) * step * velocity for i, each in enumerate(offsets))
        return _change(method, block, x, y, np.full(block.shares.shape, _NUDGE))

    return (moved(_NUDGE) - moved(-_NUDGE)) / (2 * _NUDGE**2)
