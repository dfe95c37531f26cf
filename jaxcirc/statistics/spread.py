"""Trigonometric moments, the range and the mean deviation."""

import math
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.inputs import as_numbers
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import require
from jaxcirc.statistics import rows
from jaxcirc.statistics.departures import resultant
from jaxcirc.statistics.diameters import medians
from jaxcirc.statistics.labelled import labelled


@labelled(before=("order", "p"))
def trig_moment(
    theta: Any,
    p: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    central: bool = False,
    dim: Dims = None,
) -> np.ndarray:
    """The sample's trigonometric moment of order p, which is the mean of exp(i p θ).

    Its real and imaginary parts are the cosine and sine moments (Mardia and Jupp, 2000). The first
    moment's modulus is the mean resultant length. Axial angles are doubled first.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        p: A whole number, or an array of them.
        central: Whether the angles are measured from their mean direction. The moment is then NaN
            for a sample that has none.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        Complex numbers. The axes of `p` come first, and then those of the batch.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> print(abs(jc.statistics.trig_moment(turtles, [1, 2])).round(3))
        [0.497 0.481]
    """
    samples, orders = to_samples(theta, weights, units), as_numbers(p, "p")
    require(np.isfinite(orders) & (orders == np.rint(orders)), orders, "p", "a whole number")
    found = np.empty((orders.size, len(samples.lengths)), complex)
    for places, angles, counts in rows.blocks_of(samples):
        shares = _shares(counts)
        if central:
            first = resultant(angles, shares)
            angles = angles - np.where(np.abs(first) > 1e-12, np.angle(first), np.nan)[:, None]
        for i, order in enumerate(orders.flat):
            found[i, places] = resultant(order * angles, shares)
    return found.reshape(orders.shape + samples.shape)[()]


@labelled(angles=("",))
def circular_range(
    theta: Any, weights: Any = None, units: UnitsLike | None = None, *, dim: Dims = None
) -> np.ndarray:
    """The length of the shortest arc that holds all the angles.

    It is a full turn less the widest gap between neighbours (Mardia and Jupp, 2000).

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The range of each sample, in `units`.

    Example:
        >>> from jaxcirc import statistics
        >>> print(statistics.circular_range([350, 10, 40], units="degrees").round(1))
        50.0
    """
    samples = to_samples(theta, weights, units)
    found = np.empty(len(samples.lengths))
    for places, angles, counts in rows.blocks_of(samples):
        # Padding repeats one of the angles, so it opens no gap and closes none.
        widest = np.diff(angles, axis=1, prepend=angles[:, :1]).max(1)
        shortest = np.minimum(angles[:, -1] - angles[:, 0], math.tau - widest)
        found[places] = np.where(counts.any(1), shortest, np.nan)
    return (found * samples.units.per_radian).reshape(samples.shape)[()]


@labelled(angles=("",))
def mean_deviation(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    direction: Any = None,
    dim: Dims = None,
) -> np.ndarray:
    """The mean arc length from the angles to their median, or to a given direction.

    It is the mean of π - |π - |θ - m||, which is least when m is the median (Fisher, 1993).

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        direction: The direction m in `units`, or one for each sample. The default is the median.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The mean deviation of each sample, in `units`. It is NaN if the median is.

    Example:
        >>> from jaxcirc import statistics
        >>> print(statistics.mean_deviation([350, 10, 50], units="degrees").round(1))
        20.0
    """
    samples = to_samples(theta, weights, units)
    given = None if direction is None else rows.read_direction(direction, samples).ravel()
    found = np.empty(len(samples.lengths))
    for places, angles, counts in rows.blocks_of(samples):
        centres = medians(angles, counts) if given is None else given[places]
        found[places] = (_shares(counts) * np.abs(rows.signed(angles - centres[:, None]))).sum(1)
    return (found * samples.units.per_radian).reshape(samples.shape)[()]


def _shares(weights: np.ndarray) -> np.ndarray:
    n = weights.sum(1, keepdims=True)
    return weights / np.where(n > 0, n, np.nan)
