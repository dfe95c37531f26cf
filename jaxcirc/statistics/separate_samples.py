"""Samples that are to be compared: separate arguments, or the groups of one file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, warn
from jaxcirc.reading.observations import Observations


def read_separate(
    name: str, samples: Sequence[Any], weights: Any, units: Any, most: int | None = None
) -> list[Samples]:
    """A batch for each sample. `most` is 2 for a method that compares only two."""
    if len(samples) == 1 and isinstance(samples[0], Observations):
        whole = to_samples(samples[0], weights, units)
        if 2 <= (count := whole.numbers.size) <= (most or count):
            return [whole.take(np.asarray(place)) for place in range(count)]
        raise InputError(f"{name} takes {'two' if most else 'several'} groups, got {count}")
    if not 2 <= len(samples) <= (most or len(samples)):
        wanted = "two samples" if most else "at least two samples"
        raise InputError(f"{name} takes {wanted}, as separate arguments, got {len(samples)}")
    weights = [None] * len(samples) if weights is None else weights
    if not hasattr(weights, "__len__") or len(weights) != len(samples):
        raise InputError(f"weights must have an entry for each of the {len(samples)} samples")
    each, files = [], [s for s in samples if isinstance(s, Observations)]
    for i, (theta, counts) in enumerate(zip(samples, weights, strict=True), 1):
        # Beside a file's angles, which have their own, the units are those of the arrays.
        own = isinstance(theta, Observations) and len(files) < len(samples)
        try:
            each.append(to_samples(theta, counts, None if own else units))
        except InputError as error:
            raise InputError(f"sample {i}: {error}") from None
    if len({sample.units.axial for sample in each}) > 1:
        raise InputError(f"{name} cannot compare axial data with directions")
    stated = {file.units.name for file in files}
    if files and units is None and "radians" in {s.units.name for s in each} - stated:
        warn(f"{name} read an array as radians, beside angles in {min(stated)}: give its units")
    _check_groups(name, files)
    return each


def _check_groups(name: str, files: list[Observations]) -> None:
    """Two files that were grouped by site need not have the same sites."""
    grouped = [file.groups for file in files if len(file.groups) > 1]
    if len(set(map(len, grouped))) > 1:
        return  # They do not broadcast, which is an error.
    for groups in zip(*grouped, strict=True):
        labels = dict.fromkeys(" ".join(map(str, group.values())) for group in groups)
        if len(labels) > 1:
            compared = " is compared with ".join(map(repr, list(labels)[:2]))
            warn(f"{name} matches the samples' groups by position, so {compared}")
            return


def broadcast_places(each: Sequence[Samples]) -> Sequence[np.ndarray]:
    """For each batch, which of its samples stands at each place of their common shape."""
    try:
        return np.broadcast_arrays(*(np.arange(s.numbers.size).reshape(s.shape) for s in each))
    except ValueError:
        raise InputError(
            f"the samples' batches must broadcast, got {[s.shape for s in each]}"
        ) from None
