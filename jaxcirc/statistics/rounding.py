"""The step to which tied angles were rounded."""

import math
from fractions import Fraction

import numpy as np

_FINEST = 86_400
_FINEST_ROUGH = 1440


def find_lattices(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into how many steps each sorted row's rounding divides the turn, and the rows so rounded.

    The count is 0 for a row without ties, and -1 if no rounding explains them.
    """
    found, rounded = np.zeros(len(theta), int), theta.copy()
    distinct = (np.diff(theta, axis=1) > 1e-10).sum(1) + 1
    for i in np.flatnonzero((distinct < (weights > 0).sum(1)) | (weights > 1).any(1)):
        values, places = np.unique(theta[i], return_inverse=True)
        totals = np.bincount(places, weights[i])
        origin = values[totals.argmax()]
        turns = (values - origin) / math.tau
        # Two distinct angles may lie on a coarse lattice by chance, so that is no rounding.
        exact = _exact(turns, 1 if distinct[i] > 2 else _FINEST)
        found[i] = count = _rough(turns, totals, exact if exact > 0 else _FINEST) or exact
        if count > 0:
            rounded[i] = origin + np.rint(turns * count)[places] * math.tau / count
    return found, rounded


def find_steps(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sorted row's step of rounding in radians, or 0 if none shows, and the rounded rows."""
    counts, rounded = find_lattices(theta, weights)
    shows = (counts > 0) & (counts < _FINEST)
    return shows * math.tau / np.maximum(counts, 1), np.where(shows[:, None], rounded, theta)


def _exact(turns: np.ndarray, count: int) -> int:
    while (off := np.abs(turns * count - np.rint(turns * count)) > 1e-6).any():
        factor = Fraction(turns[off.argmax()] * count).limit_denominator(_FINEST).denominator
        count *= factor
        if factor == 1 or count > _FINEST:
            return -1
    return count


def _rough(turns: np.ndarray, totals: np.ndarray, below: int) -> int:
    """The coarsest lattice that nearly holds nine tenths of the sample, or 0.

    It finds compass points in whole degrees, radians of few digits, and a few finer readings.
    """
    counts = np.arange(max(len(turns) // 2, 4), min(below, _FINEST_ROUGH + 1))
    steps = counts[:, None] * turns
    near = np.abs(steps - np.rint(steps)) < 0.05
    for i in np.flatnonzero((near @ totals >= 0.9 * totals.sum()) & (near.sum(1) >= 7)):
        # A tight cluster is near a point too, but it holds many distinct angles.
        if len(np.unique(np.rint(steps[i, near[i]]) % counts[i])) >= 0.8 * near[i].sum():
            return int(counts[i])
    return 0
