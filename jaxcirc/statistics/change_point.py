"""A test for one change in the distribution of a series of angles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import InputError
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.serial import read_series

_LEAST = 4


@dataclass(frozen=True)
class ChangePointResult(TestResult):
    """A `TestResult` that also says where the series most likely changed.

    Attributes:
        index: The position of the first angle after the change, so that `theta[:index]` precedes
            it. Missing values keep their positions. It is 0 where the p-value is NaN.
    """

    index: np.ndarray


@labelled()
def change_point_test(
    theta: Any,
    units: UnitsLike | None = None,
    *,
    change: str = "direction",
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> ChangePointResult:
    """Test whether a series of independent angles changes at some unknown point, and find it.

    For a change of mean direction, the statistic is the greatest R₁ + R₂ - R over all splits, where
    these are the resultant lengths of the two parts and of the whole (Jammalamadaka and SenGupta,
    2001). For any change, it is the greatest squared Mahalanobis distance between the two parts'
    means of (cos θ, sin θ), times n₁n₂/n. The p-value is from permutations of the series. Serial
    dependence also makes it small.

    Args:
        theta: A series in time order, in which NaN is a gap, or a batch of them.
        units: The units of the angles, such as "degrees". The default is radians.
        change: "direction" for a change of mean direction, or "any" for a change of mean direction,
            of concentration or of both.
        replications: How many random permutations are drawn.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` with one more attribute, `index`, which is the position of the first angle
        after the likeliest change.

    Example:
        >>> from jaxcirc import statistics
        >>> headings = [350, 10, 5, 355, 20, 0, 80, 95, 70, 100, 85]
        >>> result = statistics.change_point_test(headings, "degrees")
        >>> print(result.index, result.pvalue < 0.01)
        6 True
    """
    if change not in ("direction", "any"):
        raise InputError(f"change must be direction or any, got {change!r}")
    samples = read_series(theta, units, None)
    if samples.sequences is not None:
        raise InputError("change_point_test takes one sequence for each sample: group them with by")
    rows.check_simulation(replications, seed)
    found = [
        _test(series, change, replications, np.random.default_rng([seed, place]))
        for place, (series, _) in enumerate(samples.rows(gaps=True))
    ]
    statistic, pvalue, status, index = zip(*found, strict=True)
    rows.refuse_too_few("change_point_test", samples.shape, status, _LEAST)
    result = TestResult.of(samples.shape, statistic, pvalue, status)
    return ChangePointResult(**vars(result), index=np.reshape(index, samples.shape)[()])


def _test(
    theta: np.ndarray, change: str, replications: int, rng: np.random.Generator
) -> tuple[float, float, str, int]:
    seen = np.flatnonzero(~np.isnan(theta))
    if len(seen) < _LEAST:
        return math.nan, math.nan, "too_few_data", 0
    points = np.exp(1j * theta[seen])
    if np.abs(points - points[0]).max() < 1e-10:
        return math.nan, math.nan, "degenerate", 0
    at_splits: Callable[[np.ndarray], np.ndarray] = _gain_in_length
    if change == "any":
        points, at_splits = _whitened(points), _standardised_sums

    def shuffled(count: int) -> np.ndarray:
        return at_splits(rng.permuted(np.tile(points, (count, 1)), axis=1)).max(1)

    observed, null = at_splits(points), rows.in_pieces(shuffled, replications, len(points))
    # A tight series has tiny statistics, which would otherwise all count as ties.
    scale = max(null.max(), observed.max())
    pvalue = exceedance(observed.max()[None] / scale, null[None] / scale)[0]
    return observed.max(), pvalue, "permutation", seen[observed.argmax() + 1]


def _gain_in_length(points: np.ndarray) -> np.ndarray:
    sums = np.cumsum(points, axis=-1)
    first, whole = sums[..., :-1], sums[..., -1:]
    return np.abs(first) + np.abs(whole - first) - np.abs(whole)


def _whitened(points: np.ndarray) -> np.ndarray:
    """With mean 0 and unit covariance. Two distinct angles vary along one axis only."""
    centred = points - points.mean()
    basis, lengths, _ = np.linalg.svd(np.c_[centred.real, centred.imag], full_matrices=False)
    return (basis * (lengths > 1e-12 * math.sqrt(len(points)))) @ [1, 1j] * math.sqrt(len(points))


def _standardised_sums(points: np.ndarray) -> np.ndarray:
    n = points.shape[-1]
    before, sums = np.arange(1, n), np.cumsum(points[..., :-1], axis=-1)
    return (sums.real**2 + sums.imag**2) * n / (before * (n - before))
