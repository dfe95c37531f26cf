"""Runs a test of uniformity, with a p-value from its formula or from simulated uniform samples.

Where ties show that the angles were rounded, the simulated samples are rounded in the same way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from jaxcirc.data.samples import Samples
from jaxcirc.errors import require, warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.rounding import find_lattices


@dataclass(frozen=True)
class UniformityTest:
    name: str
    statistic: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Of sorted rows and their weights. A large value speaks against uniformity."""
    formula: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    """The p-value, from the statistic and the sample size."""
    formula_from: float
    """The least sample size at which the formula holds its level."""
    minds_ties: bool = True
    """Whether rounding changes the null distribution."""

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
        require_whole(self.name, n, simulated)
        warn_if_coarse(self.name, lattices)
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


def require_whole(name: str, n: np.ndarray, simulated: np.ndarray) -> None:
    whole = np.abs(n - np.rint(n)) < 1e-9
    require(whole | ~simulated, n, "the sum of the weights", f"whole for {name} to be simulated")


def warn_if_coarse(name: str, lattices: np.ndarray) -> None:
    """A few evenly spaced directions may be real modes, which would pass for rounding."""
    if (coarse := lattices[(lattices > 0) & (lattices < 8)]).size:
        warn(f"{name} takes the angles as rounded to {coarse[0]} directions")
