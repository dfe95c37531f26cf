"""Tests of uniformity.

Each takes data as `fit` does. Where its formula is poor, or ties show that the angles are rounded,
the p-value comes from `replications` uniform samples that are rounded in the same way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import require, warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.departures import (
    ajne_pvalue,
    emptiest_half,
    hermans_rasson,
    kuiper,
    kuiper_pvalue,
    modified_watson,
    rao,
    rao_pvalue,
    rayleigh_pvalue,
    resultant,
    v_pvalue,
    watson,
    watson_limit,
)
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.rounding import find_lattices


@dataclass(frozen=True)
class _Test:
    name: str
    statistic: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Of sorted rows and their weights. A large value speaks against uniformity."""
    formula: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    """(statistic, n) -> p."""
    formula_from: float
    minds_ties: bool = True

    def run(self, samples: Samples, replications: int, seed: int, turn: Any = 0.0) -> TestResult:
        rows.check_simulation(replications, seed)
        found, as_rounded, pvalues, n = np.full((4, len(samples.lengths)), np.nan)
        lattices, turns = np.zeros(len(n), int), np.broadcast_to(turn, samples.shape).ravel()
        for places, theta, weights in rows.blocks_of(samples):
            n[places], rounded = weights.sum(1), theta
            if self.minds_ties:
                lattices[places], rounded = find_lattices(theta, weights)
            with np.errstate(divide="ignore", invalid="ignore"):
                found[places] = self.statistic(theta - turns[places, None], weights)
                as_rounded[places] = (
                    found[places] if (rounded == theta).all() else self.statistic(rounded, weights)
                )
        enough = n >= 2
        found[~enough] = np.nan
        by_formula = enough & (n >= self.formula_from) & (lattices <= 0)
        if self.formula and by_formula.any():
            pvalues[by_formula] = self.formula(found[by_formula], n[by_formula])
        simulated = enough & ~by_formula
        whole = np.abs(n - np.rint(n)) < 1e-9
        require(
            whole | ~simulated,
            n,
            "the sum of the weights",
            f"whole for {self.name} to be simulated",
        )
        if (coarse := lattices[(lattices > 0) & (lattices < 8)]).size:
            warn(f"{self.name} takes the angles as rounded to {coarse[0]} directions")
        if (lattices < 0).any():
            warn(
                f"{self.name}: some angles are tied, but not by any rounding, so the p-value is "
                "too small"
            )

        @cache
        def null(size: int, lattice: int) -> np.ndarray:
            return self._simulate(size, lattice, replications, np.random.default_rng([seed, size]))

        for i in np.flatnonzero(simulated):
            pvalues[i] = exceedance(
                as_rounded[i, None], null(round(n[i]), max(lattices[i], 0))[None]
            )[0]
        status = np.select([by_formula, simulated], ["formula", "simulation"], "too_few_data")
        rows.refuse_too_few(self.name, samples.shape, status, 2)
        return TestResult.of(samples.shape, found, pvalues, status)

    def _simulate(
        self, n: int, lattice: int, replications: int, rng: np.random.Generator
    ) -> np.ndarray:
        if self.formula is None and not lattice:
            n = min(n, 300)  # By then its distribution has reached its limit.

        def draw(count: int) -> np.ndarray:
            if 0 < lattice <= n:
                points = np.tile(np.arange(lattice) * math.tau / lattice, (count, 1))
                return self.statistic(
                    points, rng.multinomial(n, np.full(lattice, 1 / lattice), count)
                )
            u = (
                rng.integers(lattice, size=(count, n)) / lattice
                if lattice
                else rng.random((count, n))
            )
            return self.statistic(math.tau * np.sort(u), np.ones((count, n)))

        return rows.in_pieces(draw, replications, 4 * min(n, lattice or n))


class _Public(Protocol):
    def __call__(
        self,
        theta: Any,
        weights: Any = None,
        units: UnitsLike | None = None,
        *,
        replications: int = 9999,
        seed: int = 0,
    ) -> TestResult: ...


def _publish(test: _Test, doc: str, scale: Callable[[Samples], float] = lambda _: 1) -> _Public:
    def run(
        theta: Any,
        weights: Any = None,
        units: UnitsLike | None = None,
        *,
        replications: int = 9999,
        seed: int = 0,
    ) -> TestResult:
        result = test.run(samples := to_samples(theta, weights, units), replications, seed)
        return replace(result, statistic=result.statistic * scale(samples) + 0.0)

    run.__name__ = run.__qualname__ = test.name
    run.__doc__ = doc
    return run


rayleigh_test = _publish(
    _Test(
        "rayleigh_test",
        lambda t, w: abs(resultant(t, w)) ** 2 / w.sum(1),
        rayleigh_pvalue,
        10,
        False,
    ),
    "Against one mode. The statistic is n R^2.",
)
kuiper_test = _publish(
    _Test("kuiper_test", kuiper, kuiper_pvalue, 20),
    "Against any departure. The statistic is D+ + D-, with Stephens' (1970) factor for n.",
)
watson_test = _publish(
    _Test(
        "watson_test",
        watson,
        lambda u2, n: watson_limit(modified_watson(u2, n)),
        20,
    ),
    "Against any departure. The statistic is U^2.",
)
rao_spacing_test = _publish(
    _Test("rao_spacing_test", rao, rao_pvalue, 1000),
    "Against clusters. The statistic is half the arcs' departure from equal, in `units`.",
    lambda samples: samples.units.per_radian,
)
hodges_ajne_test = _publish(
    _Test("hodges_ajne_test", emptiest_half, ajne_pvalue, 2),
    "Against one side being fuller. The statistic is the least count in a half circle.",
    lambda _: -1,
)
hermans_rasson_test = _publish(
    _Test("hermans_rasson_test", hermans_rasson, None, math.inf),
    "Against one mode or several, in the form of Landler, Ruxton and Malkemper (2019).",
)
_V = _Test("v_test", lambda t, w: resultant(t, w).real * np.sqrt(2 / w.sum(1)), v_pvalue, 10, False)


def v_test(
    theta: Any,
    direction: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
) -> TestResult:
    """Against a mode at a given direction. The statistic is sqrt(2n) R cos(mean - direction)."""
    samples = to_samples(theta, weights, units)
    return _V.run(samples, replications, seed, rows.read_direction(direction, samples))
