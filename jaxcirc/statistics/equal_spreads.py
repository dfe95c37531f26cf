"""Tests of whether several samples are equally concentrated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import InputError
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult
from jaxcirc.statistics.several_samples import (
    Comparison,
    Pooled,
    between_samples,
    chi_square_tail,
    f_tail,
)


def _centred(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return theta - np.angle(weights @ np.exp(1j * theta))


def _arcs_from_mean(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    has_mean = abs(weights @ np.exp(1j * theta)) > 1e-12 * weights.sum()
    return np.abs(rows.signed(_centred(theta, weights))) * (1 if has_mean else np.nan)


def sine_spreads(data: Pooled) -> np.ndarray:
    """An analysis of variance of |sin| of each angle from its sample's mean."""
    sizes, k = data.sizes, data.counts.shape[-2]
    d = np.abs(np.sin(data.theta - np.angle(data.totals)[..., None]))
    means = (data.counts * d).sum(-1) / sizes
    grand = (sizes * means).sum(-1, keepdims=True) / sizes.sum(-1, keepdims=True)
    within = (data.counts * (d - means[..., None]) ** 2).sum((-2, -1))
    within = np.where(within > 1e-20, within, np.nan)
    return (sizes.sum(-1) - k) / (k - 1) * (sizes * (means - grand) ** 2).sum(-1) / within


def _kruskal_wallis(data: Pooled) -> np.ndarray:
    return (data.ties.sum() - 1) * between_samples(data, np.cumsum(data.ties) - data.ties / 2)


def _scatter_of_lengths(data: Pooled) -> np.ndarray:
    """Wald's statistic for equal R², whose variances come from the delta method."""
    sizes, totals = data.sizes, data.totals
    length = np.abs(totals) / sizes
    cosines = np.cos(data.theta - np.angle(totals)[..., None])
    scatter = (data.counts * (cosines - length[..., None]) ** 2).sum(-1) / (sizes - 1)
    variance = 4 * length**2 * scatter / sizes
    precision = 1 / np.where(variance > 1e-28, variance, np.nan)
    common = (precision * length**2).sum(-1, keepdims=True) / precision.sum(-1, keepdims=True)
    return (precision * (length**2 - common) ** 2).sum(-1)


_FISHER = Comparison(
    "equal_concentrations_test",
    sine_spreads,
    f_tail,
    lambda data: data.kappa >= 1 and data.sizes.min() >= 20,
    transform=_centred,
)
_WALLRAFF = Comparison(
    "wallraff_test",
    _kruskal_wallis,
    chi_square_tail,
    lambda data: data.sizes.min() >= 20,
    transform=_arcs_from_mean,
)
_RAO = Comparison(
    "rao_dispersion_test",
    _scatter_of_lengths,
    chi_square_tail,
    lambda data: data.sizes.min() >= 100,
    transform=_centred,
    least=4,
)


@labelled(paired=False)
def equal_concentrations_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Fisher's (1986) test of equal concentrations, for samples whose mean directions may differ.

    The statistic is the F of a one-way analysis of variance of |sin(θ - m)|, where m is the mean
    direction of the angle's own sample. The p-value is from the F distribution if each sample has
    20 angles and κ is at least 1, and otherwise from permutations of the centred angles.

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
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.equal_concentrations_test(sites)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        3.69 True
    """
    return _FISHER(samples, weights, units, replications, seed)


@labelled(paired=False)
def wallraff_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    direction: Any = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Wallraff's (1979) rank test of equal angular distances from a direction.

    The statistic is the Kruskal-Wallis H, corrected for ties, of the arcs from each angle to its
    sample's reference direction. By default that is the sample's mean, so the test compares
    spreads. With a `direction`, such as that of home, it compares how closely the samples point
    there. The p-value is from chi-square with 20 angles in each sample, or else from permutations.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        direction: The reference direction in `units`, or a list with one for each sample.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is H.

    Example:
        >>> import jaxcirc as jc
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.wallraff_test(sites)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        10.86 0.004
    """
    each = _WALLRAFF.read(samples, weights, units)
    if direction is None:
        return _WALLRAFF.run(each, replications, seed)
    is_list = isinstance(direction, list | tuple) or np.ndim(direction) > 0
    directions = list(direction) if is_list else [direction] * len(each)
    if len(directions) != len(each):
        raise InputError(
            f"direction must be one angle, or one for each of the {len(each)} samples, "
            f"got {len(directions)}"
        )
    test = replace(_WALLRAFF, transform=lambda theta, _: np.abs(rows.signed(theta)))
    return test.run(each, replications, seed, list(map(rows.read_direction, directions, each)))


@labelled(paired=False)
def rao_dispersion_test(
    *samples: Any,
    weights: Sequence[Any] | None = None,
    units: UnitsLike | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Rao's (1967) test of equal dispersions, which is the second of his tests of homogeneity.

    With Uᵢ the squared mean resultant length of sample i, and wᵢ the reciprocal of its estimated
    variance, H = Σ wᵢ (Uᵢ - U)², where U is their weighted mean. The p-value is from chi-square
    with 100 angles in each sample, and otherwise from permutations of the centred angles.

    Args:
        *samples: The samples as separate arguments, each with its angles along the last axis, or
            the groups that `read_angles` returns. NaN is a missing value.
        weights: A list with each sample's counts, or None for a sample that has none.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many random permutations are drawn, where they are needed.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is H.

    Example:
        >>> import jaxcirc as jc
        >>> sites = jc.read_angles("palaeocurrents", by="site")
        >>> statistic, pvalue = jc.statistics.rao_dispersion_test(sites)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        19.69 True
    """
    return _RAO(samples, weights, units, replications, seed)
