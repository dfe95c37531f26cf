"""Medians and quantiles, and confidence intervals for the mean and the median."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from jaxcirc.angles.units import UnitsLike, read_bin_width
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require, require_level
from jaxcirc.statistics.diameters import accepted_arc, grouped_median, medians
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.rounding import find_steps
from jaxcirc.statistics.rows import blocks_of, signed

_MOST_PAIRED = 2500
# An angle that was seen w times makes w (w + this) / 2 pairs with itself.
_OWN_PAIRS = {"HL1": -1, "HL2": 1, "HL3": 0}


@labelled(angles=("",))
def median(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    bin_width: float | str | None = None,
    dim: Dims = None,
) -> np.ndarray:
    """The median direction, which has the least mean arc length to the angles (Fisher, 1993).

    If several observations tie, it is their mean direction, provided that does as well as they
    do, and otherwise the one nearest to it. It is NaN if they are balanced round the circle.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        bin_width: For grouped data, the width in `units` of the bins whose midpoints are `theta`.
            Each count is spread evenly over its bin, so the median is interpolated (Mardia, 1972).
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The median of each sample, in `units`.

    Example:
        >>> import jaxcirc as jc
        >>> print(jc.statistics.median([350, 10, 40], units="degrees").round(1))
        10.0
        >>> mallards = jc.read_angles("mallards", "direction", weights="count")
        >>> print(jc.statistics.median(mallards, bin_width=20).round(1))
        313.8
    """
    return quantile(theta, 0.5, weights, units, bin_width=bin_width)


@labelled(angles=("",))
def hodges_lehmann(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    method: str = "HL1",
    dim: Dims = None,
) -> np.ndarray:
    """The Hodges-Lehmann estimate of direction: the median of the mean directions of all pairs.

    It resists outliers better than the mean, and usually varies less than the median (Otieno and
    Anderson-Cook, 2003). Opposite angles have no mean, so such pairs are left out. A sample may
    have at most 2,500 distinct angles.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        method: "HL1" takes the pairs i < j, "HL2" those with i ≤ j, and "HL3" all n² of them.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The estimate for each sample, in `units`.

    Example:
        >>> from jaxcirc import statistics
        >>> print(statistics.hodges_lehmann([350, 0, 20, 30, 170], units="degrees").round(1))
        15.0
    """
    if method not in _OWN_PAIRS:
        raise InputError(f"method must be one of {', '.join(_OWN_PAIRS)}, got {method!r}")
    samples = to_samples(theta, weights, units)
    found = [_median_of_pairs(*each, _OWN_PAIRS[method]) for each in samples]
    return _as_directions(np.array(found), samples)


def _median_of_pairs(theta: np.ndarray, weights: np.ndarray, own_pairs: int) -> float:
    theta, places = np.unique(theta % math.tau, return_inverse=True)
    if len(theta) < 2:
        return theta[0] if len(theta) else math.nan
    if len(theta) > _MOST_PAIRED:
        raise InputError(
            f"hodges_lehmann takes at most {_MOST_PAIRED:,} distinct angles in a sample, got "
            f"{len(theta):,}: round them, or use median"
        )
    counts, (i, j) = np.bincount(places, weights), np.triu_indices(len(theta), 1)
    arcs = signed(theta[j] - theta[i])
    means = np.r_[theta[i] + arcs / 2, theta] % math.tau % math.tau
    repeats = np.maximum(counts * (counts + own_pairs) / 2, 0)
    counts = np.r_[counts[i] * counts[j] * (np.abs(arcs) < math.pi - 1e-10), repeats]
    order = np.flatnonzero(counts)[np.argsort(means[counts > 0])]
    return medians(means[None, order], counts[None, order])[0] if len(order) else math.nan


def _as_directions(
    found: np.ndarray, samples: Samples, leading: tuple[int, ...] = ()
) -> np.ndarray:
    """Radians for the flattened batch, as directions in the samples' units and shape."""
    found = np.where(np.abs(np.sin(found / 2)) < 1e-13, 0, found % math.tau)
    return (found * samples.units.per_radian).reshape(leading + samples.shape)[()]


@labelled(angles=("",), before=("quantile", "q"))
def quantile(
    theta: Any,
    q: ArrayLike,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    bin_width: float | str | None = None,
    dim: Dims = None,
) -> np.ndarray:
    """Quantiles of the sample, after the circle is cut open opposite its median.

    They are interpolated as NumPy's are, unless some weights are fractional.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        q: A probability from 0 to 1, or an array of them.
        bin_width: For grouped data, the width in `units` of the bins whose midpoints are `theta`.
            Each count is spread evenly over its bin.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        Directions in `units`. The axes of `q` come first, and then those of the batch.

    Example:
        >>> from jaxcirc import statistics
        >>> angles = [340, 350, 10, 20, 50]
        >>> print(statistics.quantile(angles, [0.25, 0.75], units="degrees").round())
        [350.  20.]
    """
    samples, levels = to_samples(theta, weights, units), np.asarray(q, float)
    require((levels >= 0) & (levels <= 1), levels, "q", "from 0 to 1")
    found = np.empty((levels.size, len(samples.lengths)))
    if bin_width is not None:
        width = read_bin_width(bin_width, samples.units) or 0.0
        for i, (angles, counts) in enumerate(samples):
            found[:, i] = _grouped_quantiles(angles, counts, width, levels.ravel())
        return _as_directions(found, samples, levels.shape)
    for places, angles, counts in blocks_of(samples):
        centre = medians(angles, counts)[:, None]
        offsets = signed(angles - np.nan_to_num(centre))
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
    return _as_directions(found, samples, levels.shape)


def _grouped_quantiles(
    theta: np.ndarray, weights: np.ndarray, width: float, levels: np.ndarray
) -> np.ndarray:
    """Invert the distribution function of the histogram, which is linear between bins' edges."""
    if np.isnan(centre := grouped_median(theta, weights, width)):
        return np.full(len(levels), np.nan)
    # A bin that the cut passes through has a part at each end.
    middles = (signed(theta - centre) + math.tau * np.array([[-1], [0], [1]])).ravel()
    starts, ends = (np.clip(middles + side * width / 2, -math.pi, math.pi) for side in (-1, 1))
    weights = np.tile(weights, 3)
    kept = (ends - starts > 1e-9 * width) & (weights > 0)
    edges, steps = np.r_[starts[kept], ends[kept]], np.r_[weights[kept], -weights[kept]]
    order = np.argsort(edges)
    masses = np.maximum(np.cumsum(steps[order])[:-1], 0) * np.diff(edges[order])
    totals = np.r_[0, np.cumsum(masses)]
    return centre + np.where(levels == 0.5, 0, np.interp(levels * totals[-1], totals, edges[order]))


def mean_and_error(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean direction and its standard error, which assumes no distribution."""
    n, total = weights.sum(-1), (weights * np.exp(1j * theta)).sum(-1)
    mean = np.angle(total)
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = (weights * np.sin(theta - mean[..., None]) ** 2).sum(-1) * n / (n - 1)
        error = np.sqrt(scatter) / np.abs(total)
    return mean, np.where((np.abs(total) > 1e-12 * n) & (n > 1), error, np.nan)


@labelled(angles=("",))
def mean_interval(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    level: float = 0.95,
    dim: Dims = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A confidence interval for the mean direction that assumes no distribution.

    It is m ± arcsin(t se), where m is the mean direction, t is Student's quantile and
    se² = Σ sin²(θ - m) / (n (n - 1) R²), with R the mean resultant length (Fisher and Lewis, 1983).

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        level: The confidence level.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The lower and upper ends for each sample, in `units`. They are not wrapped, so the lower may
        be negative. They are a full turn apart if the data rule out no direction.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> low, high = jc.statistics.mean_interval(turtles)
        >>> print(low.round(1), high.round(1))
        50.5 77.8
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


@labelled(angles=("",))
def median_interval(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    level: float = 0.95,
    dim: Dims = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A confidence interval for the median direction that assumes no distribution.

    It spans the directions within a quarter turn of the sample's median that the sign test does not
    reject. For a concentrated sample, its ends are the order statistics of Fisher (1993). The
    counts are whole, so it covers somewhat more often than `level`. If ties show that the angles
    are rounded, each count is spread evenly over its bin.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        level: The confidence level.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The lower and upper ends for each sample, in `units`. They are not wrapped. They are a full
        turn apart if the data are too few or too scattered to bound the median, and NaN if there is
        no median.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> low, high = jc.statistics.median_interval(turtles)
        >>> print(low.round(1), high.round(1))
        47.7 88.0
    """
    samples, tail = to_samples(theta, weights, units), (1 - require_level(level)) / 2
    ends = np.full((2, len(samples.lengths)), np.nan)
    for places, angles, counts in blocks_of(samples):
        centres, (steps, angles) = medians(angles, counts), find_steps(angles, counts)
        centres = np.where(np.abs(np.sin(centres / 2)) < 1e-13, 0, centres % math.tau)
        for i in np.flatnonzero(~np.isnan(centres)):
            offsets = angles[i] - centres[i]
            ends[:, places[i]] = centres[i] + accepted_arc(offsets, counts[i], steps[i], tail)
    low, high = ends.reshape(2, *samples.shape) * samples.units.per_radian
    return low, high
