"""Work on an array that Dask holds in chunks, on its own scheduler, without loading it whole."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcirc.angles.carried import OBSERVATIONS
from jaxcirc.batching.progress import ignore, reporting
from jaxcirc.batching.settings import Settings, applying, current_settings
from jaxcirc.data.grids import Grid
from jaxcirc.data.samples import Samples, Storage, Variable
from jaxcirc.errors import InputError, noting, warn

if TYPE_CHECKING:
    import xarray as xr

Arrays = dict[str, "xr.DataArray"]

_VALUES_IN_CACHE = 2**25
_remembering = Lock()


def is_chunked(array: xr.DataArray) -> bool:
    return array.chunks is not None and hasattr(type(array.data), "to_delayed")


class Chunks:
    """Arranged arrays, cut so that each chunk holds whole samples."""

    def __init__(self, arrays: Arrays, grid: Grid) -> None:
        leader = next(filter(is_chunked, arrays.values()))
        if len(leader.chunksizes[OBSERVATIONS]) > 1:
            leader = leader.chunk(dict.fromkeys(leader.dims, "auto") | {OBSERVATIONS: -1})
        cuts = {dim: leader.chunksizes[dim] for dim in leader.dims[:-1]}
        self.grid, self.length = grid, leader.shape[-1]
        self._arrays = {
            name: each.chunk(cuts | ({OBSERVATIONS: -1} if OBSERVATIONS in each.dims else {}))
            for name, each in arrays.items()
        }
        edges = [np.cumsum([0, *sizes]) for sizes in cuts.values()]
        cells = np.arange(len(grid)).reshape(grid.shape)
        self.cells = [
            cells[tuple(slice(*ends[i : i + 2]) for ends, i in zip(edges, index, strict=True))]
            for index in np.ndindex(*map(len, cuts.values()))
        ]
        """The numbers of each chunk's cells."""

    def map(self, function: Callable[[np.ndarray, Arrays], Any], only: int | None = None) -> Any:
        """function(cells, arrays) for each chunk, or only for one. Like warnings are given once."""
        import dask

        blocks = [each.data.to_delayed().ravel() for each in self._arrays.values()]
        forms = {k: (type(v), v.dims, v.name, v.attrs) for k, v in self._arrays.items()}
        run = partial(_on_chunk, function, forms, current_settings(remote=True))
        # Dask would hash the function to name its tasks, and a user's family has no stable hash.
        delayed = dask.delayed(run, name=f"jaxcirc-{np.random.default_rng().bytes(8).hex()}")
        tasks = [
            delayed(cells, str(self.grid[cells.flat[0]]), *(each[i] for each in blocks))
            for i, cells in enumerate(self.cells)
            if only in (None, i)
        ]
        results, notes = zip(*dask.compute(*tasks), strict=True)
        kinds = {re.sub(r"[\d.]+", "", note): note for each in notes for note in each}
        for note in kinds.values() if only is None else ():
            warn(note)
        return results

    def as_samples(self, read: Callable[[Arrays], Samples]) -> Samples:
        """Check each chunk with `read`, and give a batch whose values stay where they are."""
        missing = np.zeros(len(self.grid), int)
        found = self.map(partial(_survey, read))
        for cells, each in zip(self.cells, found, strict=True):
            missing[cells] = each.n_missing
        source, first = ChunkedSamples(self, read), found[0]
        storage = Chunked(source, 0, "weights" in self._arrays)
        storage.sizes = None if storage.weighted else self.length - missing
        return replace(
            first,
            storage=storage,
            numbers=np.arange(len(missing)).reshape(self.grid.shape),
            missing=missing,
            others=tuple(Variable(Chunked(source, 1), each.units) for each in first.others),
            sequences=Chunked(source, None) if "sequences" in self._arrays else None,
            halves=any(each.halves for each in found),
        )


class ChunkedSamples:
    """Each chunk as a batch of its own."""

    def __init__(self, chunks: Chunks, read: Callable[[Arrays], Samples]) -> None:
        self.chunks, self._read = chunks, read
        self.owners, self.places = np.empty((2, len(chunks.grid)), int)
        for number, cells in enumerate(chunks.cells):
            self.owners[cells], self.places[cells.ravel()] = number, np.arange(cells.size)
        self._recent: dict[int, Samples] = {}

    def map(self, function: Callable[[np.ndarray, Samples], Any]) -> Any:
        """function(cells, samples) for each chunk."""
        return self.chunks.map(partial(_with_samples, self._read, function))

    def load(self, number: int) -> Samples:
        """The latest few are kept, since neighbouring samples are usually read in turn."""
        if (found := self._recent.get(number)) is None:
            (found,) = self.chunks.map(partial(_with_samples, self._read, _itself), number)
            room = math.ceil(_VALUES_IN_CACHE / (found.numbers.size * self.chunks.length))
            with _remembering:
                self._recent = dict([*self._recent.items(), (number, found)][-room:])
        return found


class Chunked(Storage):
    """One variable of a chunked batch, or with None the flags of its sequences."""

    def __init__(self, source: ChunkedSamples, variable: int | None, weighted: bool = False):
        self.source, self._variable, self.weighted = source, variable, weighted
        self.lengths = np.broadcast_to(source.chunks.length, len(source.owners))

    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        owners, parts = self.source.owners[numbers], []
        for owner in np.unique(owners):
            samples = self.source.load(owner)
            own: Any = samples.sequences
            own = own if self._variable is None else samples.variables[self._variable].storage
            parts.append(own.read(self.source.places[numbers[owners == owner]]))
        order = np.argsort(np.argsort(owners, kind="stable"))
        values, weights = zip(*parts, strict=True)
        counts = np.concatenate(weights)[order] if self.weighted else None
        return np.concatenate(values)[order], counts


def _on_chunk(
    function: Callable[[np.ndarray, Arrays], Any],
    forms: dict[str, Any],
    settings: Settings,
    cells: np.ndarray,
    corner: str,
    *blocks: np.ndarray,
) -> tuple[Any, list[str]]:
    arrays = {
        key: kind(block, dims=dims, attrs=attrs).rename(name)
        for (key, (kind, dims, name, attrs)), block in zip(forms.items(), blocks, strict=True)
    }
    try:
        with applying(settings), reporting(ignore), noting() as notes:
            return function(cells, arrays), notes
    except InputError as error:
        raise InputError(f"{error}, in the chunk that starts at {corner}") from None


def _survey(read: Callable[[Arrays], Samples], cells: np.ndarray, arrays: Arrays) -> Samples:
    """A chunk's samples without their values."""
    samples: Any = read(arrays)
    others = tuple(each._replace(storage=None) for each in samples.others)
    return replace(samples, storage=None, others=others, sequences=None)


def _with_samples(
    read: Callable[[Arrays], Samples],
    function: Callable[[np.ndarray, Samples], Any],
    cells: np.ndarray,
    arrays: Arrays,
) -> Any:
    with noting():  # The survey has given these warnings.
        samples = read(arrays)
    return function(cells, samples)


def _itself(cells: np.ndarray, samples: Samples) -> Samples:
    return samples
