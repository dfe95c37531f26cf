"""Bernstein polynomials in NumPy, for many origins at once. Angles here are in turns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

WORK = 2e8
"""About how many terms of the polynomial one search may evaluate."""


class Turns(NamedTuple):
    """A sample's distinct angles in [0, 1), in rising order."""

    x: np.ndarray
    counts: np.ndarray
    bin_width: float | None

    def coarsen(self, size: int) -> "Turns":
        if len(self.x) <= size:
            return self
        bins = (self.x * size).astype(int)
        counts = np.bincount(bins, self.counts)
        used = counts > 0
        return Turns(
            np.bincount(bins, self.counts * self.x)[used] / counts[used],
            counts[used],
            self.bin_width,
        )


class Polynomial(NamedTuple):
    origin: float
    weights: np.ndarray


def basis(x: np.ndarray, order: int, bin_width: float | None = None) -> np.ndarray:
    """Each term's density at x in [0, 1), or mean density on its bin, along a new last axis."""
    j, x = np.arange(order), x[..., None]
    if bin_width is not None:
        ends = [
            np.floor(e) + betainc(j + 1, order - j, e % 1)
            for e in (x - bin_width / 2, x + bin_width / 2)
        ]
        return np.maximum(ends[1] - ends[0], 0) / bin_width
    x = np.clip(x, 1e-300, 1 - 1e-16)
    constants = gammaln(order + 1) - gammaln(j + 1) - gammaln(order - j)
    return np.exp(constants + j * (np.log(x) - np.log1p(-x)) + (order - 1) * np.log1p(-x))


def heights(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The polynomial at each row of x, with that row of the weights, by Horner's rule."""
    degree, mirrored = weights.shape[-1] - 1, x > 0.5
    x = np.where(mirrored, 1 - x, x)
    odds, total = x / (1 - x), np.zeros_like(x)
    for j in range(degree, -1, -1):
        total *= odds * ((degree - j) / (j + 1))
        total += np.where(mirrored, weights[..., degree - j, None], weights[..., j, None])
    return (degree + 1) * (total * (1 - x) ** degree)


def loglik(data: Turns, fit: Polynomial) -> float:
    """Per radian, or of the bins' probabilities."""
    x = (data.x - fit.origin) % 1
    if data.bin_width is None:
        values = heights(x, fit.weights) / math.tau
    else:
        values = basis(x, len(fit.weights), data.bin_width) @ fit.weights * data.bin_width
    return float(data.counts @ np.log(np.maximum(values, 1e-300)))


def cdf(data: Turns, fit: Polynomial) -> np.ndarray:
    """From the origin, at each angle."""
    return heights((data.x - fit.origin) % 1, np.r_[0, np.cumsum(fit.weights)]) / (
        len(fit.weights) + 1
    )
