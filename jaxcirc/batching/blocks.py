"""Cut a batch into blocks of a few standard shapes, and run them on all cores."""

from collections.abc import Callable, Hashable
from contextlib import closing
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.batching.compiling import SMALL
from jaxcirc.batching.program import Size
from jaxcirc.batching.progress import current_reporter, waiting
from jaxcirc.batching.settings import platform
from jaxcirc.batching.workers import Job, in_order, run_job

_SMALL_BLOCK = 32
_MOST_REHEARSED = 1000
_rehearsed: set[int] = set()


class Block(NamedTuple):
    members: np.ndarray
    """Positions in the batch."""
    rows: int
    length: int
    """The members' samples are padded to shape (rows, length)."""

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


def plan_blocks(lengths: np.ndarray, one_by_one: bool = False, devices: int = 1) -> list[Block]:
    """Group samples by padded length. Each new shape costs a compilation, so there are few."""
    elements = 2**16 if platform() == "cpu" else 2**24
    devices = 1 if jax.default_device.value is not None else devices
    longest = int(lengths.max())
    if one_by_one:
        padded, elements = _round_up(lengths, [128, 256, *(2**k for k in range(10, 40))]), 0
    elif lengths.min() == longest and len(lengths) * longest >= elements:
        padded = np.full(len(lengths), close_length(longest))  # A big, even batch repays it.
    else:
        padded = _round_up(lengths, [32, 128, 512, 2048, *(2**k for k in range(13, 40))])
    # In a small batch, a second compilation would cost more than the padding does.
    if padded.max() <= 512 and len(lengths) <= 256 and not one_by_one:
        padded = np.full_like(padded, padded.max())

    blocks = []
    for length in np.unique(padded).tolist():
        members = np.flatnonzero(padded == length)
        rows = min(1 << max((elements // length).bit_length() - 1, 0), 2048)
        if len(members) <= rows // 4 or len(members) <= _SMALL_BLOCK:
            rows = 1 if len(members) == 1 else min(rows, _SMALL_BLOCK)
        if devices > 1 and len(members) >= devices:  # Each device gets as many as one would.
            share = -(-len(members) // devices)
            rows = devices * min(rows, 1 << (share - 1).bit_length())
        blocks += [Block(members[i : i + rows], rows, length) for i in range(0, len(members), rows)]
    return blocks


def close_length(length: int) -> int:
    """A padded length, of which there are four to each doubling."""
    grain = 1 << max(length.bit_length() - 3, 2)
    return -(-length // grain) * grain


def _round_up(lengths: np.ndarray, sizes: list[int]) -> np.ndarray:
    return np.array(sizes)[np.searchsorted(sizes, lengths)]


def size_of(blocks: list[Block]) -> Size:
    is_small = len(blocks) == 1 and blocks[0].rows * blocks[0].length <= SMALL
    return Size.SMALL if is_small else Size.LARGE


def rehearsals(
    work: Callable[[Block], Any], blocks: list[Block], dtype: np.dtype, purpose: Hashable
) -> list[Job]:
    """For `compiling_ahead`, a job for each shape of block that this purpose has not met lately."""
    if len(_rehearsed) > _MOST_REHEARSED:
        _rehearsed.clear()
    # The purpose itself would keep a user's family alive.
    marks = {hash((purpose, dtype, block.rows, block.length)): block for block in blocks}
    new = [block for mark, block in marks.items() if mark not in _rehearsed]
    _rehearsed.update(marks)
    return [partial(run_job, partial(work, block), dtype, size_of(blocks)) for block in new]


def run_blocks(work: Callable[[Block], Any], blocks: list[Block], dtype: np.dtype) -> Any:
    """Gather work(block), a pytree with a row for each member, into NumPy arrays for the batch."""
    return run_jobs(lambda block: partial(work, block), blocks, dtype)


@waiting("computing")
def run_jobs(
    make_job: Callable[[Block], Job], blocks: list[Block], dtype: np.dtype, executor: Any = None
) -> Any:
    """`run_blocks`, with each block's work as a job that an executor's worker can take."""
    total, done, report = sum(len(block.members) for block in blocks), 0, current_reporter()
    report(0, total)
    if len(blocks) == 1 and executor is None:
        result = _members_of(blocks[0], run_job(make_job(blocks[0]), dtype, size_of(blocks)))
        report(total, total)
        return result
    gathered = None
    with closing(in_order(make_job, blocks, dtype, executor, size_of(blocks))) as results:
        for block, padded in results:
            result = _members_of(block, padded)
            gathered = _place(gathered, result, block.members, total) if blocks[1:2] else result
            done += len(block.members)
            report(done, total)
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
