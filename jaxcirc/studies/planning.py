"""Cut a study's replications into chunks."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxcirc.batching.blocks import footprint_of, plan_blocks
from jaxcirc.batching.planning import Device, this_device
from jaxcirc.core.estimate import Estimator
from jaxcirc.core.task import is_staged
from jaxcirc.studies.chunks import Cell, run_chunk

_MOST_TESTED = 512
"""Tests may take one replication at a time, and a checkpoint should not wait long for them."""


class Chunk(NamedTuple):
    """The replications from `start` to `stop` of one cell, padded to `rows`."""

    cell: int
    start: int
    stop: int
    rows: int

    @property
    def form(self) -> tuple[int, int]:
        return self.cell, self.rows

    def cut(self, rows: int) -> list[Self]:
        return list(self.parts(rows))

    def parts(self, rows: int) -> Iterator[Self]:
        for start in range(self.start, self.stop, rows):
            yield self._replace(start=start, stop=min(start + rows, self.stop), rows=rows)


def chunk_sizes(cells: list[Cell], replications: int) -> list[int]:
    """How many replications of each cell make one chunk, on this thread's device."""
    return [_rows(cell, replications, this_device(shared=True)) for cell in cells]


def _rows(cell: Cell, replications: int, device: Device) -> int:
    own = [each.estimator for each in cell.contenders if isinstance(each.estimator, Estimator)]
    fitted = cell._replace(trials=())
    footprint = footprint_of(lambda block: run_chunk(fitted, 0, 1, block.rows), cell.dtype)
    most = min(replications, device.most_rows)
    lengths = np.full(min(most, _MOST_TESTED) if cell.trials else most, cell.n)
    costly, staged = any(each.model.is_costly for each in own), all(map(is_staged, own))
    return plan_blocks(lengths, costly, device, footprint if staged else None)[0].rows
