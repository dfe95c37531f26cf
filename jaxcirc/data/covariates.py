"""Give each row of some samples its covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR
from jaxcirc.data.samples import Ragged, Rectangular, Samples, Storage, Variable
from jaxcirc.data.spaces import Space
from jaxcirc.errors import InputError


def observed_rows(samples: Samples, rows: list[Any] | None) -> np.ndarray:
    """Which rows have an observation and a weight.

    The shape is (*batch, n), or that of a table in which `rows` holds each sample's places.
    """
    present, weights = _present(samples)
    present = present if weights is None else present & (weights != 0)
    if rows is None:
        if samples.lengths.min() < samples.lengths.max():
            raise InputError("a regression's samples must be equally long: pad them, or use by")
        return present.reshape(*samples.shape, -1)
    found = np.zeros(samples.lengths.sum(), bool)
    found[np.concatenate(rows)] = present[_within(samples)]
    return found


def with_covariates(
    samples: Samples, rows: list[Any] | None, matrix: np.ndarray, names: Sequence[str], space: Space
) -> Samples:
    """`matrix` has the shape of `observed_rows`, and a last axis for the covariates."""
    shape = (*samples.shape, samples.lengths[0]) if rows is None else (samples.lengths.sum(),)
    try:
        if matrix.shape[-2:-1] != shape[-1:]:
            raise ValueError
        joint = np.broadcast_shapes(matrix.shape[:-1], shape)
        if rows is not None and joint != shape:
            raise ValueError
    except ValueError:
        given, wanted = matrix.shape[:-1], tuple(map(int, shape))
        raise InputError(
            f"covariates must have a row for each angle, got {given} for {wanted}"
        ) from None
    if joint != shape:
        samples = _repeated(samples, joint)

    def stored(column: np.ndarray) -> Storage:
        if rows is None:
            return Rectangular(np.broadcast_to(column, joint), None)
        return Ragged.from_flat(column[np.concatenate(rows)], None, samples.lengths)

    others = tuple(Variable(stored(each), LINEAR) for each in np.moveaxis(matrix, -1, 0))
    samples = replace(samples, space=space, others=samples.others + others, terms=tuple(names))
    return replace(samples, missing=(_within(samples) & ~_present(samples)[0]).sum(1))


def _repeated(samples: Samples, shape: tuple[int, ...]) -> Samples:
    """The same angles for each of several sets of covariates."""

    def repeat(storage: Storage) -> Storage:
        values, weights = (
            None if each is None else np.broadcast_to(each.reshape(*samples.shape, -1), shape)
            for each in storage.read(samples.numbers.ravel())
        )
        assert values is not None
        return Rectangular(values, weights)

    others = tuple(each._replace(storage=repeat(each.storage)) for each in samples.others)
    numbers = np.arange(np.prod(shape[:-1])).reshape(shape[:-1])
    return replace(samples, storage=repeat(samples.storage), others=others, numbers=numbers)


def _within(samples: Samples) -> np.ndarray:
    return np.arange(samples.lengths.max()) < samples.lengths[:, None]


def _present(samples: Samples) -> tuple[np.ndarray, np.ndarray | None]:
    """Where no variable is NaN, and the weights. Each has a row for each sample."""
    values, weights = samples.storage.read(numbers := samples.numbers.ravel())
    gaps = np.isnan(values)
    for each in samples.others:
        gaps |= np.isnan(each.storage.read(numbers)[0])
    return ~gaps, weights
