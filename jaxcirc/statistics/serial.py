"""Dependence between the angles of a series: autocorrelation, and a test of independence."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import Space
from jaxcirc.errors import InputError, require_count
from jaxcirc.statistics import rows
from jaxcirc.statistics.association import METHODS, correlation
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult, exceedance

_SERIES = Space("circle", series=True)
_LEAST_PAIRS = 4
_FORMULA_FROM = 100  # Pairs at each lag, times the square root of the number of lags.
_MOST_TIED = 0.25


@labelled(after="lag")
def autocorrelation(
    theta: Any,
    lags: int = 10,
    units: UnitsLike | None = None,
    *,
    sequences: Any = None,
    method: str = "fisher_lee",
    dim: Dims = None,
) -> np.ndarray:
    """The circular correlation of each angle with the one 1, 2, ..., `lags` rows later.

    This is the circular correlogram of Fisher and Lee (1994).

    Args:
        theta: A series in time order, in which NaN is a gap, or a batch of them.
        lags: The longest lag.
        units: The units of the angles, such as "degrees". The default is radians.
        sequences: A label for each row. No pair then spans two sequences.
        method: "fisher_lee" or "jammalamadaka_sengupta", as in `correlation`.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        Shape (*batch, lags), with lag 1 first. It is NaN where there are too few pairs.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> walk = np.cumsum(np.random.default_rng(0).vonmises(0, 4, 2000)) % (2 * np.pi)
        >>> print(jc.statistics.autocorrelation(walk, 3).round(1))
        [0.7 0.5 0.4]
    """
    if method not in METHODS[:2]:
        raise InputError(f"method must be one of {', '.join(METHODS[:2])}, got {method!r}")
    samples, lags, found = (
        read_series(theta, units, sequences),
        require_count(lags, "lags", 1, 10**4),
        [],
    )
    series = [*_each_series(samples)]
    for lag in range(1, lags + 1):
        later = [np.where(_pairs(x, own, lag), np.roll(x, -lag), np.nan) for x, own in series]
        found.append(correlation([x for x, _ in series], later, method=method))
    return np.stack(found, axis=-1).reshape(*samples.shape, lags)


@labelled()
def serial_independence_test(
    theta: Any,
    lags: int = 1,
    units: UnitsLike | None = None,
    *,
    sequences: Any = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Test whether the angles of a series are independent, as the other tests and fits assume.

    The angles are spread evenly round the circle by their ranks. The statistic sums, over the lags,
    the number of pairs times their squared canonical correlations: Hosking's (1980) portmanteau of
    the cosines and sines. It has 4 degrees of freedom for each lag.

    Args:
        theta: A series in time order, in which NaN is a gap, or a batch of them.
        lags: The lags from 1 up to this are tested together.
        units: The units of the angles, such as "degrees". The default is radians.
        sequences: A label for each row. No pair then spans two sequences.
        replications: How many times a short or heavily tied series is shuffled.
        seed: The seed of those shuffles.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` with the portmanteau statistic.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> walk = np.cumsum(np.random.default_rng(0).vonmises(0, 1, 200)) % (2 * np.pi)
        >>> print(jc.statistics.serial_independence_test(walk).pvalue < 1e-6)
        True
    """
    samples, lags = read_series(theta, units, sequences), require_count(lags, "lags", 1, 10**4)
    rows.check_simulation(replications, seed)
    found = [_test(*each, lags, replications, seed) for each in _each_series(samples)]
    statistic, pvalue, status = zip(*found, strict=True)
    if not samples.shape and status[0] == "too_few_data":
        raise InputError(
            f"serial_independence_test needs at least {_LEAST_PAIRS} pairs at each lag"
        )
    rows.refuse_too_few("serial_independence_test", samples.shape, status, _LEAST_PAIRS)
    return TestResult.of(samples.shape, statistic, pvalue, status)


def read_series(theta: Any, units: Any, sequences: Any) -> Samples:
    return to_samples(theta, None, units, space=_SERIES, sequences=sequences)


def _each_series(samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The angles, and the number of each one's sequence."""
    for (values, _), begins in zip(samples.rows(gaps=True), samples.beginnings(), strict=True):
        yield (values if values.ndim == 1 else values[:, 0]) % math.tau, np.cumsum(begins)


def _pairs(theta: np.ndarray, numbers: np.ndarray, lag: int) -> np.ndarray:
    """Flags on the angles that have another this many rows later in their sequence."""
    flags = np.zeros(len(theta), bool)
    flags[:-lag] = ~np.isnan(theta[:-lag] + theta[lag:]) & (numbers[:-lag] == numbers[lag:])
    return flags


def _test(
    theta: np.ndarray, numbers: np.ndarray, lags: int, replications: int, seed: int
) -> tuple[float, float, str]:
    from scipy.special import chdtrc

    seen = ~np.isnan(theta)
    place, firsts = (
        np.cumsum(seen) - 1,
        (np.flatnonzero(_pairs(theta, numbers, h + 1)) for h in range(lags)),
    )
    pairs = [(place[each], place[each + lag]) for lag, each in enumerate(firsts, 1)]
    if (fewest := min(len(each) for each, _ in pairs)) < _LEAST_PAIRS:
        return math.nan, math.nan, "too_few_data"
    ticks = np.round(theta[seen] * (2**40 / math.tau)) % 2**40  # So that 0 and a full turn tie.
    _, owners, counts = np.unique(ticks, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return math.nan, math.nan, "degenerate"
    ranked = (math.tau * (np.cumsum(counts) - counts / 2) / len(ticks))[owners]
    waves = np.c_[np.cos(ranked), np.sin(ranked)]
    basis = np.linalg.svd(waves - waves.mean(0), full_matrices=False)[0]
    scores = basis[:, : min(len(counts) - 1, 2)].T * math.sqrt(len(ticks))

    def statistic(scores: np.ndarray) -> np.ndarray:
        products = ((scores[..., a] @ scores[..., b].swapaxes(-1, -2), len(a)) for a, b in pairs)
        return np.sum([(each**2).sum((-1, -2)) / count for each, count in products], axis=0)

    observed = statistic(scores)
    is_long = fewest >= _FORMULA_FROM * math.sqrt(lags) and counts.max() <= _MOST_TIED * len(ticks)
    if is_long or fewest > 10**4:
        return float(observed), chdtrc(len(scores) ** 2 * lags, observed), "formula"
    rng = np.random.default_rng(seed)

    def shuffled(count: int) -> np.ndarray:
        orders = rng.permuted(np.tile(np.arange(len(ticks)), (count, 1)), axis=1)
        return statistic(scores[:, orders].swapaxes(0, 1))

    simulated = rows.in_pieces(shuffled, replications, len(ticks))
    return float(observed), exceedance(observed[None], simulated[None])[0], "permutation"
