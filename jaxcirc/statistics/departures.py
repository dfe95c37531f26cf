"""Departures from uniformity of sorted, weighted rows, and the formulas for their p-values."""

import math

import numpy as np
import scipy

from jaxcirc.statistics import rows

_TERMS = np.arange(1, 60)[:, None]


def resultant(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights * np.exp(1j * theta)).sum(1)


def rayleigh_pvalue(z: np.ndarray, n: np.ndarray) -> np.ndarray:
    return np.exp(-4 * n * z / (np.sqrt(np.maximum((1 + 2 * n) ** 2 - 4 * n * z, 0)) + 1 + 2 * n))


def v_pvalue(u: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The normal tail, with Edgeworth's term kept positive far out."""
    return scipy.stats.norm.sf(u) * np.exp(
        (3 * u - u**3) / (16 * n) * np.exp(scipy.stats.norm.logpdf(u) - scipy.stats.norm.logsf(u))
    )


def _misses(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = weights.sum(1)
    shares = weights / n[:, None]
    return theta / math.tau - np.cumsum(shares, axis=1) + shares / 2, shares, n


def kuiper(theta: np.ndarray, weights: np.ndarray, binned: bool = False) -> np.ndarray:
    """With Stephens' (1970) factor for n. The steps of a `binned` sample's cdf do not count."""
    miss, shares, n = _misses(theta, weights)
    steps = 0 if binned else shares
    spread = (miss + steps / 2).max(1) - (miss - steps / 2).min(1)
    return spread * (n**0.5 + 0.155 + 0.24 / n**0.5)


def kuiper_pvalue(v: np.ndarray, n: np.ndarray) -> np.ndarray:
    squares = (_TERMS * v) ** 2
    return np.where(v < 0.3, 1, 2 * ((4 * squares - 1) * np.exp(-2 * squares)).sum(0))


def watson(theta: np.ndarray, weights: np.ndarray, binned: bool = False) -> np.ndarray:
    miss, shares, n = _misses(theta, weights)
    miss -= (shares * miss).sum(1, keepdims=True)
    return n * (shares * (miss**2 + (0 if binned else shares**2 / 12))).sum(1)


def modified_watson(u2: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Stephens' (1970) form, whose distribution hardly depends on n."""
    return (u2 - 0.1 / n + 0.1 / n**2) * (1 + 0.8 / n)


def watson_limit(u2: np.ndarray) -> np.ndarray:
    """The upper tail of U^2 in a large sample."""
    return scipy.special.kolmogorov(math.pi * np.sqrt(np.maximum(u2, 0)))


def rao(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The arcs' excess over their mean length, which is half their total departure from it."""
    used = np.where(weights > 0, theta, np.nan)
    low, filled = np.fmin.reduce(used, axis=1, keepdims=True), np.fmax.accumulate(used, axis=1)
    gaps = np.diff(np.fmax(filled, low), axis=1, append=low + math.tau)
    return np.maximum(gaps - math.tau / weights.sum(1, keepdims=True), 0).sum(1)


def rao_pvalue(u: np.ndarray, n: np.ndarray) -> np.ndarray:
    return scipy.stats.norm.sf(
        u / math.tau, (1 - 1 / n) ** n, np.sqrt((2 / math.e - 5 / math.e**2) / n)
    )


def emptiest_half(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Minus the least count in a half circle."""
    (ahead,) = rows.half_turn_sums(theta, weights, np.ones_like)
    return -np.minimum(ahead, weights.sum(1, keepdims=True) - ahead).min(1)


def ajne_pvalue(negative: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Ajne's (1968) exact distribution."""
    gap = np.rint(n + 2 * negative)
    terms = scipy.stats.binom.pmf(
        np.rint(-negative) - np.arange(400)[:, None] * gap, np.rint(n), 0.5
    )
    return np.where(gap**2 < n / 20, 1, 2 * gap * terms.sum(0))


def hermans_rasson(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Its sums over pairs, from each angle's forward half turn. Opposite angles are in two."""
    n = weights.sum(1)
    ahead, moment, cos, sin = rows.half_turn_sums(
        theta, weights, np.ones_like, np.positive, np.cos, np.sin
    )
    opposite = ahead - rows.half_turn_sums(theta, weights, np.ones_like, reach=math.pi - 2e-10)[0]
    arcs = (weights * (2 * (moment - ahead * theta) - math.pi * opposite)).sum(1)
    sines = 2 * (weights * (sin * np.cos(theta) - cos * np.sin(theta))).sum(1)
    return n * (math.pi / 2 + 2.895 * 2 / math.pi) - (arcs + 2.895 * sines) / n
