"""What an estimate returns, and confidence intervals on the scale of Fisher's z."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from jaxcirc.statistics.labelled import HasFigures


@dataclass(frozen=True)
class IntervalEstimate(HasFigures):
    """An estimate with its confidence interval. Each attribute has one entry for each sample.

    Attributes:
        value: The estimate.
        low: The lower confidence limit.
        high: The upper confidence limit.
        status: Where the interval is from: "formula", "jackknife" or "bootstrap". Or why it is
            NaN: "too_few_data", "degenerate" or "not_requested".

    Example:
        >>> import jaxcirc as jc
        >>> found = jc.statistics.phase_locking_value([10, 30, 350, 20, 60], units="degrees")
        >>> print(f"{found.value:.2f} ({found.low:.2f} to {found.high:.2f}), {found.status}")
        0.92 (0.46 to 0.99), formula
    """

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: Any

    @classmethod
    def of(cls, shape: tuple[int, ...], value: Any, low: Any, high: Any, status: Any) -> Self:
        """Give flat figures the batch's shape."""
        figures = *np.array([value, low, high], float), np.asarray(status, object)
        return cls(*(each.reshape(shape)[()] for each in figures))


def z_interval(
    value: np.ndarray, error: np.ndarray, freedom: np.ndarray, level: float, is_length: bool
) -> np.ndarray:
    """Student's limits for z = atanh(value), whose standard error is `error`, mapped back.

    The length of a noisy vector is never 0. Its square is too large by about the variance across
    the vector, so the lower limit gives that up.
    """
    z, reach = np.arctanh(value), stdtrit(freedom, (1 + level) / 2) * error
    low = z - reach
    if is_length:
        low = np.sqrt(np.maximum(np.maximum(low, 0) ** 2 - error**2, 0))
    return np.tanh([low, z + reach])


def statuses(enough: np.ndarray, found: np.ndarray, source: str) -> np.ndarray:
    """`source` for each sample whose figure was found, and otherwise the reason."""
    named = np.where(np.isnan(found), "degenerate", source)
    return np.where(enough, named, "too_few_data").astype(object)
