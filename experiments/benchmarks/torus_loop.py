"""Mixtures of sine bivariate von Mises densities in NumPy and SciPy, sharing no code with jaxcirc.

Each start is L-BFGS-B with the exact gradient. A row of parameters holds mu1, mu2, log kappa1,
log kappa2, the coupling over sqrt(kappa1 kappa2), and a log weight.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

_NODES = (np.arange(64) + 0.5) * np.pi / 64  # Enough for concentrations of up to 500.
_COS, _SIN = np.cos(_NODES), np.sin(_NODES)
_BOUNDS = [(None, None)] * 2 + [(-6, np.log(500))] * 2 + [(-100, 100), (None, None)]


def loss_and_gradient(x: np.ndarray, pairs: np.ndarray) -> tuple[float, np.ndarray]:
    mu1, mu2, log1, log2, ratio, logit = x.reshape(-1, 6).T[..., None]
    kappa1, kappa2, mean = np.exp(log1), np.exp(log2), np.exp((log1 + log2) / 2)
    coupling, weights = ratio * mean, np.exp(logit - logit.max())
    weights /= weights.sum()

    radius = np.hypot(kappa2, coupling * _SIN)
    exponent, scaled = kappa1 * _COS + radius, special.i0e(radius)
    top = exponent.max(1, keepdims=True)
    masses = np.exp(exponent - top) * scaled
    total = masses.sum(1, keepdims=True)
    pulls = masses / total * special.i1e(radius) / scaled / radius
    means = (
        masses @ _COS / total[:, 0],
        pulls.sum(1) * kappa2[:, 0],
        pulls @ _SIN**2 * coupling[:, 0],
    )
    log_normaliser = top + np.log(total * 4 * np.pi**2 / len(_NODES))

    a, b = pairs[:, 0] - mu1, pairs[:, 1] - mu2
    cos_a, sin_a, cos_b, sin_b = np.cos(a), np.sin(a), np.cos(b), np.sin(b)
    logs = kappa1 * cos_a + kappa2 * cos_b + coupling * sin_a * sin_b
    logs += np.log(weights + 1e-300) - log_normaliser
    most = logs.max(0)
    each = np.exp(logs - most)
    density = each.sum(0)
    claims = each / density / len(pairs)
    shares = claims.sum(1)
    by1, by2, by_coupling = (
        (claims * value).sum(1) - shares * expected
        for value, expected in zip((cos_a, cos_b, sin_a * sin_b), means, strict=True)
    )
    gradient = [
        (claims * (kappa1 * sin_a - coupling * cos_a * sin_b)).sum(1),
        (claims * (kappa2 * sin_b - coupling * sin_a * cos_b)).sum(1),
        kappa1[:, 0] * by1 + coupling[:, 0] * by_coupling / 2,
        kappa2[:, 0] * by2 + coupling[:, 0] * by_coupling / 2,
        mean[:, 0] * by_coupling,
        shares - weights[:, 0],
    ]
    return -np.mean(most + np.log(density)), -np.transpose(gradient).ravel()


def restarts(pairs: np.ndarray, k: int, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """Without end, the log-likelihood from one more random start, and its least weight."""
    while True:
        start = np.zeros((k, 6))
        start[:, :2], start[:, 2:4] = rng.choice(pairs, k, replace=False), rng.uniform(0, 2, (k, 2))
        found = optimize.minimize(
            loss_and_gradient, start.ravel(), (pairs,), "L-BFGS-B", True, bounds=_BOUNDS * k
        )
        yield -found.fun * len(pairs), special.softmax(found.x[5::6]).min()
