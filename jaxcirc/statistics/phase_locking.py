"""How steadily one phase follows another, over trials, spikes or time."""

from typing import Any

import numpy as np

from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import InputError, require_level
from jaxcirc.statistics import rows
from jaxcirc.statistics.comoments import Points, average
from jaxcirc.statistics.estimates import IntervalEstimate, statuses, z_interval
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.paired_rows import PairUnits, blocks_of_variables, read_two

_LEAST = 2


@labelled()
def phase_locking_value(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: PairUnits = None,
    *,
    level: float = 0.95,
    dim: Dims = None,
) -> IntervalEstimate:
    """The phase-locking value: the mean resultant length of the phase differences.

    PLV = |Σ exp(i (x - y))| / n (Lachaux et al., 1999). It is biased upwards, and is about
    0.89 / √n without any locking, so compare samples of different sizes by their
    `pairwise_phase_consistency`. `rayleigh_test` of the differences tests for locking.

    The interval is Student's for atanh PLV, and allows for the bias. It takes the observations to
    be independent, as trials are and as neighbouring times in one recording are not.

    Args:
        x: Phases, with the observations along the last axis, or what `read_angles` gave.
        y: The phases to subtract, whose batch broadcasts with that of `x`. Leave it out if `x`
            holds the differences, or the phases of spikes. A pair with a NaN is dropped.
        weights: The frequency of each observation.
        units: The units of the phases, or a pair of units for `x` and `y`. By default radians.
        level: The confidence level.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `value`, `low`, `high` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> x, y = [10, 100, 200, 290], [10, 40, 200, 230]
        >>> print(jc.statistics.phase_locking_value(x, y, units="degrees").value.round(3))
        0.866
    """
    return _locking("phase_locking_value", x, y, weights, units, level)[0]


@labelled()
def pairwise_phase_consistency(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: PairUnits = None,
    *,
    level: float = 0.95,
    dim: Dims = None,
) -> IntervalEstimate:
    """The pairwise phase consistency: an unbiased estimate of the squared phase-locking value.

    It is the mean of cos(dᵢ - dⱼ) over all pairs of different observations of d = x - y, which is
    (n PLV² - 1) / (n - 1) (Vinck et al., 2010). Its limits are the squares of those of
    `phase_locking_value`. So they are never negative, though the estimate may be.

    Args:
        x: Phases, with the observations along the last axis, or what `read_angles` gave.
        y: The phases to subtract, whose batch broadcasts with that of `x`. Leave it out if `x`
            holds the differences, or the phases of spikes. A pair with a NaN is dropped.
        weights: The frequency of each observation.
        units: The units of the phases, or a pair of units for `x` and `y`. By default radians.
        level: The confidence level.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `value`, `low`, `high` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> spikes = [0, 60, 0, 60]
        >>> print(jc.statistics.pairwise_phase_consistency(spikes, units="degrees").value.round(3))
        0.667
    """
    found, n = _locking("pairwise_phase_consistency", x, y, weights, units, level)
    value = (n * found.value**2 - 1) / (n - 1)
    return IntervalEstimate(value, found.low**2, found.high**2, found.status)


def _locking(
    name: str, x: Any, y: Any, weights: Any, units: PairUnits, level: float
) -> tuple[IntervalEstimate, np.ndarray]:
    """The phase-locking value and the size of each sample."""
    level = require_level(level)
    if y is not None or getattr(x, "second_units", None):
        samples = read_two(x, y, weights, units)
    elif isinstance(units, tuple):
        raise InputError(f"{name} takes a pair of units only with both x and y, got {units}")
    else:
        samples = to_samples(x, weights, units)
    value, error, n = np.empty((3, len(samples.lengths)))
    for places, phases, counts in blocks_of_variables(samples):
        size = counts.sum(1)
        n[places] = size = np.where(size >= _LEAST, size, np.nan)
        shares = counts / size[:, None]
        points = Points.of_angles(phases[0] - phases[1] if samples.others else phases[0], shares)
        value[places] = np.minimum(np.hypot(*points.mean[..., 0]), 1)
        error[places] = np.sqrt(average(shares, points.offsets[1] ** 2)[:, 0])
    with np.errstate(divide="ignore", invalid="ignore"):
        # A small sample tends to understate its error. The floor is that of a von Mises sample,
        # which on this scale is nearly the same at every concentration.
        error = np.maximum(error / (1 - value**2), np.sqrt(0.5)) / np.sqrt(n - 1)
        low, high = z_interval(
            value, np.where(value < 1 - 1e-14, error, np.nan), n - 1, level, True
        )
    status = statuses(n >= _LEAST, low, "formula")
    if np.isnan(value[0]):
        rows.refuse_too_few(name, samples.shape, status, _LEAST)
    return IntervalEstimate.of(samples.shape, value, low, high, status), n.reshape(samples.shape)[
        ()
    ]
