"""A batch of samples on the host, read a block at a time so that it is never copied whole."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.units import LINEAR, RADIANS, Units
from jaxcirc.batching.blocks import Block, plan_blocks
from jaxcirc.batching.planning import HOST
from jaxcirc.data.spaces import CIRCLE, NO_WEIGHTS, Space
from jaxcirc.errors import InputError
from jaxcirc.reading.cells import as_seen
from jaxcirc.reading.observations import Observations


class Storage(ABC):
    """Samples in the user's units, numbered from 0."""

    lengths: np.ndarray
    weighted: bool
    sizes: np.ndarray | None = None
    """Each sample's number of observations, if that is known without reading it."""

    @abstractmethod
    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Angles and weights, a row for each sample, only to be read. Short rows end in NaN."""


class Rectangular(Storage):
    def __init__(self, theta: np.ndarray, weights: np.ndarray | None) -> None:
        self.theta = np.atleast_2d(theta)
        self.weights = None if weights is None else np.atleast_2d(weights)
        self.weighted = weights is not None
        self.lengths = np.broadcast_to(theta.shape[-1], math.prod(theta.shape[:-1]))

    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        index: Any
        if self.theta.ndim == 2 and len(numbers) > 1 and (numbers[1:] - numbers[:-1] == 1).all():
            index = np.s_[numbers[0] : numbers[-1] + 1]  # A view spares a copy.
        else:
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


class Variable(NamedTuple):
    storage: Storage
    units: Units


@dataclass(frozen=True, eq=False)
class Samples:
    """The data of every host function.

    A row is missing if any of its values is, unless `halves` says otherwise.
    """

    storage: Storage
    """The first variable, with the weights."""
    numbers: np.ndarray
    """Which sample stands at each place of the batch."""
    missing: np.ndarray
    """How many rows are missing in each sample of the storage."""
    units: Units
    _: KW_ONLY
    space: Space = CIRCLE
    others: tuple[Variable, ...] = ()
    """The second half of pairs, and then any covariates."""
    groups: Sequence[dict[str, Any]] = ()
    """Each stored sample's labels, if the samples are a table's groups or the cells of a `Grid`."""
    columns: tuple[str, ...] = ()
    """The names of the observed variables, if they came from a table."""
    terms: tuple[str, ...] = ()
    """The names of the covariates."""
    sequences: Storage | None = None
    """1 on the first row of each sequence and 0 on the others, if there are several."""
    halves: bool = False
    """Whether a pair with one half missing is kept, and counts as an observation."""
    calms: np.ndarray | None = None
    """For each stored sample, the weight of the missing rows that were left out as calm."""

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
    def variables(self) -> tuple[Variable, ...]:
        """Only a model of a series sees the sequences, as a last variable."""
        flags = [Variable(self.sequences, LINEAR)] if self.sequences and self.space.series else []
        return Variable(self.storage, self.units), *self.others, *flags

    @property
    def data_scale(self) -> Any:
        """The user's units for each radian: one number, or for pairs one for each half."""
        scales = [each.units.per_radian for each in self.variables]
        return np.array(scales[:2]) if self.space.event_shape else scales[0]

    @property
    def units_label(self) -> str:
        """In words. Two angles may differ in their units."""
        angles = zip(self.variables, self.space.angular, strict=False)
        labels = dict.fromkeys(each.units.label for each, is_angle in angles if is_angle)
        return " and ".join(labels) or self.units.label

    def units_of(self, variable: int | None) -> Units:
        """Those of a variable, or with None of an angle that is derived from several."""
        if variable is None:  # It is never axial, and is no time of day.
            name = f"{self.units.period:g}" if self.units.is_time else self.units.name
            return Units(name, self.units.period)
        return self.variables[variable].units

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
    def is_whole(self) -> bool:
        """Whether the batch holds all the stored samples, in their order."""
        return np.array_equal(self.numbers.ravel(), np.arange(len(self.storage.lengths)))

    @property
    def lengths(self) -> np.ndarray:
        """Of the flattened batch."""
        return self.storage.lengths[self.numbers.ravel()]

    @property
    def n_missing(self) -> np.ndarray:
        return self.missing[self.numbers]

    def count_calms(self) -> np.ndarray:
        """For each sample, the weight of the rows that have speed 0 or were left out as calm."""
        numbers = self.numbers.ravel()
        found = np.zeros(len(numbers)) if self.calms is None else self.calms[numbers].astype(float)
        if self.space.name == "cylinder":
            for place, (rows, weights) in enumerate(replace(self, halves=True).rows(gaps=True)):
                still, aimless = rows[:, 1] == 0, np.isnan(rows[:, 0])
                # A row that was left out as calm may have kept its speed, and counts only once.
                lost = np.maximum(found[place], np.nansum(weights[still & aimless]))
                found[place] = lost + weights[still & ~aimless].sum()
        return found

    def largest_size(self, enough: float) -> float:
        """The most observations in a sample, or those of the first that has enough."""
        if self.storage.sizes is not None:
            return self.storage.sizes[self.numbers].max()
        most = 0.0
        for _, weights in self.rows(halves=True):
            if (most := max(most, weights.sum(), len(weights))) >= enough:
                break
        return most

    def take(self, places: np.ndarray) -> Self:
        """The samples at these places of the flattened batch."""
        return replace(self, numbers=np.asarray(self.numbers.ravel()[places]))

    def on(self, space: Space) -> Self:
        """The same data, for a model that may see them as a series."""
        if space.series and self.storage.weighted:
            raise InputError(NO_WEIGHTS)
        return replace(self, space=space)

    def with_rows(self, values: list[np.ndarray], weights: list[np.ndarray] | None) -> Self:
        """A flat batch of the same kind, from rows like those that iteration gives."""
        first, *others = (
            Ragged(
                [each[:, i] if each.ndim > 1 else each for each in values], None if i else weights
            )
            for i in range(len(self.variables))
        )
        numbers = np.arange(len(values))
        sequences = others.pop() if len(others) > len(self.others) else None
        return replace(
            self,
            storage=first,
            numbers=numbers,
            missing=0 * numbers,
            units=RADIANS,
            others=tuple(Variable(each, RADIANS) for each in others),
            groups=(),
            calms=None,
            sequences=sequences,
        )

    def load(
        self, block: Block, dtype: np.dtype, weighted: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """A block's radians and weights. Padding, and whatever has no weight, is NaN.

        Several variables lie along an extra last axis.
        """
        weights, columns = np.ones((block.rows, block.length), dtype), []
        for storage, units in self.variables:
            values, counts = storage.read(self.numbers.ravel()[block.members])
            used = np.s_[: len(values), : values.shape[1]]
            columns.append(np.empty(weights.shape, dtype))
            columns[-1][len(values) :] = columns[-1][:, values.shape[1] :] = np.nan
            columns[-1][used] = units.to_radians(values)
            if counts is not None and weighted and storage is self.storage:
                weights[used] = counts
                columns[-1][weights == 0] = np.nan
        if len(columns) == 1:
            return columns[0], weights
        rows, count = np.stack(columns, axis=-1), 1 + len(self.others)
        if not self.halves:  # NumPy is slow to reduce a short last axis.
            rows[np.logical_or.reduce([np.isnan(each) for each in columns]), :count] = np.nan
        return rows, weights

    def rows(
        self, gaps: bool = False, halves: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each sample's radians and weights, for the rows that are whole or, with `halves`, count.

        `gaps` keeps all the rows as `load` gives them, with NaN for what is missing.
        """
        for place, length in enumerate(self.lengths.tolist()):
            values, weights = self.load(Block(np.array([place]), 1, length), np.dtype(float))
            values, weights = values[0], weights[0]
            if gaps:
                yield values, weights
                continue
            kept = ~self.space.absent(values)
            if self.halves and not halves:
                kept = ~np.isnan(values[:, 0] + values[:, 1])
            if values.ndim > 1:
                values = values[:, : 1 + len(self.others)] if self.others else values[:, 0]
            yield values[kept], weights[kept]

    def beginnings(self) -> Iterator[np.ndarray]:
        """For each sample, flags on the first row of each of its sequences."""
        for number, length in zip(self.numbers.ravel(), self.lengths, strict=True):
            flags = self.sequences.read(number[None])[0][0] if self.sequences else np.zeros(length)
            yield (flags > 0) | (np.arange(length) == 0)

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return self.rows()

    def holds_same_data(self, other: Self) -> bool:
        """Whether the observations are the same, and so are any covariates of the same name."""
        if (self.shape, self.space.name) != (other.shape, other.space.name):
            return False
        if not np.array_equal(self.lengths, other.lengths):
            return False
        count, shared = len(self.space.angular), sorted(set(self.terms) & set(other.terms))

        def read(samples: Samples, block: Block) -> list[np.ndarray]:
            values, weights = samples.load(block, np.dtype(float))
            columns = [*range(count), *(count + samples.terms.index(term) for term in shared)]
            return [np.atleast_3d(values)[..., columns], np.where(absent(values), 0, weights)]

        for block in plan_blocks(self.lengths, device=HOST):
            (mine, counts), (theirs, their_counts) = read(self, block), read(other, block)
            turn = np.nan_to_num(mine - theirs + math.pi, nan=math.pi) % math.tau - math.pi
            if np.abs(turn).max() > 1e-9 or not np.array_equal(counts, their_counts):
                return False
            if not np.array_equal(np.isnan(mine), np.isnan(theirs)):
                return False
        return True


def calms_left_out(data: Observations) -> np.ndarray | None:
    """What `Samples.calms` is for data that were read from a table."""
    return np.array(data._calms, float) if data._calms and any(data._calms) else None


def absent(block: np.ndarray) -> np.ndarray:
    """Which rows of a loaded block are missing."""
    return np.isnan(block if block.ndim == 2 else block[..., 0])
