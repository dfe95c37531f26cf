"""Moore's and Hotelling's tests, for paired angles and for second-order samples.

Each asks whether some vectors in the plane, held here as complex numbers, are centred on 0. They
are the differences within pairs, or else the mean vectors of individuals.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.paired_rows import TIED, mid_sums, read_two
from jaxcirc.statistics.results import TestResult, exceedance

_LEAST = 3
_FORMULA_FROM = 30
_DIRECTIONS = (np.arange(128) + 0.5) * math.pi / 256


@labelled()
def moore_paired_test(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    lengths: tuple[Any, Any] | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Moore's (1980) rank test that paired angles, such as before and after, do not differ.

    The differences between the pairs' unit vectors are ranked by length, and those of 0 are left
    out. The statistic is R' = |Σ rank exp(iφ)| / n^(3/2), where φ is a difference's direction.

    The p-value comes from swapping the angles within pairs, or from that distribution's limit if 30
    pairs differ. Moore's table is not used: it takes φ to be uniform, which is far from true of
    concentrated angles.

    Args:
        x: Angles, with the pairs along the last axis, or two columns from `read_angles`.
        y: The second angle of each pair. A pair with a NaN is dropped.
        weights: The frequency of each pair.
        units: The units of the angles. By default radians.
        lengths: If the angles are mean directions, the mean resultant lengths of `x` and of `y`.
        replications: The number of random swaps of the sample.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `statistic`, `pvalue` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", ["morning", "noon"])
        >>> statistic, pvalue = jc.statistics.moore_paired_test(winds)
        >>> print(statistic.round(3), pvalue < 0.05)
        0.687 False
    """
    shape, vectors = _differences(x, y, weights, units, lengths)
    return _run("moore_paired_test", _moore, True, shape, vectors, replications, seed)


@labelled()
def hotelling_paired_test(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    lengths: tuple[Any, Any] | None = None,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Hotelling's test that paired angles have the same mean vector.

    T² is that of the differences (cos x - cos y, sin x - sin y), and the statistic is
    F = (n - 2) T² / (2 (n - 1)) (Zar, 2010). The p-value comes from swapping the angles within
    pairs, or from F with 2 and n - 2 degrees of freedom if 30 pairs differ.

    Args:
        x: Angles, with the pairs along the last axis, or two columns from `read_angles`.
        y: The second angle of each pair. A pair with a NaN is dropped.
        weights: The frequency of each pair.
        units: The units of the angles. By default radians.
        lengths: If the angles are mean directions, the mean resultant lengths of `x` and of `y`.
        replications: The number of random swaps of the sample.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `statistic`, `pvalue` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", ["morning", "noon"])
        >>> statistic, pvalue = jc.statistics.hotelling_paired_test(winds)
        >>> print(statistic.round(3), pvalue < 0.05)
        0.973 False
    """
    shape, vectors = _differences(x, y, weights, units, lengths)
    return _run("hotelling_paired_test", _hotelling, True, shape, vectors, replications, seed)


@labelled()
def moore_test(
    theta: Any,
    lengths: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Moore's (1980) second-order test that individuals' mean directions are uniform.

    It is Rayleigh's test with each direction weighted by the rank of its length:
    R' = |Σ rank exp(iθ)| / n^(3/2). Vectors of length 0 have no direction, and are left out. Below
    n = 30 the p-value comes from simulating uniform directions.

    Args:
        theta: Each individual's mean direction, along the last axis. Or the directions and the
            lengths from `read_angles`, with `linear=True`.
        lengths: Each individual's mean resultant length, or any other length of at least 0.
        weights: The frequency of each vector.
        units: The units of the angles. By default radians.
        replications: The number of simulated samples.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `statistic`, `pvalue` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> means, lengths = [20, 35, 350, 10, 65, 5], [0.8, 0.7, 0.5, 0.9, 0.3, 0.6]
        >>> statistic, pvalue = jc.statistics.moore_test(means, lengths, units="degrees")
        >>> print(statistic.round(3), pvalue < 0.05)
        1.37 True
    """
    pairs = read_vectors(theta, lengths, weights, units)
    vectors = ((as_vectors(values), counts) for values, counts in pairs)
    return _run("moore_test", _moore, False, pairs.shape, vectors, replications, seed)


@labelled()
def hotelling_test(
    theta: Any,
    lengths: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Hotelling's second-order test that individuals' mean vectors average to 0.

    T² is that of the vectors (length cos θ, length sin θ), and the statistic is
    F = (n - 2) T² / (2 (n - 1)) (Batschelet, 1981). From n = 30 on it has 2 and n - 2 degrees of
    freedom, and below that the p-value comes from simulating uniform directions. To compare groups
    of individuals, give `lengths` to `manova_test`.

    Args:
        theta: Each individual's mean direction, along the last axis. Or the directions and the
            lengths from `read_angles`, with `linear=True`.
        lengths: Each individual's mean resultant length, or any other length of at least 0.
        weights: The frequency of each vector.
        units: The units of the angles. By default radians.
        replications: The number of simulated samples.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `statistic`, `pvalue` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> means, lengths = [20, 35, 350, 10, 65, 5], [0.8, 0.7, 0.5, 0.9, 0.3, 0.6]
        >>> statistic, pvalue = jc.statistics.hotelling_test(means, lengths, units="degrees")
        >>> print(statistic.round(2), pvalue < 0.05)
        14.79 True
    """
    pairs = read_vectors(theta, lengths, weights, units)
    vectors = ((as_vectors(values), counts) for values, counts in pairs)
    return _run("hotelling_test", _hotelling, False, pairs.shape, vectors, replications, seed)


def read_vectors(
    theta: Any, lengths: Any, weights: Any, units: Any, name: str = "theta"
) -> Samples:
    return read_two(theta, lengths, weights, units, linear=True, names=(name, "lengths"))


def as_vectors(values: np.ndarray) -> np.ndarray:
    """From a sample of angles, or of rows that hold an angle and a length."""
    if values.ndim == 1:
        return np.exp(1j * values)
    theta, lengths = values.T
    if (lengths < 0).any():
        raise InputError(f"lengths must be at least 0, got {lengths[lengths < 0][0]:g}")
    return lengths * np.exp(1j * theta)


_Vectors = Iterable[tuple[np.ndarray, np.ndarray]]


def _differences(
    x: Any, y: Any, weights: Any, units: Any, lengths: Any
) -> tuple[tuple[int, ...], _Vectors]:
    pairs = read_two(x, y, weights, units)
    if pairs.units.axial != pairs.others[0].units.axial:
        raise InputError("a paired test cannot compare axial data with directions")
    if lengths is None:
        return pairs.shape, ((as_vectors(v[:, 0]) - as_vectors(v[:, 1]), w) for v, w in pairs)
    if y is None or not isinstance(lengths, tuple | list) or len(lengths) != 2:
        raise InputError("lengths must have two entries, one for the array x and one for y")
    halves = [
        read_vectors(theta, each, weights, half.units, name)
        for theta, each, half, name in zip((x, y), lengths, pairs.variables, "xy", strict=True)
    ]
    if not pairs.shape == halves[0].shape == halves[1].shape:
        raise InputError("with lengths, x and y and their lengths must all have one shape")

    def subtract(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
        vectors = as_vectors(first[0]) - as_vectors(second[0])
        return vectors[~np.isnan(vectors)], first[1][~np.isnan(vectors)]

    return pairs.shape, map(subtract, *(each.rows(gaps=True) for each in halves))


class _Prepared(NamedTuple):
    vectors: np.ndarray
    weights: np.ndarray
    """Those of the vectors that are not 0, as the test scores them."""
    statistic: Callable[[np.ndarray, Any], np.ndarray]
    """Of vectors along the last axis, and their weights."""
    tail: Callable[[float], float]


def _moore(vectors: np.ndarray, weights: np.ndarray, _: float, paired: bool) -> _Prepared:
    lengths, scale = np.abs(vectors), weights.sum() ** 1.5
    ranks = mid_sums(np.log(lengths), TIED)(weights) + 0.5
    scores = ranks * vectors / lengths

    def tail(statistic: float) -> float:
        # The sum is normal in the plane. Swaps keep each vector's axis, so its variances differ.
        total, excess = weights @ ranks**2, paired * abs(weights @ scores**2)
        twice_variance = total + excess * np.cos(2 * _DIRECTIONS)
        return np.exp(-((statistic * scale) ** 2) / twice_variance).mean()

    return _Prepared(scores, weights, lambda z, w: np.abs((w * z).sum(-1)) / scale, tail)


def _hotelling(vectors: np.ndarray, weights: np.ndarray, n: float, _: bool) -> _Prepared:
    def explained(z: np.ndarray, w: Any) -> tuple[np.ndarray, np.ndarray]:
        """The sum's squared length in the metric of the raw scatter, and the dimensions spanned."""
        z = z * np.exp(-0.5j * np.angle((w * z**2).sum(-1, keepdims=True)))  # To principal axes.
        total, major, minor = ((w * each).sum(-1) for each in (z, z.real**2, z.imag**2))
        planar = minor > 1e-20 * major
        return total.real**2 / major + total.imag**2 / np.where(planar, minor, np.inf), 1 + planar

    def statistic(z: np.ndarray, w: Any) -> np.ndarray:
        part, rank = explained(z, w)
        return (n - rank) / rank * part / np.where(n - part > 1e-13 * n, n - part, 0)

    rank = explained(vectors, weights)[1]
    return _Prepared(vectors, weights, statistic, lambda f: special.fdtrc(rank, n - rank, f))


def _run(
    name: str,
    prepare: Callable[[np.ndarray, np.ndarray, float, bool], _Prepared],
    paired: bool,
    shape: tuple[int, ...],
    samples: _Vectors,
    replications: int,
    seed: int,
) -> TestResult:
    rows.check_simulation(replications, seed)

    def test(place: int, vectors: np.ndarray, weights: np.ndarray) -> tuple[float, float, str]:
        if (n := weights.sum()) < _LEAST:
            return math.nan, math.nan, "too_few_data"
        if not (kept := np.abs(vectors) > paired * TIED).any():
            return math.nan, math.nan, "degenerate"
        scaled = vectors[kept] / np.abs(vectors).max()
        vectors, weights, statistic, tail = prepare(scaled, weights[kept], n, paired)
        found = statistic(vectors, weights)
        if weights.sum() >= _FORMULA_FROM or not rows.can_resample(weights):
            return float(found), tail(float(found)), "formula"
        pool, rng = np.repeat(vectors, weights.astype(int)), np.random.default_rng([seed, place])

        def draw(count: int) -> np.ndarray:
            turns = rng.random((count, len(pool)))
            factors = np.where(turns < 0.5, 1, -1) if paired else np.exp(1j * math.tau * turns)
            return statistic(pool * factors, 1)

        null = rows.in_pieces(draw, replications, len(pool))
        pvalue = exceedance(found[None], null[None])[0]
        return float(found), pvalue, "permutation" if paired else "simulation"

    with np.errstate(divide="ignore"):
        results = [test(place, *sample) for place, sample in enumerate(samples)]
    found, pvalues, status = zip(*results, strict=True)
    rows.refuse_too_few(name, shape, status, _LEAST)
    return TestResult.of(shape, found, pvalues, status)
