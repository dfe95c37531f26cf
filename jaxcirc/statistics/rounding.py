"""The step to which tied angles were rounded."""

import math
from fractions import Fraction

import numpy as np

_FINEST_LATTICE = 86_400


def find_lattices(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For tied rows, into how many steps their rounding divides the turn, or -1 if it is none."""
    found = np.zeros(len(theta), int)
    distinct = (np.diff(theta, axis=1) > 1e-10).sum(1) + 1
    for i in np.flatnonzero((distinct < (weights > 0).sum(1)) | (weights > 1).any(1)):
        turns = (np.unique(theta[i]) - theta[i, 0]) / math.tau
        # A few distinct angles may all lie on a coarse lattice by chance, so that is no rounding.
        found[i] = _denominator(turns, 1 if distinct[i] > 2 else _FINEST_LATTICE)
    return found


def _denominator(turns: np.ndarray, count: int) -> int:
    while (off := np.abs(turns * count - np.rint(turns * count)) > 1e-6).any():
        factor = (
            Fraction(turns[off.argmax()] * count).limit_denominator(_FINEST_LATTICE).denominator
        )
        count *= factor
        if factor == 1 or count > _FINEST_LATTICE:
            return -1
    return count
