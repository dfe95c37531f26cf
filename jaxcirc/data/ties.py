"""Merge equal angles into weights."""

import numpy as np

from jaxcirc.angles.units import RADIANS
from jaxcirc.data.samples import Ragged, Samples
from jaxcirc.data.spaces import CIRCLE

_COLLAPSE_FROM = 4096


def collapse_ties(samples: Samples, always: bool = False) -> Samples:
    """Merge equal angles into weights, if a few long samples look rounded. Fits are unchanged."""
    lengths = samples.lengths
    if samples.space != CIRCLE:  # Pairs seldom tie, and a series must keep its order.
        return samples
    if not always:
        if lengths.max() < _COLLAPSE_FROM or len(lengths) > 1000:
            return samples
        probe = samples.storage.read(samples.numbers.ravel()[[lengths.argmax()]])[0]
        if len(np.unique(probe[0, :_COLLAPSE_FROM])) > _COLLAPSE_FROM // 2:
            return samples
    angles, totals = [], []
    for theta, weights in samples:
        distinct = np.unique(theta)
        angles.append(distinct)
        totals.append(np.bincount(np.searchsorted(distinct, theta), weights, len(distinct)))
    if any((total % 1).any() for total in totals):  # The count of observations would be lost.
        return samples
    numbers = np.arange(len(angles)).reshape(samples.shape)
    return Samples(Ragged(angles, totals), numbers, samples.n_missing.ravel(), RADIANS)
