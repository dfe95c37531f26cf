"""The orientation models by SciPy's L-BFGS-B from many starts, in code that shares none of ours."""

import numpy as np
from scipy import optimize, special

# The ranges of the turn from the first mean to the second, the second kappa and the first weight.
# A second kappa of None equals the first.
HALF, SHARE, KAPPA = (0.5, 0.5), (0.25, 0.75), (0, 227)
OPPOSITE, APART = (np.pi, np.pi), (np.pi / 4, 7 * np.pi / 4)
RANGES = {
    "m2a": (OPPOSITE, (0, 0), (1, 1)),
    "m2b": (OPPOSITE, (0, 0), HALF),
    "m2c": (OPPOSITE, (0, 0), SHARE),
    "m3a": (OPPOSITE, None, HALF),
    "m3b": (OPPOSITE, KAPPA, HALF),
    "m4a": (OPPOSITE, None, SHARE),
    "m4b": (OPPOSITE, KAPPA, SHARE),
    "m5a": (APART, None, SHARE),
    "m5b": (APART, KAPPA, SHARE),
}


def loss_and_gradient(x, theta, equal):
    """In the first mean, the turn, log(1 + kappa) for each component, and the first weight."""
    offsets = theta - np.cumsum(x[:2])[:, None]
    kappa, weights = np.expm1(x[[2, 2 if equal else 3], None]), np.array([[x[4]], [1 - x[4]]])
    densities = np.exp(kappa * (np.cos(offsets) - 1)) / (2 * np.pi * special.i0e(kappa))
    total = (weights * densities).sum(0)
    claims = weights * densities / total
    by_mu = (claims * kappa * np.sin(offsets)).sum(1)
    length = special.i1e(kappa) / special.i0e(kappa)
    by_kappa = (claims * (np.cos(offsets) - length) * (1 + kappa)).sum(1)
    by_kappa = [by_kappa.sum(), 0] if equal else by_kappa
    by_weight = 0 if x[4] == 1 else ((densities[0] - densities[1]) / total).sum()
    return -np.log(total).sum(), -np.r_[by_mu.sum(), by_mu[1], by_kappa, by_weight]


def best_loglik(code, theta, rng, starts):
    turn, second, weight = RANGES[code]
    bounds = np.array([(-20, 20), turn, np.log1p(KAPPA), np.log1p(second or (0, 0)), weight])
    best = -np.inf
    for _ in range(starts):
        x, (first, other) = rng.uniform(*bounds.T), rng.choice(theta, 2)
        x[:2] = first - np.pi * rng.integers(2) * (turn == OPPOSITE), (other - first) % (2 * np.pi)
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                loss_and_gradient, x.clip(*bounds.T), (theta, not second), jac=True, bounds=bounds
            )
        best = np.fmax(best, -found.fun)
    return best


def varied_sample(rng):
    """One or two modes of any spread, or none, and half of them rounded to 5 degrees."""
    n, turn = rng.integers(12, 33), rng.choice([np.pi, rng.uniform(0, 2 * np.pi)])
    is_second = rng.random(n) < rng.choice([0, 0.2, 0.5])
    kappa = rng.choice([0, 0.7, 2, 6, 40], 2)[is_second.astype(int)]
    theta = rng.vonmises(rng.uniform(0, 2 * np.pi) + turn * is_second, kappa)
    return np.radians(5 * np.round(np.degrees(theta) / 5)) if rng.random() < 0.5 else theta
