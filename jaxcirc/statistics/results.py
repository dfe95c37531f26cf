"""What a test returns, and p-values from simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcirc.statistics.labelled import HasFigures


@dataclass(frozen=True)
class TestResult(HasFigures):
    """The outcome of a test, with one entry for each sample in each attribute.

    It unpacks as `statistic, pvalue`, as SciPy's results do.

    Attributes:
        statistic: The test's statistic.
        pvalue: Its p-value.
        status: The source of the p-value: "formula", "simulation", "permutation" or "bootstrap".
            If the p-value is NaN, it gives the reason: "too_few_data" or "degenerate".

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> result = jc.statistics.rayleigh_test(turtles)
        >>> print(result.statistic.round(1), result.status)
        18.8 formula
    """

    statistic: np.ndarray
    pvalue: np.ndarray
    status: Any

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.statistic, self.pvalue))

    @classmethod
    def of(cls, shape: tuple[int, ...], statistic: Any, pvalue: Any, status: Any) -> "TestResult":
        """Arrange flat lists of figures in the shape of the batch."""
        figures = np.asarray(statistic, float), np.clip(pvalue, 0, 1), np.asarray(status, object)
        return cls(*(each.reshape(shape)[()] for each in figures))


def exceedance(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Each observed statistic's Monte Carlo p-value, from its row's values that are not NaN."""
    usable = (~np.isnan(simulated)).sum(1)
    # Statistics that are equal but for rounding count as ties.
    observed = np.minimum(observed, np.finfo(float).max)
    beyond = (simulated >= (observed - 1e-9 * (1 + np.abs(observed)))[:, None]).sum(1)
    return np.where(np.isnan(observed) | (usable == 0), np.nan, (1 + beyond) / (1 + usable))
