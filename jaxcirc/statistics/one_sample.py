"""Tests of one sample's symmetry and mean direction. Below n = 50 they use a bootstrap."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.location import mean_and_error
from jaxcirc.statistics.results import TestResult, exceedance

_FORMULA_FROM = 50
_LEAST = 4


def symmetry_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
) -> TestResult:
    """Pewsey's (2002) test of symmetry about an unknown mean. The statistic is |z|."""
    samples = to_samples(theta, weights, units)
    return _run("symmetry_test", _skew, samples, np.zeros(samples.shape), True, replications, seed)


def mean_direction_test(
    theta: Any,
    direction: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
) -> TestResult:
    """Whether the mean direction is the one given, in any distribution. The statistic is |t|."""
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
