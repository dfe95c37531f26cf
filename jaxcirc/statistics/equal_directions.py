"""Tests of whether several samples share a mean or a median direction."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.labelled import Dims
from jaxcirc.statistics import rows
from jaxcirc.statistics.equal_spreads import sine_spreads
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.location import mean_and_error, medians
from jaxcirc.statistics.results import TestResult
from jaxcirc.statistics.several_samples import (
    Comparison,
    Pooled,
    between_samples,
    chi_square_tail,
    f_tail,
)


def _watson_williams(data: Pooled) -> np.ndarray:
    """F without Stephens' correction, which a permutation does not need."""
    (k, _), n, within = data.counts.shape[-2:], data.sizes.sum(-1), np.abs(data.totals).sum(-1)
    spread = np.where(n - within > 1e-13 * n, n - within, np.nan)
    return (n - k) / (k - 1) * np.maximum(within - np.abs(data.totals.sum(-1)), 0) / spread


def _doubt_concentrations(data: Pooled) -> str | None:
    if data.kappa < 1:
        return "concentrated samples, of kappa at least 1: try mardia_watson_wheeler_test"
    if f_tail(float(sine_spreads(data)), data) < 0.01:
        return "equal concentrations, which equal_concentrations_test rejects"
    return None


def _precisions(data: Pooled) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's mean direction, and the reciprocal of its squared standard error."""
    mean, error = mean_and_error(data.theta, data.counts)
    return mean, np.where(error > 1e-10, error, np.nan) ** -2


def _scatter_of_means(data: Pooled) -> np.ndarray:
    mean, precision = _precisions(data)
    common = np.angle((precision * np.exp(1j * mean)).sum(-1, keepdims=True))
    return 4 * (precision * np.sin((mean - common) / 2) ** 2).sum(-1)


def _welch_tail(y: float, data: Pooled) -> float:
    """Welch's (1951) F allows for the error in the precisions, which chi-square would ignore."""
    precision, k = _precisions(data)[1], len(data.sizes)
    slack = ((1 - precision / precision.sum()) ** 2 / (data.sizes - 1)).sum() / (k**2 - 1)
    return scipy.special.fdtrc(k - 1, 1 / (3 * slack), y / (k - 1) / (1 + 2 * (k - 2) * slack))


def _doubt_means(data: Pooled) -> str | None:
    vague = _precisions(data)[1].min() < 4
    return "a clear mean direction in each sample: try mardia_watson_wheeler_test" * bool(vague)


def _from_pooled_median(data: Pooled) -> np.ndarray:
    return rows.signed(data.theta - medians(data.theta[None], data.ties[None])[0])


def _sides_of_median(data: Pooled) -> Pooled:
    """The angles before, at, opposite and after the median, scored by their share before it."""
    offsets = _from_pooled_median(data)
    at, opposite = np.abs(offsets) < 1e-9, np.abs(offsets) > math.pi - 1e-9
    off = ~(at | opposite)
    counts = data.counts @ np.c_[off & (offsets < 0), at, opposite, off & (offsets > 0)]
    before, tied, far, _ = totals = counts.sum(0)
    # Ties all put on one side would make a more concentrated sample seem shifted to that side.
    share = np.clip((totals.sum() / 2 - before - far / 2) / tied, 0, 1) if tied > 1 else 0
    return Pooled(np.array([1, share, 0.5, 0]), counts)


def _pearson(sides: Pooled) -> np.ndarray:
    return sides.ties.sum() * between_samples(sides, sides.theta)


def _doubt_sides(data: Pooled) -> str | None:
    far = data.counts @ (np.abs(_from_pooled_median(data)) > math.pi / 2) > data.sizes / 2
    if far.any():
        return "that no sample lies opposite the pooled median: try common_mean_test"
    if f_tail(float(sine_spreads(data)), data) < 0.01:
        return "equal spreads, which equal_concentrations_test rejects: try common_mean_test"
    return None


_WATSON_WILLIAMS = Comparison(
    "watson_williams_test",
    _watson_williams,
    f_tail,
    lambda data: data.kappa >= 2,
    doubt=_doubt_concentrations,
    factor=lambda data: 1 + 3 / (8 * max(data.kappa, 1e-9)),
)
_COMMON_MEAN = Comparison(
    "common_mean_test",
    _scatter_of_means,
    _welch_tail,
    lambda data: data.sizes.min() >= 25,
    doubt=_doubt_means,
    least=4,
)
# The counts move in whole steps, which chi-square follows only in large samples.
_COMMON_MEDIAN = Comparison(
    "common_median_test",
    _pearson,
    chi_square_tail,
    lambda data: data.sizes.min() >= 500,
    merge=_sides_of_median,
    doubt=_doubt_sides,
)


@labelled(paired=False)
def watson_williams_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The Watson-Williams test of equal mean directions, for samples of equal concentration.

    This is the circular analysis of variance (Watson and Williams, 1956). For k samples of N angles
    in all, with resultant lengths Rᵢ and pooled resultant length R,
    F = (1 + 3/(8κ)) (N - k)(ΣRᵢ - R) / ((k - 1)(N - ΣRᵢ)). The concentration κ is estimated within
    the samples. Below κ = 2 the p-value is from permutations. The test warns if the concentrations
    are low or unequal, and `common_mean_test` allows them to differ.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is F.

    Example:
        >>> import jaxcirc as jc
        >>> a, b = [94, 65, 45, 52, 38, 47], [77, 70, 61, 105, 91, 88]
        >>> statistic, pvalue = jc.statistics.watson_williams_test(a, b, units="degrees")
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        5.91 0.035
    """
    return _WATSON_WILLIAMS(samples, weights, units, replications, seed)


@labelled(paired=False)
def common_mean_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Watson's (1983) test of a common mean direction, for samples that may differ in spread.

    Each sample's mean direction mᵢ has the weight wᵢ = 1/seᵢ², from a standard error that assumes
    no distribution. The statistic is Y = 2 (Σwᵢ - |Σwᵢ exp(i mᵢ)|) (Fisher, 1993). With 25 angles
    in each sample the p-value is from Welch's (1951) approximation, and otherwise from
    permutations, which are exact only if the samples have one distribution.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is Y.

    Example:
        >>> import jaxcirc as jc
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.common_mean_test(sites)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        1.50 0.481
    """
    return _COMMON_MEAN(samples, weights, units, replications, seed)


@labelled(paired=False)
def common_median_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Fisher's (1993) test of a common median direction, for samples of equal spread.

    Of the nᵢ angles of sample i, mᵢ lie in the half circle before the pooled median. With totals N
    and M, the statistic is P = N² Σ(mᵢ²/nᵢ) / (M (N - M)) - N M / (N - M). Angles that tie at
    the median are shared between the sides, and P is then N times the part of the variance of those
    shares that lies between the samples. The p-value is from permutations, or from chi-square with
    500 angles in each sample. The test resists outliers. It warns if the spreads differ, which
    makes it reject too often, or if a sample lies opposite the pooled median, which it cannot see.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is P.

    Example:
        >>> import jaxcirc as jc
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.common_median_test(sites)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        1.42 False
    """
    return _COMMON_MEDIAN(samples, weights, units, replications, seed)
