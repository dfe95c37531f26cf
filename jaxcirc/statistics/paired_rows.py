"""Two variables that were observed together, as rows in which a weight of 0 is padding."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.planning import HOST
from jaxcirc.data.door import to_samples
from jaxcirc.data.inputs import as_numbers, is_ragged, require_one_index
from jaxcirc.data.pairs import as_pairs, read_halves
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import CYLINDER, TORUS
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations

PairUnits = UnitsLike | tuple[UnitsLike, UnitsLike] | None
TIED = 1e-10
"""Angles that are this close, in radians, differ only by rounding."""


def read_two(
    x: Any,
    y: Any,
    weights: Any,
    units: PairUnits,
    axial: bool = False,
    linear: bool = False,
    names: tuple[str, str] = ("x", "y"),
) -> Samples:
    """Pairs from two arrays whose batches broadcast, or from two columns of `read_angles`."""
    if y is None:
        if not isinstance(x, Observations) or x.second_units is None:
            raise InputError(
                f"{names[1]} is needed, unless {names[0]} is two columns from read_angles"
            )
        return to_samples(x, weights, units, axial, space=CYLINDER if linear else TORUS)
    require_one_index(x, y, weights)
    x, y, first, second = read_halves(x, y, units, axial, linear, names)

    def join(x: Any, y: Any) -> np.ndarray:
        x = first.widen(as_numbers(x, names[0], first))
        y = second.widen(as_numbers(y, names[1], second))
        batches = zip(x.shape[::-1], y.shape[::-1], strict=False)
        if x.shape[-1:] != y.shape[-1:] or any(a != b and 1 not in (a, b) for a, b in batches):
            raise InputError(
                f"{' and '.join(names)} must have one shape, or batches that broadcast, got "
                f"{x.shape} and {y.shape}"
            )
        return np.stack(np.broadcast_arrays(x, y), axis=-1)

    ragged = is_ragged(x) and is_ragged(y) and len(x) == len(y)
    return as_pairs(list(map(join, x, y)) if ragged else join(x, y), weights, first, second)


def blocks_of_variables(samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Places in the batch, their values with the shape (variables, rows, n), and their weights.

    What is missing is a copy of one of the row's observations, with no weight.
    """
    for block in plan_blocks(samples.lengths, device=HOST):
        used = np.s_[: len(block.members), : max(samples.lengths[block.members].max(), 1)]
        values, weights = (each[used] for each in samples.load(block, np.dtype(float)))
        values = np.ascontiguousarray(np.moveaxis(np.atleast_3d(values), -1, 0))
        if (absent := np.isnan(values[0])).any():
            present = np.take_along_axis(values, absent.argmin(1)[None, :, None], -1)
            values, weights = np.where(absent, np.nan_to_num(present), values), weights * ~absent
        yield block.members, values, weights


def mid_sums(keys: np.ndarray, tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
    """A function that sums weights over the smaller keys of a row, and half over the equal ones.

    With weights of 1 that is the mid-rank, less a half.
    """
    order = np.argsort(keys, axis=-1)
    ordered, places = np.take_along_axis(keys, order, -1), np.arange(keys.shape[-1])
    begins = np.diff(ordered, prepend=-np.inf) > tolerance
    ends = np.roll(begins, -1, axis=-1)
    first = np.maximum.accumulate(np.where(begins, places, 0), axis=-1)
    last = np.minimum.accumulate(np.where(ends, places, len(places))[..., ::-1], axis=-1)[..., ::-1]

    def sums(weights: np.ndarray) -> np.ndarray:
        weights = np.take_along_axis(weights, order, -1)
        totals, found = np.cumsum(weights, axis=-1), np.empty(keys.shape)
        below = np.take_along_axis(totals - weights, first, -1)
        np.put_along_axis(found, order, (below + np.take_along_axis(totals, last, -1)) / 2, -1)
        return found

    return sums
