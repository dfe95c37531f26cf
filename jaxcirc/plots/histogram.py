"""Bins for a sample of angles."""

import math

import numpy as np


def histogram(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equal bins round the circle: their edges, and the density per radian in each."""
    effective = max(weights.sum(), len(theta))
    wanted = min((12, 18, 24, 36, 72), key=lambda count: abs(count - 2.5 * effective**0.5))
    count, start = _fit_to_rounding(np.unique(theta % math.tau), wanted)
    edges = start + np.linspace(0, math.tau, count + 1)
    totals, _ = np.histogram((theta - start) % math.tau, count, (0, math.tau), weights=weights)
    return edges, totals / weights.sum() * count / math.tau


def _fit_to_rounding(distinct: np.ndarray, wanted: int) -> tuple[int, float]:
    """If the angles lie on a lattice, give each bin as many of its points, and none on an edge."""
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9]
    points = round(math.tau / gaps.min()) if len(gaps) > 2 else 0
    if not 4 <= points <= 360:
        return wanted, 0.0
    step = math.tau / points
    if np.abs(gaps / step - np.rint(gaps / step)).max() > 0.01:
        return wanted, 0.0
    divisors = [count for count in range(4, points + 1) if points % count == 0]
    count = min(divisors, key=lambda count: abs(math.log(count / wanted)))
    return count, (distinct[0] + 1e-9) % step - step / 2
