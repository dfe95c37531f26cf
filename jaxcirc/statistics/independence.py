"""Tests of independence by a correlation coefficient."""

from typing import Any

import numpy as np
from scipy import special

from jaxcirc.data.labelled import Dims
from jaxcirc.statistics import rows
from jaxcirc.statistics.association import Method, Scored, find_method, scored_blocks
from jaxcirc.statistics.comoments import Comoments, Points, average, squared_distance
from jaxcirc.statistics.estimates import statuses
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.paired_rows import PairUnits, read_two
from jaxcirc.statistics.results import TestResult, exceedance

_LEAST = 4
_FORMULA_FROM = 30
_PAIRS_PER_KURTOSIS = 25
_NODES = 96


@labelled()
def correlation_test(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: PairUnits = None,
    *,
    method: str = "fisher_lee",
    axial: bool = False,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Test the independence of two variables against a correlation of either sign.

    The p-value comes from permuting `y`. From 30 pairs on, or more if the variables have heavy
    tails, a formula takes its place. That is Student's t for "jammalamadaka_sengupta", and F for a
    linear `y`. For "fisher_lee" and "rank" it is the limit of the permutation distribution, which
    runs from Laplace's for uniform angles to the normal for concentrated ones.

    Args:
        x: Angles, with the observations along the last axis, or two columns from `read_angles`.
        y: The second variable. A pair with a NaN is dropped.
        weights: The frequency of each pair. Fractional weights always get the formula.
        units: The units of the angles, or a pair of units for `x` and `y`. By default radians.
        method: The coefficient, as in `correlation`.
        axial: Whether opposite directions are the same.
        replications: The number of permutations.
        seed: The seed of the permutations.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The coefficient as `statistic`, with `pvalue` and `status`, for each sample.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", ["morning", "noon"])
        >>> r, pvalue = jc.statistics.correlation_test(winds)
        >>> print(r.round(3), pvalue < 0.05)
        0.191 True
    """
    rows.check_simulation(replications, seed)
    chosen = find_method(method)
    pairs = read_two(x, y, weights, units, axial, chosen.linear)
    found, pvalues = np.empty((2, len(pairs.lengths)))
    status = np.empty(len(found), object)
    for block in scored_blocks(pairs, chosen):
        n, places = block.weights.sum(1), block.places
        r = np.where(n >= _LEAST, chosen.coefficient(block.moments)[:, 0], np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            first, first_tails = _shape(block.x, block.moments.xx, block.shares)
            _, second_tails = _shape(block.y, block.moments.yy, block.shares)
            if chosen.coefficient is Comoments.fisher_lee:
                pvalues[places] = _fisher_lee_tail(r, block.moments, n)
            else:  # The square of a multiple correlation has a beta distribution.
                used = first if chosen.linear else 1
                pvalues[places] = special.betainc((n - 1 - used) / 2, used / 2, 1 - r**2)
        found[places], status[places] = r, statuses(n >= _LEAST, r, "formula")
        needed = np.maximum(_FORMULA_FROM, _PAIRS_PER_KURTOSIS * first_tails * second_tails)
        for i in np.flatnonzero((n < needed) & ~np.isnan(r)):
            if rows.can_resample(block.weights[i]):
                rng = np.random.default_rng([seed, places[i]])
                null = _permuted(chosen, block, int(i), replications, rng)
                pvalues[places[i]] = exceedance(np.abs(r[i, None]), np.abs(null[None]))[0]
                status[places[i]] = "permutation"
    rows.refuse_too_few("correlation_test", pairs.shape, status, _LEAST)
    return TestResult.of(pairs.shape, found, pvalues, status)


def _shape(points: Points, covariance: np.ndarray, shares: np.ndarray) -> tuple[Any, Any]:
    """How many dimensions the points span, and Mardia's kurtosis as a multiple of the normal's."""
    squares = squared_distance(covariance, points.offsets)
    rank = np.rint(average(shares, squares)[:, 0])
    return rank, average(shares, squares**2)[:, 0] / (rank * (rank + 2))


def _permuted(
    method: Method, block: Scored, row: int, replications: int, rng: np.random.Generator
) -> np.ndarray:
    counts = block.weights[row].astype(int)
    x, y = (np.repeat(each.offsets[:, row], counts, axis=1) for each in (block.x, block.y))
    moments, n = Comoments(*(each[..., row, :] for each in block.moments)), x.shape[1]

    def draw(count: int) -> np.ndarray:
        orders = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
        crossed = np.stack([x @ each[orders].T for each in y], axis=1)
        return method.coefficient(moments._replace(xy=crossed / n))

    return rows.in_pieces(draw, replications, n)


def _fisher_lee_tail(r: np.ndarray, moments: Comoments, n: np.ndarray) -> np.ndarray:
    """The two-sided p-value, if permuting makes the four cross-covariances jointly normal.

    In standard form the numerator is (a + shift) d - b c, for independent standard normals. Given
    a and b, that is normal with the standard deviation hypot(a + shift, b), which has Rice's
    distribution. So the tail is one integral.
    """
    linear, quadratic = moments.fisher_lee_noise(n[:, None])
    # The floor serves angles of two values, for which the numerator is exactly linear.
    scale = np.maximum(quadratic, 1e-6 * linear)
    shift, size = linear / scale, np.abs(r[:, None]) / scale
    # A far tail comes from unusually large standard deviations.
    beyond = np.minimum(np.fmin(np.sqrt(size), size**2 / shift**3), 40)
    start, end = np.maximum(shift - 8, 0), shift + beyond + 8
    nodes, widths = special.roots_sh_legendre(_NODES)
    sd = start + (end - start) * nodes
    rice = sd * np.exp(-((sd - shift) ** 2) / 2) * special.i0e(sd * shift)
    return (end - start)[:, 0] * (2 * special.ndtr(-size / sd) * rice @ widths)
