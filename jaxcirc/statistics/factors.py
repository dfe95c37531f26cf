"""Tests of several factors at once, by a linear model of the angles' cosines and sines."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.inputs import require_one_index
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import InputError, warn
from jaxcirc.reading.observations import Observations
from jaxcirc.statistics import rows
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.layouts import Layout
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.squares import CellFit, Squares
from jaxcirc.statistics.vectors import as_vectors, read_vectors

_LEAST_FREEDOM = 2
_FORMULA_FROM = 30
_MOST_EXCESS = 1.2


@labelled()
def manova_test(
    theta: Any,
    factors: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    lengths: Any = None,
    interactions: bool = True,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> dict[str, TestResult]:
    """Multivariate analysis of variance of the cosines and sines, with any number of factors.

    It tests whether each factor moves the mean vector, in its direction or in its length (Landler,
    Ruxton and Malkemper, 2022). The statistic is Pillai's trace, tr H (H + E)⁻¹, where H and E are
    the sums of squares and products of the term and of the residuals. Each term is adjusted for all
    that do not contain it (type II), so the layout need not be balanced.

    The p-value is from Pillai's F approximation if the residuals have 30 degrees of freedom, and
    otherwise from permuting the residuals of the model without the term (Freedman and Lane, 1983).
    Both need the cells to scatter alike, unless they are of one size. Yet a factor that turns the
    angles turns their scatter too. Where that would mislead, the p-value is from a wild bootstrap.

    Args:
        theta: Angles, with the observations along the last axis, and NaN for what is missing. Or
            what `read_angles` gave, whose `by` columns are then the factors.
        factors: A mapping from each factor's name to its labels, or a table of them. There is one
            label for each observation, and all the samples of a batch share them.
        weights: The frequency of each observation.
        units: The units of the angles. By default radians.
        lengths: If the angles are individuals' mean directions, their mean resultant lengths. With
            two groups, that gives Hotelling's two-sample second-order test.
        interactions: Whether the model has all the interactions, or only the main effects.
        replications: The number of permutations or bootstrap samples.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` for each term, under a name such as "site" or "site:season". A term that the
        others leave nothing to explain has the status "degenerate".

    Example:
        >>> import jaxcirc as jc
        >>> rocks = jc.read_angles("palaeocurrents", by="site")
        >>> trace, pvalue = jc.statistics.manova_test(rocks)["site"]
        >>> print(trace.round(3), pvalue.round(4))
        0.121 0.0162
    """
    data = _read(theta, factors, weights, units, lengths, interactions)
    return _run("manova_test", _pillai, _pillai_tail, data, replications, seed)


@labelled()
def harrison_kanji_test(
    theta: Any,
    factors: Any = None,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    interactions: bool = True,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> dict[str, TestResult]:
    """Harrison and Kanji's (1988) analysis of variance for angles, with two factors or any number.

    A factor's sum of squares is Σ Rᵢ² / nᵢ - R² / n, where Rᵢ is the resultant length at its ith
    level. The statistic F is the ratio of its mean square to that of the residuals. In a layout
    that is not balanced, each term is adjusted for all that do not contain it.

    The paper counts each degree of freedom once for concentrated angles, and twice for dispersed
    ones. Here it counts (tr E)² / tr E² times (Box, 1954), where E is the residuals' matrix of sums
    of squares and products. That runs from 1 to 2, and replaces the paper's correction factor too.
    Below 30 residual degrees of freedom, the p-value comes from permuting residuals. A wild
    bootstrap serves where cells differ in both size and scatter, as in `manova_test`.

    Args:
        theta: Angles, with the observations along the last axis, and NaN for what is missing. Or
            what `read_angles` gave, whose `by` columns are then the factors.
        factors: A mapping from each factor's name to its labels, or a table of them. There is one
            label for each observation, and all the samples of a batch share them.
        weights: The frequency of each observation.
        units: The units of the angles. By default radians.
        interactions: Whether the model has all the interactions, or only the main effects.
        replications: The number of permutations or bootstrap samples.
        seed: Their seed.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` for each term, under a name such as "site" or "site:season".

    Example:
        >>> import jaxcirc as jc
        >>> headings = [10, 25, 355, 15, 30, 5, 80, 95, 70, 100, 85, 75]
        >>> factors = {"sky": ["clear"] * 6 + ["cloudy"] * 6, "age": ["young", "old"] * 6}
        >>> tests = jc.statistics.harrison_kanji_test(headings, factors, units="degrees")
        >>> print({term: bool(test.pvalue < 0.05) for term, test in tests.items()})
        {'sky': True, 'age': False, 'sky:age': False}
    """
    data = _read(theta, factors, weights, units, None, interactions)
    return _run("harrison_kanji_test", _trace_ratio, _box_tail, data, replications, seed)


def _trace(matrix: np.ndarray) -> np.ndarray:
    return matrix[..., 0, 0] + matrix[..., 1, 1]


def _span(total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The determinant, and whether the points fill the plane, as angles of two values do not."""
    determinant = total[..., 0, 0] * total[..., 1, 1] - total[..., 0, 1] ** 2
    return determinant, determinant > 1e-13 * _trace(total) ** 2


def _pillai(squares: Squares) -> np.ndarray:
    # In closed form, since LAPACK is slow on many 2 by 2 matrices.
    h, t = squares.term, squares.term + squares.residual
    determinant, planar = _span(t)
    mixed = h[..., 0, 0] * t[..., 1, 1] + h[..., 1, 1] * t[..., 0, 0] - 2 * (h * t)[..., 0, 1]
    return np.where(planar, mixed / determinant, _trace(h) / _trace(t))


def _pillai_tail(trace: float, squares: Squares) -> float:
    rank = 1 + int(_span(squares.term + squares.residual)[1])
    least, most = sorted([rank, squares.term_freedom])
    rest = squares.freedom - rank + least
    return special.betainc(least * rest / 2, least * most / 2, max(1 - trace / least, 0))


def _trace_ratio(squares: Squares) -> np.ndarray:
    residual = np.maximum(_trace(squares.residual), 1e-14 * _trace(squares.term))
    return _trace(squares.term) / squares.term_freedom / (residual / squares.freedom)


def _box_tail(f: float, squares: Squares) -> float:
    dimensions = np.fmax(_trace(squares.residual) ** 2 / (squares.residual**2).sum(), 1)
    return special.fdtrc(dimensions * squares.term_freedom, dimensions * squares.freedom, f)


class _Data(NamedTuple):
    layout: Layout
    shape: tuple[int, ...]
    samples: Iterable[tuple[np.ndarray, np.ndarray]]
    """The values and weights of each sample, with NaN for what is missing."""


def _read(
    theta: Any, factors: Any, weights: Any, units: Any, lengths: Any, interactions: bool
) -> _Data:
    if lengths is not None or getattr(theta, "second_units", None):
        samples = read_vectors(theta, lengths, weights, units)
    else:
        samples = to_samples(theta, weights, units)
    if factors is None and samples.groups:
        labels = {
            name: np.repeat(np.array([g[name] for g in samples.groups], object), samples.lengths)
            for name in samples.groups[0]
        }
        values, counts = map(np.concatenate, zip(*samples.rows(gaps=True), strict=True))
        return _Data(Layout.of(labels, interactions), (), [(values, counts)])
    if isinstance(theta, Observations) and samples.groups:
        raise InputError("the groups that read_angles gave are the factors: leave factors out")
    layout = Layout.of(factors, interactions)
    require_one_index(theta, weights, *(factors[name] for name in factors))
    if len(wrong := samples.lengths[samples.lengths != len(layout.cells)]):
        raise InputError(
            f"factors must have a label for each of {wrong[0]} angles, got {len(layout.cells)}"
        )
    return _Data(layout, samples.shape, samples.rows(gaps=True))


def _run(
    name: str,
    statistic: Callable[[Squares], np.ndarray],
    tail: Callable[[float, Squares], float],
    data: _Data,
    replications: int,
    seed: int,
) -> dict[str, TestResult]:
    rows.check_simulation(replications, seed)
    layout, terms = data.layout, range(len(data.layout.terms))
    contrasts = lru_cache(8)(lambda sizes: layout.contrasts(np.frombuffer(sizes)))
    doubted: set[int] = set()

    def test(fit: CellFit, term: int, place: int) -> tuple[float, float, str]:
        squares, n = fit.squares(term), fit.weights.sum()
        if not squares.term_freedom or _trace(squares.term + squares.residual) < 1e-24 * n:
            return math.nan, math.nan, "degenerate"
        found = statistic(squares)
        if len(terms) > 1 and fit.rests_on_a_tiny_cell(term):
            doubted.add(term)
        rng = np.random.default_rng([seed, place, term])
        if len(terms) > 1 and fit.excess_variance(term) > _MOST_EXCESS:
            status, (draw, size) = "bootstrap", fit.wild_bootstrap(term, rng)
        elif fit.freedom < _FORMULA_FROM and rows.can_resample(fit.weights):
            status, (draw, size) = "permutation", fit.permutations(term, rng)
        else:
            return float(found), tail(float(found), squares), "formula"
        null = rows.in_pieces(lambda count: statistic(draw(count)), replications, size)
        return float(found), exceedance(found[None], null[None])[0], status

    def test_all(place: int, values: np.ndarray, weights: np.ndarray) -> list[Any]:
        vectors = as_vectors(values)
        kept = ~np.isnan(vectors) & (layout.cells >= 0)
        vectors, weights, cells = vectors[kept], weights[kept], layout.cells[kept]
        if kept.any():
            sizes = np.bincount(cells, weights, len(layout.levels))
            scaled = vectors / (np.abs(vectors).max() or 1)
            fit = CellFit(scaled, weights, cells, contrasts(sizes.tobytes()))
            if fit.freedom >= _LEAST_FREEDOM:
                return [test(fit, term, place) for term in terms]
        if not data.shape:
            raise InputError(
                f"{name} needs at least {_LEAST_FREEDOM} more observations than the model has "
                "parameters: leave out the interactions, or a factor"
            )
        return [(math.nan, math.nan, "too_few_data") for _ in terms]

    with np.errstate(divide="ignore", invalid="ignore"):
        results = [test_all(place, *sample) for place, sample in enumerate(data.samples)]
    if doubted:
        listed = ", ".join(term for i, term in enumerate(layout.terms) if i in doubted)
        warn(
            f"{name} assumes that cells of under 3 observations scatter like the rest, which it "
            f"cannot check: the p-value may be too small for {listed}"
        )
    return {
        term: TestResult.of(data.shape, *zip(*each, strict=True))
        for term, each in zip(layout.terms, zip(*results, strict=True), strict=True)
    }
