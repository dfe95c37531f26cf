"""Tests of one sample's symmetry, mean direction and median direction."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.location import mean_and_error
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.rounding import find_steps

_FORMULA_FROM = 50
_LEAST = 4


@labelled()
def symmetry_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Pewsey's (2002) test of reflective symmetry about an unknown mean direction.

    The statistic z is the mean of sin 2(θ - m), where m is the mean direction, divided by its
    standard error. For fewer than 50 angles, the p-value is from a bootstrap of the sample together
    with its mirror image.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is |z|.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> statistic, pvalue = jc.statistics.symmetry_test(turtles)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        0.33 0.745
    """
    samples = to_samples(theta, weights, units)
    return _run("symmetry_test", _skew, samples, np.zeros(samples.shape), True, replications, seed)


@labelled()
def mean_direction_test(
    theta: Any,
    direction: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Test whether the mean direction is a given one, without assuming a distribution.

    The statistic is t = sin(mean - direction) / se, with the standard error of `mean_interval`.
    Beyond a quarter turn the numerator goes on rising, to 2, so the opposite direction is rejected.
    For fewer than 50 angles, the p-value is from a bootstrap.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        direction: The mean direction under the null hypothesis in `units`, or one for each sample.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is |t|.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> statistic, pvalue = jc.statistics.mean_direction_test(turtles, 50)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        2.07 0.042
    """
    samples = to_samples(theta, weights, units)
    return _run(
        "mean_direction_test",
        _shift,
        samples,
        rows.read_direction(direction, samples),
        False,
        replications,
        seed,
    )


@labelled()
def median_direction_test(
    theta: Any,
    direction: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    dim: Dims = None,
) -> TestResult:
    """The sign test of whether the median direction is a given one.

    Under the null hypothesis, an angle is as likely to fall on one side of the diameter through
    `direction` as on the other, so the counts are binomial (Fisher, 1993). Angles on the diameter
    are left out. If ties show that the angles are rounded, a bin that the diameter crosses counts
    only for the excess of its larger part. The test cannot tell a median from its opposite, and
    warns if most of the angles are nearer to that.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        direction: The median under the null hypothesis in `units`, or one for each sample.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is the smaller of the two counts. The p-value is two-sided.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> statistic, pvalue = jc.statistics.median_direction_test(turtles, 50)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        32.00 0.248
    """
    samples = to_samples(theta, weights, units)
    turns = rows.read_direction(direction, samples).ravel()
    before, after, far, n = np.empty((4, len(turns)))
    for places, angles, counts in rows.blocks_of(samples):
        steps, angles = find_steps(angles, counts)
        offsets = angles - turns[places, None]
        from_diameter = np.arctan2(np.sin(offsets), np.abs(np.cos(offsets)))
        sides = np.clip(2 * from_diameter / np.maximum(steps, 1e-10)[:, None], -1, 1)
        sides[np.abs(from_diameter) < 1e-10] = 0
        before[places], after[places] = (
            (counts * np.maximum(s, 0)).sum(1) for s in (-sides, sides)
        )
        far[places], n[places] = (counts * (np.cos(offsets) < -1e-10)).sum(1), counts.sum(1)
    status = np.where(n >= 2, "formula", "too_few_data")
    rows.refuse_too_few("median_direction_test", samples.shape, status, 2)
    fewer = np.where(n >= 2, np.minimum(before, after).round(9), np.nan)
    # This is the binomial tail, for counts that need not be whole.
    pvalues = 2 * scipy.special.betainc(np.maximum(before, after) + 1e-300, fewer + 1, 0.5)
    if opposed := int(((far > n / 2) & (pvalues > 0.01)).sum()):
        warn(
            "median_direction_test assumes that the direction is not opposite the median, but "
            f"{opposed} sample(s) lie mostly on the far side"
        )
    return TestResult.of(samples.shape, fewer, pvalues, status)


def _skew(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    offsets = theta - mean_and_error(theta, weights)[0][..., None]
    shares = weights / weights.sum(-1, keepdims=True)
    length, second, skew = (
        (shares * each).sum(-1)
        for each in (np.cos(offsets), np.cos(2 * offsets), np.sin(2 * offsets))
    )
    # The influence of each angle on the second sine moment, the mean being estimated.
    influence = np.sin(2 * offsets) - (2 * second / length)[..., None] * np.sin(offsets)
    return np.abs(skew) * np.sqrt(weights.sum(-1) / (shares * influence**2).sum(-1))


def _shift(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    mean, error = mean_and_error(theta, weights)
    return (
        np.where(np.abs(mean) < math.pi / 2, np.abs(np.sin(mean)), 2 - np.abs(np.sin(mean))) / error
    )


def _run(
    name: str,
    statistic: Callable[[np.ndarray, np.ndarray], np.ndarray],
    samples: Samples,
    turns: np.ndarray,
    mirrored: bool,
    replications: int,
    seed: int,
) -> TestResult:
    rows.check_simulation(replications, seed)
    vague = 0

    def test(place: int, theta: np.ndarray, weights: np.ndarray) -> tuple[float, float, str]:
        nonlocal vague
        if (n := weights.sum()) < _LEAST:
            return math.nan, math.nan, "too_few_data"
        mean, error = mean_and_error(theta, weights)
        if not error > 1e-14:
            return math.nan, math.nan, "degenerate"
        vague += int(error > 0.5)
        found = statistic(theta - turns.flat[place], weights)
        if n >= _FORMULA_FROM or not rows.can_resample(weights):
            return float(found), 2 * scipy.stats.t.sf(found, n - 1), "formula"
        pool = np.repeat(theta - mean, weights.astype(int))
        rng = np.random.default_rng([seed, place])
        pool, size = np.r_[pool, -pool] if mirrored else pool, len(pool)

        def resample(count: int) -> np.ndarray:
            drawn = rng.choice(pool, (count, size))
            # One repeated value has no standard error, and the sample itself is not like that.
            return np.where(
                np.ptp(drawn, axis=1) > 0, statistic(drawn, np.ones_like(drawn)), np.nan
            )

        null = rows.in_pieces(resample, replications, size)
        return float(found), exceedance(found[None], null[None])[0], "bootstrap"

    with np.errstate(divide="ignore", invalid="ignore"):
        found, pvalues, status = zip(
            *(test(i, *each) for i, each in enumerate(samples)), strict=True
        )
    rows.refuse_too_few(name, samples.shape, status, _LEAST)
    if vague:
        warn(f"{name} assumes a clear mean direction, which {vague} sample(s) lack")
    return TestResult.of(samples.shape, found, pvalues, status)
