"""The exponentiated cardioid in SciPy: L-BFGS-B from four starts, with its default gradient."""

import math

import numpy as np
from scipy import optimize

_STARTS = [((k + 0.5) * math.pi / 2, 0.25) for k in range(4)]
_BOUNDS = [(None, None), (0, 0.5)]


def ec_cdf(theta: np.ndarray, mu: float, rho: float) -> np.ndarray:
    """The cardioid's."""
    return np.maximum(
        theta / math.tau + rho / math.pi * (np.sin(theta - mu) + math.sin(mu)), 1e-300
    )


def _profile_loss(params: np.ndarray, theta: np.ndarray) -> float:
    mu, rho = params
    log_cdf = np.log(ec_cdf(theta, mu, rho)).sum()
    log_density = np.log(np.maximum(1 + 2 * rho * np.cos(theta - mu), 1e-300) / math.tau).sum()
    beta = -len(theta) / log_cdf
    return -(len(theta) * math.log(beta) + (beta - 1) * log_cdf + log_density)


def _best(loss, starts, bounds, *args) -> optimize.OptimizeResult:
    found = (optimize.minimize(loss, x, args, "L-BFGS-B", bounds=bounds) for x in starts)
    return min(found, key=lambda result: result.fun)


def _beta(theta: np.ndarray, mu: float, rho: float) -> float:
    return -1 / np.log(ec_cdf(theta, mu, rho)).mean()


def ec_loglik(theta: np.ndarray) -> float:
    return -_best(_profile_loss, _STARTS, _BOUNDS, theta).fun


def ec_estimate(theta: np.ndarray) -> tuple[float, float, float]:
    mu, rho = _best(_profile_loss, _STARTS, _BOUNDS, theta).x
    return mu, rho, _beta(theta, mu, rho)


def ec_least_squares(theta: np.ndarray) -> np.ndarray:
    theta, levels = np.sort(theta), np.arange(1, len(theta) + 1) / len(theta)
    starts = [(*start, _beta(theta, *start)) for start in _STARTS]
    return _best(
        lambda x: ((levels - ec_cdf(theta, *x[:2]) ** x[2]) ** 2).sum(),
        starts,
        [*_BOUNDS, (1e-3, None)],
    ).x
