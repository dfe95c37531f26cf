"""A batch of samples on the host, read a block at a time so that it is never copied whole."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from jaxcirc.angles.units import RADIANS, Units
from jaxcirc.batching.blocks import Block, plan_blocks
from jaxcirc.reading.cells import as_seen


class Storage(ABC):
    """Samples in the user's units, numbered from 0."""

    lengths: np.ndarray
    weighted: bool

    @abstractmethod
    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Angles and weights, a row for each sample. Short rows end in NaN angles."""


class Rectangular(Storage):
    def __init__(self, theta: np.ndarray, weights: np.ndarray | None) -> None:
        self.theta = np.atleast_2d(theta)
        self.weights = None if weights is None else np.atleast_2d(weights)
        self.weighted = weights is not None
        self.lengths = np.broadcast_to(theta.shape[-1], math.prod(theta.shape[:-1]))

    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        index = np.unravel_index(numbers, self.theta.shape[:-1])
        return self.theta[index], None if self.weights is None else self.weights[index]


class Ragged(Storage):
    def __init__(self, theta: list[np.ndarray], weights: list[np.ndarray] | None) -> None:
        self.lengths = np.array([len(sample) for sample in theta])
        self.offsets = np.cumsum(self.lengths) - self.lengths
        self.theta = np.concatenate([*theta, [np.nan]])
        self.weights = None if weights is None else np.concatenate([*weights, [0]])
        self.weighted = weights is not None

    @classmethod
    def from_flat(cls, theta: np.ndarray, weights: np.ndarray | None, lengths: np.ndarray) -> Self:
        if lengths.sum() != len(theta):
            raise ValueError("the samples' lengths do not add up")
        joined = cls([theta], None if weights is None else [weights])
        joined.lengths, joined.offsets = lengths, np.cumsum(lengths) - lengths
        return joined

    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        lengths = self.lengths[numbers, None]
        steps = np.arange(lengths.max())
        index = np.where(steps < lengths, self.offsets[numbers, None] + steps, -1)
        return self.theta[index], None if self.weights is None else self.weights[index]


@dataclass(frozen=True, eq=False)
class Samples:
    storage: Storage
    numbers: np.ndarray
    """Which sample stands at each place of the batch."""
    missing: np.ndarray
    """How many angles are NaN in each sample of the storage."""
    units: Units
    groups: tuple[dict[str, Any], ...] = field(default=(), kw_only=True)
    """Each stored sample's labels, if the samples came from a table's groups."""
    columns: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def labelled_groups(self) -> list[dict[str, Any]]:
        """Of the flattened batch. Samples without labels get their places."""
        if self.groups:
            return [self.groups[number] for number in self.numbers.ravel()]
        return [{"sample": ", ".join(map(str, i))} if i else {} for i in np.ndindex(self.shape)]

    @property
    def titles(self) -> list[str]:
        return [", ".join(f"{k} {v}" for k, v in group.items()) for group in self.labelled_groups]

    @property
    def data_scale(self) -> Any:
        """The user's units for each radian: one number, or for pairs one for each half."""
        return self.units.per_radian

    def places(self, index: Any) -> np.ndarray:
        """In the flattened batch, of an index or of a group's label."""
        labels = index if isinstance(index, tuple) else (index,)
        if not any(isinstance(each, str) for each in labels):
            return np.asarray(np.arange(self.numbers.size).reshape(self.shape)[index])
        wanted = [as_seen(str(each)) for each in labels]
        for place, group in enumerate(self.labelled_groups):
            if [as_seen(str(each)) for each in group.values()] == wanted:
                return np.asarray(place)
        raise KeyError(f"no group is labelled {index!r}")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.numbers.shape

    @property
    def lengths(self) -> np.ndarray:
        """Of the flattened batch."""
        return self.storage.lengths[self.numbers.ravel()]

    @property
    def n_missing(self) -> np.ndarray:
        return self.missing[self.numbers]

    def take(self, places: np.ndarray) -> Self:
        """The samples at these places of the flattened batch."""
        return replace(self, numbers=np.asarray(self.numbers.ravel()[places]))

    def with_rows(self, values: list[np.ndarray], weights: list[np.ndarray]) -> Self:
        """A flat batch of the same kind, from rows like those that iteration gives."""
        numbers, storage = np.arange(len(values)), Ragged(values, weights)
        return replace(
            self, storage=storage, numbers=numbers, missing=0 * numbers, units=RADIANS, groups=()
        )

    def units_of(self, parameter: str) -> Units:
        """The units in which a parameter is given and reported, if it is a direction."""
        return self.units

    def load(self, block: Block, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """A block's radians and weights. Padding, and whatever has no weight, is NaN."""
        values, counts = self.storage.read(self.numbers.ravel()[block.members])
        used = np.s_[: len(values), : values.shape[1]]
        theta = np.full((block.rows, block.length), np.nan, dtype)
        weights = np.ones_like(theta)
        theta[used] = self.units.to_radians(values)
        if counts is not None:
            weights[used] = counts
            theta[weights == 0] = np.nan
        return theta, weights

    def holds_same_data(self, other: Self) -> bool:
        if self.shape != other.shape or not np.array_equal(self.lengths, other.lengths):
            return False
        for block in plan_blocks(self.lengths):
            mine, theirs = (each.load(block, np.dtype(float)) for each in (self, other))
            if mine[0].shape != theirs[0].shape:
                return False
            turn = np.nan_to_num(mine[0] - theirs[0] + math.pi, nan=math.pi) % math.tau - math.pi
            counts = [np.where(_absent(theta), 0, weights) for theta, weights in (mine, theirs)]
            if np.abs(turn).max() > 1e-9 or not np.array_equal(counts[0], counts[1]):
                return False
        return True

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each sample's radians and weights, without what is missing or has no weight."""
        for place, length in enumerate(self.lengths.tolist()):
            theta, weights = self.load(Block(np.array([place]), 1, length), np.dtype(float))
            kept = ~_absent(theta)
            yield theta[kept], weights[kept]


def _absent(block: np.ndarray) -> np.ndarray:
    """Which observations of a loaded block are missing, whether they are angles or pairs."""
    return np.isnan(block if block.ndim == 2 else block[..., 0])
