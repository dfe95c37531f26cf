"""What a test returns, and p-values from simulation."""

from typing import NamedTuple

import numpy as np


class TestResult(NamedTuple):
    """Each figure has the batch's shape."""

    statistic: np.ndarray
    pvalue: np.ndarray


def exceedance(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Each observed statistic's Monte Carlo p-value, from its row's values that are not NaN."""
    usable = (~np.isnan(simulated)).sum(1)
    # Statistics that are equal but for rounding count as ties.
    beyond = (simulated >= (observed - 1e-9 * (1 + np.abs(observed)))[:, None]).sum(1)
    return np.where(np.isnan(observed) | (usable == 0), np.nan, (1 + beyond) / (1 + usable))
