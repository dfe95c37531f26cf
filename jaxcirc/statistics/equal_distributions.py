"""Tests of whether several samples come from one distribution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.labelled import Dims
from jaxcirc.statistics.departures import watson_limit
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult
from jaxcirc.statistics.several_samples import (
    Comparison,
    Pooled,
)

_LARGE = 5000  # From here on, a formula serves for tied ranks too.


def _two_sample_u2(data: Pooled) -> np.ndarray:
    sizes, ties = data.sizes, data.counts.sum(-2)
    cdfs, n = np.cumsum(data.counts, axis=-1) / sizes[..., None], sizes.sum(-1)
    gaps = cdfs[..., 0, :] - cdfs[..., 1, :]
    return sizes.prod(-1) / n**2 * ((ties * gaps**2).sum(-1) - (ties * gaps).sum(-1) ** 2 / n)


def _uniform_scores(data: Pooled) -> np.ndarray:
    ties = data.counts.sum(-2, keepdims=True)
    ranks = np.cumsum(ties, axis=-1) - (ties - 1) / 2
    scores = np.exp(1j * math.tau * ranks / ties.sum(-1, keepdims=True))
    # The scores' mean is 0 unless ties move it.
    scores -= (ties * scores).sum(-1, keepdims=True) / ties.sum(-1, keepdims=True)
    return 2 * (np.abs((data.counts * scores).sum(-1)) ** 2 / data.sizes).sum(-1)


def _untied_from(least: int) -> Callable[[Pooled], bool]:
    return lambda data: (
        data.sizes.min() >= least and (data.counts.sum(0).max() <= 1 or data.sizes.sum() > _LARGE)
    )


def _mean_arc_between(data: Pooled) -> np.ndarray:
    """From running sums over two turns, so that no table of all the pairs is needed."""
    theta, first, second = data.theta, data.counts[..., 0, :], data.counts[..., 1, :]
    twice, start = np.r_[theta, theta + math.tau], np.arange(len(theta))
    half, end = twice.searchsorted(theta + math.pi), start + len(theta)
    repeated = np.concatenate([0 * second[..., :1], second, second], axis=-1)
    count, moment = np.cumsum(repeated, -1), np.cumsum(repeated * np.r_[0, twice], -1)
    ahead = moment[..., half] - moment[..., start] - theta * (count[..., half] - count[..., start])
    behind = (theta + math.tau) * (count[..., end] - count[..., half])
    behind -= moment[..., end] - moment[..., half]
    return (first * (ahead + behind)).sum(-1) / data.sizes.prod(-1)


_WATSON = Comparison(
    "watson_two_sample_test",
    _two_sample_u2,
    lambda u2, _: float(watson_limit(np.array(u2))),
    _untied_from(20),
    most=2,
)
_UNIFORM_SCORES = Comparison(
    "mardia_watson_wheeler_test",
    _uniform_scores,
    lambda w, data: scipy.stats.chi2.sf(w, 2 * len(data.sizes) - 2),
    _untied_from(15),
)
_RANDOMISATION = Comparison("angular_randomisation_test", _mean_arc_between, most=2)


@labelled(paired=False)
def watson_two_sample_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Watson's (1962) U² test of whether two samples come from one distribution.

    U² is n₁n₂/(n₁ + n₂) times the variance, over the pooled angles, of the difference between the
    two empirical distribution functions. The test detects any kind of difference. The p-value is
    from permutations if there are ties, or fewer than 20 angles in a sample.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is U².

    Example:
        >>> import jaxcirc as jc
        >>> a, b = [350, 5, 20, 35, 40, 80], [60, 95, 110, 150, 170]
        >>> statistic, pvalue = jc.statistics.watson_two_sample_test(a, b, units="degrees")
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        0.18 False
    """
    return _WATSON(samples, weights, units, replications, seed)


@labelled(paired=False)
def mardia_watson_wheeler_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The Mardia-Watson-Wheeler test of whether several samples come from one distribution.

    The pooled angles are spaced evenly round the circle by their ranks. If sample i then has the
    resultant length Rᵢ, the statistic is W = 2 Σ Rᵢ²/nᵢ (Wheeler and Watson, 1964; Mardia, 1972).
    It is also called the uniform scores test. The p-value is from permutations if there are ties,
    or fewer than 15 angles in a sample.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is W.

    Example:
        >>> import jaxcirc as jc
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.mardia_watson_wheeler_test(sites)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        9.16 False
    """
    return _UNIFORM_SCORES(samples, weights, units, replications, seed)


@labelled(paired=False)
def angular_randomisation_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The angular randomisation test of whether two samples come from one distribution.

    The statistic is the mean arc from an angle of one sample to an angle of the other (Ali and
    Abushilah, 2022), and the p-value is always from permutations. The test is powerful against a
    shift. It is weak for two opposite modes, and if the smaller sample is the more concentrated
    (Ruxton, Malkemper and Landler, 2023): use `watson_two_sample_test` there.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is the mean arc, in the units of the first sample.

    Example:
        >>> import jaxcirc as jc
        >>> a, b = [350, 5, 20, 35, 40, 80], [60, 95, 110, 150, 170]
        >>> statistic, pvalue = jc.statistics.angular_randomisation_test(a, b, units="degrees")
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        90.00 True
    """
    each = _RANDOMISATION.read(samples, weights, units)
    result = _RANDOMISATION.run(each, replications, seed)
    return replace(result, statistic=result.statistic * each[0].units.per_radian)
