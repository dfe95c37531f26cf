"""Weights and origin by maximum likelihood."""

import numpy as np
import scipy  # Its `optimize` loads on first use.

from jaxcirc.models.polynomials.basis import WORK, Polynomial, Turns, basis, loglik

_CLEARANCE = 1e-10  # In turns: how far from an observation the density's jump is put.
_FINALISTS = 8


def fit_likelihood(data: Turns, order: int, origin: float | None) -> Polynomial:
    """Race all origins with EM, dropping those that fall behind, and solve the last few exactly."""
    if origin is not None:
        return _best_weights(data, origin, np.full(order, 1 / order))
    few = data.coarsen(1024)
    # The likelihood jumps as the origin passes an observation, so both sides of each are tried.
    gap = _CLEARANCE if data.bin_width is None else data.bin_width / 2
    spots = data.x[np.argsort(-data.counts, kind="stable")]
    most = max(int(WORK / (40 * len(few.x) * order) / (1 if data.bin_width is None else 10)), 32)
    if len(spots) > most:
        spots = np.r_[spots[: most // 2], data.x[:: 2 * len(spots) // most]]
    origins = np.unique(np.r_[spots - gap, spots + gap, np.arange(64) / 64] % 1)
    weights = np.full((len(origins), order), 1 / order)
    for steps, kept in ((20, max(len(origins) // 6, 32)), (150, _FINALISTS)):
        scores = np.array([_em(few, *pair, steps) for pair in zip(origins, weights, strict=True)])
        best = np.argsort(-scores)[:kept]
        origins, weights = origins[best], weights[best]

    fits = [_best_weights(data, *pair) for pair in zip(origins, weights, strict=True)]
    fits.sort(key=lambda fit: -loglik(data, fit))
    return max((_refine(data, fit) for fit in fits[:3]), key=lambda fit: loglik(data, fit))


def _design(data: Turns, origin: float, order: int) -> np.ndarray:
    return basis((data.x - origin) % 1, order, data.bin_width) + 1e-300


def _em(data: Turns, origin: float, weights: np.ndarray, steps: int) -> float:
    """Improve the weights in place, and return their mean log-likelihood."""
    design, shares = _design(data, origin, len(weights)), data.counts / data.counts.sum()
    for _ in range(steps):
        weights *= (shares / (design @ weights)) @ design
    return float(shares @ np.log(design @ weights))


def _best_weights(data: Turns, origin: float, weights: np.ndarray) -> Polynomial:
    """The concave problem at one origin, by Newton steps that keep the weights at 0 or above."""
    design, shares = _design(data, origin, len(weights)), data.counts / data.counts.sum()
    weights = 0.99 * weights + 0.01 / len(weights)

    def value(weights: np.ndarray) -> float:
        return float(shares @ np.log(np.maximum(design @ weights, 1e-300)))

    for _ in range(100):
        ratios = design / (design @ weights)[:, None]
        slopes = shares @ ratios
        if slopes.max() < 1 + 1e-10:  # This bounds what is left to gain.
            break
        # The quadratic model, as a least-squares problem. The ridge only shortens the step.
        root = np.linalg.cholesky(
            (ratios.T * shares) @ ratios + 1e-9 * np.diag(1 + shares @ ratios**2)
        )
        target = root.T @ weights + np.linalg.solve(root, slopes - 1)
        proposal = scipy.optimize.nnls(root.T, target, maxiter=50 * len(weights))[0]
        trials = (weights + (proposal - weights) / 2**k for k in range(30))
        floor = value(weights)
        better = next((t / t.sum() for t in trials if t.any() and value(t / t.sum()) > floor), None)
        if better is None:
            break
        weights = better
    return Polynomial(origin % 1, weights)


def _slide(data: Turns, fit: Polynomial, low: float, high: float) -> Polynomial:
    """The best fit whose origin lies between these shifts of this one's."""
    tried = [fit]

    def loss(shift: float) -> float:
        tried.append(_best_weights(data, fit.origin + shift, fit.weights))
        return -loglik(data, tried[-1])

    if low < high:
        scipy.optimize.minimize_scalar(
            loss, bounds=(low, high), options={"xatol": 1e-7, "maxiter": 25}
        )
    return max(tried, key=lambda each: loglik(data, each))


def _refine(data: Turns, fit: Polynomial) -> Polynomial:
    """Look for a better origin nearby, and then between the same two observations."""
    fit = _slide(data, fit, -1 / 64, 1 / 64)
    ahead = (data.x - fit.origin) % 1
    return _slide(data, fit, ahead.max() - 1 + _CLEARANCE, ahead.min() - _CLEARANCE)
