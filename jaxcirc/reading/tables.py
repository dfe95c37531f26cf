"""Any source as a table that is read in pieces, so that only the chosen columns are kept."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import pandas as pd

from jaxcirc.errors import InputError
from jaxcirc.reading import sources
from jaxcirc.reading.cells import as_seen

Piece = dict[int, pd.Series]
"""Columns by position, indexed by row number."""


class Table(ABC):
    source: str
    names: list[Any]
    captions: list[str]
    notes: list[str]
    known: dict[Any, Any]
    """The `attrs` of a bundled data set."""

    @abstractmethod
    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        """Columns in `numeric` may come as floats. Those in `textual` come as they are written.

        `amounts` are numeric columns that may run into the thousands. They come as text wherever
        a point or a comma could be mistaken.
        """

    def position(self, name: Any, option: str) -> int:
        """Of the column of this name or, failing that, of this name in another case."""

        def folded(text: Any) -> str:
            return as_seen(str(text)).casefold()

        matches = [i for i, each in enumerate(self.names) if each == name] or [
            i for i, each in enumerate(self.names) if folded(each) == folded(name)
        ]
        if len(matches) != 1:
            problem = "several columns" if matches else "no column"
            raise InputError(
                f"{option}: {self.source} has {problem} named {name!r}; it has {self.listing()}"
            )
        return matches[0]

    def listing(self) -> str:
        more = f" and {len(self.names) - 40} more" if len(self.names) > 40 else ""
        return ", ".join(map(repr, self.names[:40])) + more


class FrameTable(Table):
    def __init__(self, frame: pd.DataFrame, source: str, first_row: int = 0) -> None:
        self.frame, self.source, self.first_row = frame, source, first_row
        self.names, self.captions, self.notes = list(frame.columns), [""] * frame.shape[1], []
        self.known = dict(frame.attrs) if "citation" in frame.attrs else {}

    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        rows = pd.RangeIndex(self.first_row, self.first_row + len(self.frame))
        yield {i: self.frame.iloc[:, i].set_axis(rows) for i in {*numeric, *textual}}


class ParquetTable(Table):
    def __init__(self, file: IO[bytes], source: str) -> None:
        import pyarrow.parquet

        self.source, self.notes, self.known = source, [], {}
        with self._reading():
            self.file = pyarrow.parquet.ParquetFile(file)
        self.names = self.file.schema_arrow.names
        self.captions = [""] * len(self.names)

    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        wanted, start = {*numeric, *textual}, 1
        if 8 * self.file.metadata.num_rows > sources.MAX_BYTES:
            raise InputError(f"{self.source} holds over 4 GB once unpacked: split it")
        with self._reading():
            for batch in self.file.iter_batches(2**20, columns=[self.names[i] for i in wanted]):
                rows = pd.RangeIndex(start, start := start + len(batch))
                yield {i: batch.column(self.names[i]).to_pandas().set_axis(rows) for i in wanted}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from pyarrow import ArrowException

        try:
            yield
        except (ArrowException, OSError) as error:
            raise InputError(f"{self.source} is a damaged Parquet file: {error}") from None
