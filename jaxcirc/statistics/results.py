"""What a test returns, and p-values from simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class TestResult:
    """It unpacks as (statistic, pvalue), as SciPy's do. Each figure has the batch's shape."""

    statistic: np.ndarray
    pvalue: np.ndarray
    status: Any
    """Where the p-value is from: "formula", "simulation", "permutation" or "bootstrap". Or why it
    is NaN: "too_few_data" or "degenerate"."""

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.statistic, self.pvalue))

    @classmethod
    def of(cls, shape: tuple[int, ...], statistic: Any, pvalue: Any, status: Any) -> "TestResult":
        figures = np.asarray(statistic, float), np.clip(pvalue, 0, 1), np.asarray(status, object)
        return cls(*(each.reshape(shape)[()] for each in figures))


def exceedance(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Each observed statistic's Monte Carlo p-value, from its row's values that are not NaN."""
    usable = (~np.isnan(simulated)).sum(1)
    # Statistics that are equal but for rounding count as ties.
    observed = np.minimum(observed, np.finfo(float).max)
    beyond = (simulated >= (observed - 1e-9 * (1 + np.abs(observed)))[:, None]).sum(1)
    return np.where(np.isnan(observed) | (usable == 0), np.nan, (1 + beyond) / (1 + usable))
