"""The exponentiated cardioid in SciPy: L-BFGS-B from four starts."""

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


def _profile_with_gradient(
    params: np.ndarray, turns: np.ndarray, sin: np.ndarray, cos: np.ndarray
) -> tuple[float, np.ndarray]:
    """The same loss, from sines and cosines that are taken once."""
    mu, rho = params
    sin_mu, cos_mu, n = math.sin(mu), math.cos(mu), len(turns)
    along, across = cos * cos_mu + sin * sin_mu, sin * cos_mu - cos * sin_mu
    cdf = np.maximum(turns + rho / math.pi * (across + sin_mu), 1e-100)
    height = np.maximum(1 + 2 * rho * along, 1e-100)
    log_cdf = np.log(cdf).sum()
    beta = -n / log_cdf
    value = n * math.log(beta / math.tau) + (beta - 1) * log_cdf + np.log(height).sum()
    by_cdf, by_height = (beta - 1) / math.pi / cdf, 2 / height
    by_mu = rho * (by_cdf @ (cos_mu - along) + by_height @ across)
    return -value, -np.array([by_mu, by_cdf @ (across + sin_mu) + by_height @ along])


def _best(loss, starts, bounds, *args, jac: bool | None = None) -> optimize.OptimizeResult:
    found = (optimize.minimize(loss, x, args, "L-BFGS-B", jac, bounds=bounds) for x in starts)
    return min(found, key=lambda result: result.fun)


def _beta(theta: np.ndarray, mu: float, rho: float) -> float:
    return -1 / np.log(ec_cdf(theta, mu, rho)).mean()


def ec_loglik(theta: np.ndarray) -> float:
    return -_best(_profile_loss, _STARTS, _BOUNDS, theta).fun


def ec_loglik_by_gradient(theta: np.ndarray) -> float:
    prepared = theta / math.tau, np.sin(theta), np.cos(theta)
    return -_best(_profile_with_gradient, _STARTS, _BOUNDS, *prepared, jac=True).fun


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
