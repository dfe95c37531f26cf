"""Ridout and Linkie's (2009) kernel estimates of an activity pattern, and their bootstrap.

A sample's own estimate is a Fourier series, which is exact to rounding. Bootstrap samples are
counts on a grid that has at least four points to a standard deviation of the kernel.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval
from scipy.special import i0e, ive

from jaxcirc.statistics.rounding import find_lattices

_ORDERS = (1, 2, 3)
_KAPPAS = 1e-6, 1e6
_SHARPEST = 1e8


class Curve(NamedTuple):
    """The kernel estimate of one sample. Its heights are relative to the uniform density."""

    theta: np.ndarray
    """The distinct angles."""
    shares: np.ndarray
    n: float
    limit: float
    """The largest concentration that the rounding of the angles leaves a kernel."""
    adjust: float
    concentration: float
    series: np.ndarray
    """The Fourier coefficients, from the order 0."""

    @classmethod
    def of(cls, theta: np.ndarray, weights: np.ndarray, adjust: float) -> "Curve | None":
        """It is None if the angles hardly vary."""
        theta, places = np.unique(theta % math.tau % math.tau, return_inverse=True)
        weights = np.bincount(places, weights)
        n = float(weights.sum())
        shares, waves = weights / n, np.exp(-1j * theta)
        lengths = np.abs(_moments(waves, shares, len(_ORDERS) + 1)[1:])
        if _kappa(lengths[:1]) >= 0.999 * _KAPPAS[1]:
            return None
        # A kernel under half as wide as the step of rounding would show each step as a peak.
        steps = find_lattices(theta[None], weights[None])[0][0]
        limit = min((steps / math.pi) ** 2 if steps > 0 else math.inf, _SHARPEST)
        concentration = min(float(_plug_in(lengths, n)) / adjust, limit)
        orders = np.arange(int(9 * math.sqrt(concentration)) + 16)
        series = _moments(waves, shares, len(orders)) * ive(orders, concentration)
        return cls(theta, shares, n, limit, adjust, concentration, series / i0e(concentration))

    @property
    def grid_size(self) -> int:
        return 2 ** math.ceil(math.log2(max(4 * math.tau * math.sqrt(self.concentration), 128)))

    def at(self, theta: np.ndarray) -> np.ndarray:
        return np.maximum(2 * polyval(np.exp(1j * theta), self.series).real - 1, 0)

    def on_grid(self, size: int) -> np.ndarray:
        return np.maximum(np.fft.irfft(self.series, size, norm="forward"), 0)

    def resampled(
        self, count: int, size: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Samples drawn from the curve, as shares on a grid, and the heights of their curves."""
        chances, n = self.on_grid(size), round(self.n)
        shares = rng.multinomial(n, chances / chances.sum(), count) / n
        moments = np.fft.rfft(shares)
        concentration = _plug_in(np.abs(moments[:, _ORDERS].T), n) / self.adjust
        drops = np.cos(np.arange(size) * math.tau / size) - 1
        kernels = np.fft.rfft(np.exp(np.minimum(concentration, self.limit)[:, None] * drops)).real
        heights = np.fft.irfft(moments * kernels / kernels[:, :1], size, norm="forward")
        return shares, np.maximum(heights, 0)


def _moments(waves: np.ndarray, shares: np.ndarray, count: int) -> np.ndarray:
    found, terms = np.empty(count, complex), shares.astype(complex)
    for order in range(count):
        found[order] = terms.sum()
        terms *= waves
    return found


def _plug_in(lengths: np.ndarray, n: float) -> np.ndarray:
    """Taylor's (2008) concentration for a kernel, from the lengths of the first three moments."""
    kappa = _kappa(lengths)
    return (
        3 * n * kappa**2 * ive(2, 2 * kappa) / (4 * math.sqrt(math.pi) * i0e(kappa) ** 2)
    ) ** 0.4


def _kappa(lengths: np.ndarray) -> np.ndarray:
    """The largest concentration at which a von Mises has one of these moments, from the first."""
    found = []
    for order, length in zip(_ORDERS, lengths, strict=False):
        inverse = _inverse_moment(order)
        odds = scipy.special.logit(np.minimum(length, 1))
        found.append(inverse(np.clip(odds, inverse.x[0], inverse.x[-1])))
    return np.exp(np.max(found, axis=0))


@cache
def _inverse_moment(order: int) -> Any:
    """From the log odds of a moment to log kappa, which is nearly a straight line."""
    kappa = np.geomspace(*_KAPPAS, 2000)
    odds = scipy.special.logit(ive(order, kappa) / i0e(kappa))
    return scipy.interpolate.CubicSpline(odds, np.log(kappa))
