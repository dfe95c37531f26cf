"""Restarted EM in NumPy: the usual way to fit these mixtures, and an independent check on ours."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

TAU = math.tau


def kappa_limit(theta: np.ndarray) -> float:
    """The bound of the manual: a standard deviation of half the median gap between angles."""
    distinct = np.unique(np.round(theta % TAU, 12) % round(TAU, 12))
    gaps = np.sort(np.diff(distinct, append=distinct[0] + TAU))
    variance = min(gaps[(len(gaps) - 1) // 2] ** 2 / 8, 0.25)
    own = abs(np.exp(1j * theta).mean())
    return float(_inverse_ratio(np.array(max(1 - variance, own))))


def _inverse_ratio(length: np.ndarray) -> np.ndarray:
    length = np.clip(length, 1e-9, 1 - 1e-12)
    kappa = length * (2 - length**2) / (1 - length**2)
    for _ in range(3):
        ratio = special.i1e(kappa) / special.i0e(kappa)
        slope = np.maximum(1 - ratio / kappa - ratio**2, 1e-300)
        kappa = np.where(kappa < 1e4, kappa - (ratio - length) / slope, kappa)
    return np.where(kappa < 1e4, kappa, 0.5 / (1 - length) + 0.25)


def von_mises_em(theta: np.ndarray, k: int, restarts: int, rng: np.random.Generator) -> float:
    """The best log-likelihood of many runs, of which the most promising are run long."""
    limit = kappa_limit(theta)
    x, counts = np.unique(theta, return_counts=True)
    mu = rng.choice(x, (restarts, k, 1))
    kappa = np.exp(rng.uniform(0, 1, mu.shape) ** 2 * math.log(limit))
    weights = rng.dirichlet(np.ones(k), restarts)[..., None] / np.sqrt(1 + kappa / 20)
    for steps, kept in ((40, 60), (400, 8), (2000, 1)):
        for _ in range(steps):
            joint = weights * np.exp(kappa * (np.cos(x - mu) - 1)) / (TAU * special.i0e(kappa))
            total = joint.sum(1, keepdims=True) + 1e-300
            claims = counts * joint / total + 1e-300
            first = (claims @ np.exp(1j * x) / claims.sum(-1))[..., None]
            weights = claims.sum(-1, keepdims=True) / counts.sum()
            mu, kappa = np.angle(first), np.minimum(_inverse_ratio(abs(first)), limit)
        logliks = np.log(total[:, 0]) @ counts
        best = np.argsort(-logliks)[:kept]
        mu, kappa, weights = mu[best], kappa[best], weights[best]
    return float(logliks.max())


def ssb_em(
    theta: np.ndarray, k: int, rng: np.random.Generator, common: bool = False
) -> Iterator[float]:
    """The log-likelihood of one run after another. Each M step is exact on a grid of origins."""
    x, counts = np.unique(theta % TAU, return_counts=True)
    origins = np.r_[x - 1e-9, x + 1e-9, (np.arange(360) + 0.37) * TAU / 360]
    fractions = (x - origins[:, None]) % TAU / TAU
    log_x, log_rest = np.log(fractions), np.log1p(-fractions)
    shapes = np.arange(1, 51)
    log_beta = special.betaln(shapes[:, None], shapes)
    while True:
        at, (a, b) = rng.integers(len(origins), size=k), rng.integers(1, 21, (2, k))
        at = np.repeat(at[0], k) if common else at
        weights, last = np.full(k, 1 / k), -np.inf
        while True:
            logs = (a - 1)[:, None] * log_x[at] + (b - 1)[:, None] * log_rest[at]
            joint = weights[:, None] * np.exp(logs - log_beta[a - 1, b - 1, None]) / TAU + 1e-300
            loglik = float(np.log(joint.sum(0)) @ counts)
            if loglik < last + 1e-6:
                break
            last, claims = loglik, counts * joint / joint.sum(0)
            weights = claims.sum(1) / counts.sum()
            first, second = (claims @ each.T / claims.sum(1)[:, None] for each in (log_x, log_rest))
            odds = np.maximum(np.expm1(-second), 1e-9)[..., None]
            betas = np.clip(shapes // odds + 1, 1, 50).astype(int)
            value = (shapes - 1) * first[..., None] + (betas - 1) * second[..., None]
            value -= log_beta[shapes - 1, betas - 1]
            by_origin = value.max(2)
            at = np.repeat((weights @ by_origin).argmax(), k) if common else by_origin.argmax(1)
            a = value[np.arange(k), at].argmax(1) + 1
            b = betas[np.arange(k), at, a - 1]
        yield loglik
