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
    guess: str = ""
    """What was taken for the names, and how to overrule that, if the layout had to be guessed."""

    @abstractmethod
    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        """Columns in `numeric` may come as floats. Those in `textual` come as they are written.

        `amounts` are numeric columns that may run into the thousands. They come as text wherever
        a point or a comma could be mistaken.
        """

    def position(self, name: Any, option: str) -> int:
        """Of the column of this name, or of this name in another case, or else of this number."""

        def folded(text: Any) -> str:
            return as_seen(str(text)).casefold()

        matches = [i for i, each in enumerate(self.names) if each == name] or [
            i for i, each in enumerate(self.names) if folded(each) == folded(name)
        ]
        if not matches and self._is_position(name) and 0 < int(name) <= len(self.names):
            return int(name) - 1
        if len(matches) != 1:
            problem = "several columns" if matches else "no column"
            example = f"{option} {matches[0] + 1 if matches else len(self.names)}"
            raise self.with_guess(
                f"{option}: {self.source} has {problem} named {name!r}; it has {self.listing()}"
                + f". A position counts from 1, as in {example}" * bool(self.guess)
            )
        return matches[0]

    def with_guess(self, problem: str) -> InputError:
        """The error for a problem that a wrong guess at the layout may have caused."""
        return InputError(f"{problem}. {self.guess}" if self.guess else problem)

    def _is_position(self, name: Any) -> bool:
        return str(name).isdecimal()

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

    def _is_position(self, name: Any) -> bool:
        # Among pandas's labels and positions, an integer would seem to count from 0.
        numbered = any(isinstance(each, int) for each in self.names)
        return isinstance(name, str) and name.isdecimal() and not numbered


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
