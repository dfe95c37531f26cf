"""Cut a batch into blocks of a few standard shapes, and run them on all cores."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import closing
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxcirc.batching.compiling import SMALL, memory_of
from jaxcirc.batching.planning import Device, block_rows, padded_lengths, this_device
from jaxcirc.batching.program import Size
from jaxcirc.batching.progress import current_reporter, waiting
from jaxcirc.batching.workers import Job, fewer_rows, in_order, run_job

_MOST_REHEARSED = 1000
_rehearsed: set[int] = set()


class Block(NamedTuple):
    members: np.ndarray
    """Positions in the batch."""
    rows: int
    length: int
    """The members' samples are padded to shape (rows, length)."""

    @property
    def form(self) -> tuple[int, int]:
        return self.rows, self.length

    def cut(self, rows: int) -> list[Self]:
        """The same members, in blocks of this many rows."""
        starts = range(0, len(self.members), rows)
        return [self._replace(members=self.members[i : i + rows], rows=rows) for i in starts]

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Extend an array that has a row for each member to `rows` rows, by repeating the last."""
        return values[np.minimum(np.arange(self.rows), len(values) - 1)]

    def stack(self, samples: list[np.ndarray], places: np.ndarray | None = None) -> np.ndarray:
        """The members' samples, or those at `places`, as rows that are padded with NaN."""
        rows = np.full((self.rows, self.length, *samples[0].shape[1:]), np.nan)
        for row, i in zip(rows, self.pad(self.members if places is None else places), strict=True):
            row[: len(samples[i])] = samples[i]
        return rows

    def take(self, tree: Any, places: np.ndarray | None = None) -> Any:
        """The padded rows of each array in a pytree: the members', or those at `places`."""
        rows = self.pad(self.members if places is None else places)
        return jax.tree.map(lambda leaf: leaf[rows], tree)


Footprint = Callable[[Block], int]
"""The bytes that the work on a block takes on each device."""


def plan_blocks(
    lengths: np.ndarray,
    is_costly: bool = False,
    device: Device | None = None,
    footprint: Footprint | None = None,
) -> list[Block]:
    """Group samples by padded length. Given a device, it is a pure function of its arguments."""
    device, padded = device or this_device(), padded_lengths(lengths, is_costly)
    blocks = []
    for whole in by_length(padded):
        measure = footprint and partial(_measure, footprint, whole)
        blocks += whole.cut(block_rows(whole.rows, whole.length, device, is_costly, measure))
    return blocks


def by_length(lengths: np.ndarray) -> list[Block]:
    """A block for each length, with all the samples that have it."""
    distinct = lengths[:1] if lengths.min() == lengths.max() else np.unique(lengths)
    groups = ((np.flatnonzero(lengths == length), int(length)) for length in distinct)
    return [Block(members, len(members), length) for members, length in groups]


def _measure(footprint: Footprint, whole: Block, rows: int) -> int:
    return footprint(Block(whole.members[:1], rows, whole.length))


def footprint_of(work: Callable[[Block], Any], dtype: np.dtype) -> Footprint:
    """A function that gives a block's memory, by compiling the work on it without running it."""
    return lambda block: memory_of(partial(run_job, partial(work, block), dtype))


def size_of(blocks: list[Block]) -> Size:
    is_small = len(blocks) == 1 and blocks[0].rows * blocks[0].length <= SMALL
    return Size.SMALL if is_small else Size.LARGE


def rehearsals(
    work: Callable[[Block], Any], blocks: list[Block], dtype: np.dtype, purpose: Hashable
) -> list[Job]:
    """The jobs for `compiling_ahead`: one for each block shape not yet rehearsed for `purpose`."""
    if len(_rehearsed) > _MOST_REHEARSED:
        _rehearsed.clear()
    # Only hashes are kept, since `purpose` itself would keep a user's family from being freed.
    marks = {hash((purpose, dtype, block.rows, block.length)): block for block in blocks}
    new = [block for mark, block in marks.items() if mark not in _rehearsed]
    _rehearsed.update(marks)
    return [partial(run_job, partial(work, block), dtype, size_of(blocks)) for block in new]


def run_blocks(
    work: Callable[[Block], Any], blocks: list[Block], dtype: np.dtype, threads: int | None = None
) -> Any:
    """Gather work(block), a pytree with a row for each member, into NumPy arrays for the batch."""
    return run_jobs(lambda block: partial(work, block), blocks, dtype, threads=threads)


@waiting("computing")
def run_jobs(
    make_job: Callable[[Block], Job],
    blocks: list[Block],
    dtype: np.dtype,
    executor: Any = None,
    threads: int | None = None,
) -> Any:
    """`run_blocks`, with each block's work as a job that an executor's worker can take."""
    total, done, report = sum(len(block.members) for block in blocks), 0, current_reporter()
    report(0, total)
    if len(blocks) == 1 and executor is None:
        try:
            result = _members_of(blocks[0], run_job(make_job(blocks[0]), dtype, size_of(blocks)))
        except MemoryError as error:
            blocks = blocks[0].cut(fewer_rows(blocks[0], error))
        else:
            report(total, total)
            return result
    gathered = None
    with closing(in_order(make_job, blocks, dtype, executor, size_of(blocks), threads)) as results:
        for block, padded in results:
            result, count = _members_of(block, padded), len(block.members)
            gathered = _place(gathered, result, block.members, total) if count < total else result
            done += count
            report(done, total)
    return gathered


def gather(members: Iterable[np.ndarray], results: Iterable[Any], total: int) -> Any:
    """One pytree for a batch, from pytrees that have a row for each of some members."""
    gathered = None
    for own, result in zip(members, results, strict=True):
        gathered = _place(gathered, result, own, total)
    return gathered


def _members_of(block: Block, padded: Any) -> Any:
    return jax.tree.map(itemgetter(np.s_[: len(block.members)]), padded)


def _place(gathered: Any, result: Any, members: np.ndarray, total: int) -> Any:
    """Write a block's rows into the batch's. Rows of unequal width are padded with NaN or -1."""

    def place(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        if whole.shape[1:] != part.shape[1:]:
            width = max(whole.shape[-1], part.shape[-1])
            whole, part = (_widen(each, width) for each in (whole, part))
        whole[members] = part
        return whole

    if gathered is None:
        gathered = jax.tree.map(lambda a: np.empty((total, *a.shape[1:]), a.dtype), result)
    return jax.tree.map(place, gathered, result)


def _widen(rows: np.ndarray, width: int) -> np.ndarray:
    pads = [(0, 0)] * (rows.ndim - 1) + [(0, width - rows.shape[-1])]
    return np.pad(rows, pads, constant_values=np.nan if rows.dtype.kind == "f" else -1)
