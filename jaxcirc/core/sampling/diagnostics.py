"""Summaries of draws, and checks on their mixing, that respect the circle.

Each function takes draws of shape (chains, draws, ...).
"""

import math

import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

MOST_R_HAT = 1.05
LEAST_ESS = 100


def unwrap(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean direction in [0, 2 pi), and the draws within half a turn of it."""
    mean = np.arctan2(np.sin(draws).mean((0, 1)), np.cos(draws).mean((0, 1)))
    mean = np.where(np.abs(mean) < 1e-13, 0, mean % math.tau)
    return mean, draws - math.tau * np.rint((draws - mean) / math.tau)


def summarise(draws: np.ndarray, is_direction: bool, level: float) -> dict[str, np.ndarray]:
    """A direction has the circular standard deviation, and an interval that is not wrapped."""
    if is_direction:
        mean, draws = unwrap(draws)
        variance = (2 * np.sin((draws - mean) / 2) ** 2).mean((0, 1))
        sd = np.sqrt(-2 * np.log1p(-np.minimum(variance, 1 - 1e-16)))
    else:
        mean, sd = draws.mean((0, 1)), (draws - draws[0, 0]).std((0, 1))  # 0 for a constant.
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=(0, 1))
    return {"mean": mean, "sd": sd, "low": low, "high": high}


def mixing(draws: np.ndarray, is_direction: bool) -> tuple[np.ndarray, np.ndarray]:
    """Split R-hat and the effective sample size, of normal scores as in Vehtari et al. (2021).

    A direction gets the worse of each for the sine and the cosine of its turn from the mean. Both
    are NaN for a constant.
    """
    from scipy.stats import rankdata  # It is slow to import, and a fit has no use for it.

    if is_direction:
        half = (draws - unwrap(draws)[0]) / 2
        series = np.stack([np.sin(2 * half), np.sin(half) ** 2], axis=-1)
    else:
        series = draws[..., None]
    count = series.shape[0] * series.shape[1]
    rows = np.ascontiguousarray(series.reshape(count, -1).T)
    varies = np.ptp(rows, axis=1) > 0
    table = ndtri((np.arange(2 * count + 1) / 2 - 0.375).clip(0.1) / (count + 0.25))
    scores = table[(2 * rankdata(rows[varies], axis=1)).astype(int)]
    scores = scores.T.reshape(*series.shape[:2], -1)
    r_hat, ess = np.full((2, len(rows)), np.nan)
    if varies.any():
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat[varies], found = split_gelman_rubin(scores), effective_sample_size(scores)
        # Antithetic chains can make the estimate huge or negative. The ceiling is Stan's.
        ceiling = count * math.log10(count)
        ess[varies] = np.where(found > 0, np.minimum(found, ceiling), ceiling)
    shape = series.shape[2:]
    return np.fmax.reduce(r_hat.reshape(shape), -1), np.fmin.reduce(ess.reshape(shape), -1)
