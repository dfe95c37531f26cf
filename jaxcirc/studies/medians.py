"""The median absolute error, from a fine histogram whose counts can be added across chunks."""

import numpy as np

_PER_OCTAVE = 16
_OCTAVES = 32
"""The bins run from 2^-32 to 2^32. Smaller errors count as 0, and larger ones as 2^32."""
BINS = 2 * _OCTAVES * _PER_OCTAVE + 1


def tally(errors: np.ndarray) -> np.ndarray:
    """A histogram of the absolute errors in each column, on a log scale. NaN is left out."""
    with np.errstate(divide="ignore"):
        places = np.ceil((np.log2(np.abs(errors, dtype=float)) + _OCTAVES) * _PER_OCTAVE)
    cells = np.clip(places, 0, BINS - 1) + BINS * np.arange(errors.shape[1])
    counts = np.bincount(cells[~np.isnan(cells)].astype(int), minlength=BINS * errors.shape[1])
    return counts.reshape(-1, BINS)


def median_of(counts: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The median of each histogram, or NaN if it does not hold all the `used` replications."""
    totals, rows = np.cumsum(counts, axis=1), np.arange(len(counts))

    def ranked(rank: np.ndarray) -> np.ndarray:
        """The error of this rank, taking those in a bin to be evenly spread over it."""
        place = (totals >= rank[:, None]).argmax(1)
        above = (totals[rows, place] - rank + 0.5) / np.maximum(counts[rows, place], 1)
        return np.where(place > 0, 2 ** ((place - above) / _PER_OCTAVE - _OCTAVES), 0)

    middle = (ranked(np.floor((used + 1) / 2)) + ranked(np.ceil((used + 1) / 2))) / 2
    return np.where((totals[:, -1] == used) & (used > 0), middle, np.nan)
