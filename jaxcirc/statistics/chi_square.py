"""Pearson's chi-square test of uniformity."""

import math
from functools import cache
from typing import Any

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import require_count
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.rounding import find_lattices
from jaxcirc.statistics.uniform_null import require_whole, warn_if_coarse

_NAME = "chi_square_test"
_BINS = 12
_MOST_KEPT = 36  # Angles that were rounded to so few directions keep them as their bins.
_LEAST_EXPECTED = 5
_FORMULA_FROM = 100


@labelled()
def chi_square_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    bins: int | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Pearson's chi-square test of uniformity, for angles that are counted in bins.

    The statistic is X² = Σ (observed - expected)² / expected. If ties show that the angles are
    rounded, a bin's expected count follows the number of possible readings in it. The p-value is
    from the chi-square distribution if there are 100 angles and each bin expects 5, and is
    otherwise simulated. The test ignores the order of the bins, so `watson_test` has more power
    against a smooth departure.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        bins: The number of equal bins, of which the first starts at 0. By default, angles that were
            rounded to at most 36 directions have a bin for each, and other angles have 12 bins.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is X².

    Example:
        >>> import jaxcirc as jc
        >>> points, counts = range(0, 360, 45), [22, 15, 9, 11, 13, 12, 18, 28]
        >>> statistic, pvalue = jc.statistics.chi_square_test(points, counts, "degrees")
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        17.75 0.013
    """
    samples = to_samples(theta, weights, units)
    rows.check_simulation(replications, seed)
    bins = None if bins is None else require_count(bins, "bins", 2, 10**5)
    found, pvalues, n = np.full((3, len(samples.lengths)), np.nan)
    status, lattices = np.full(len(n), "too_few_data", object), np.zeros(len(n), int)
    to_simulate = {}
    for places, angles, counts in rows.blocks_of(samples):
        n[places], (lattices[places], angles) = counts.sum(1), find_lattices(angles, counts)
        for row in np.flatnonzero(n[places] >= 2):
            i = places[row]
            observed, shares = _tally(angles[row], counts[row], lattices[i], bins)
            found[i] = _pearson(observed, n[i] * shares)
            if n[i] >= _FORMULA_FROM and n[i] * shares.min() >= _LEAST_EXPECTED - 1e-9:
                pvalues[i], status[i] = scipy.special.chdtrc(len(shares) - 1, found[i]), "formula"
            else:
                to_simulate[i], status[i] = tuple(np.sort(shares)), "simulation"
    rows.refuse_too_few(_NAME, samples.shape, status, 2)
    require_whole(_NAME, n, status == "simulation")
    warn_if_coarse(_NAME, lattices[lattices != bins])

    @cache
    def null(size: int, shares: tuple[float, ...]) -> np.ndarray:
        rng, expected = np.random.default_rng([seed, size]), size * np.array(shares)
        return rows.in_pieces(
            lambda count: _pearson(rng.multinomial(size, shares, count), expected),
            replications,
            len(shares),
        )

    for i, chances in to_simulate.items():
        pvalues[i] = exceedance(found[i, None], null(round(n[i]), chances)[None])[0]
    return TestResult.of(samples.shape, found, pvalues, status)


def _tally(
    theta: np.ndarray, weights: np.ndarray, lattice: int, bins: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The count in each bin that an angle can fall in, and the bin's probability."""
    count = bins or (lattice if 1 < lattice <= _MOST_KEPT else _BINS)

    def bin_of(theta: np.ndarray) -> np.ndarray:
        # A reading on an edge belongs to the later bin, even if it was stored in float32.
        return np.floor((theta / math.tau + 1e-7) * count).astype(int) % count

    if lattice <= 1:
        return np.bincount(bin_of(theta), weights, count), np.full(count, 1 / count)
    step = math.tau / lattice
    owners = bin_of(theta[0] + step * np.arange(lattice))
    readings = np.rint((theta - theta[0]) / step).astype(int) % lattice
    shares = np.bincount(owners, minlength=count) / lattice
    return np.bincount(owners[readings], weights, count)[shares > 0], shares[shares > 0]


def _pearson(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return ((observed - expected) ** 2 / expected).sum(-1)
