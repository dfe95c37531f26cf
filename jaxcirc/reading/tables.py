"""Any source as a table that is read in pieces, so that only the chosen columns are kept."""

import io
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxcirc import datasets
from jaxcirc.errors import InputError
from jaxcirc.reading import sources
from jaxcirc.reading.cells import MARKERS
from jaxcirc.reading.layout import COMMENT, ONE_COLUMN, SPACES, find_layout, split
from jaxcirc.reading.observations import Selection

_LINES_FOR_LAYOUT = 500
_PLAIN_MARKERS = [
    form
    for marker, cause in MARKERS.items()
    if cause == "missing"
    for form in {marker, marker.upper(), "NaN"}
]

Piece = dict[int, pd.Series]
"""Columns by position, indexed by row number."""


class Table(ABC):
    source: str
    names: list[Any]
    captions: list[str]
    notes: list[str]
    known: dict[Any, Any]
    """The `attrs` of a bundled data set."""
    has_decimal_commas = False

    @abstractmethod
    def pieces(self, numeric: Collection[int], textual: Collection[int]) -> Iterator[Piece]:
        """Columns in `numeric` may come as floats. Those in `textual` come as they are written."""

    def position(self, name: Any, option: str) -> int:
        """Of the column of this name or, failing that, of this name in another case."""

        def folded(text: Any) -> str:
            return " ".join(str(text).casefold().split())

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

    def pieces(self, numeric: Collection[int], textual: Collection[int]) -> Iterator[Piece]:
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

    def pieces(self, numeric: Collection[int], textual: Collection[int]) -> Iterator[Piece]:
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


class TextTable(Table):
    def __init__(
        self, blocks: Iterator[str], source: str, wanted: Collection[str], separator: str | None
    ) -> None:
        first = next(blocks, "").removeprefix("\ufeff")
        lines = first.split("\n", _LINES_FOR_LAYOUT)
        self.layout = find_layout(lines[:-1] or [""], wanted, source, separator)
        self.blocks = chain(["\n".join(lines[self.layout.start :])], blocks)
        self.source, self.names, self.captions = source, self.layout.names, self.layout.captions
        self.notes, self.known, self.comments = [], {}, 0
        self.has_decimal_commas = self.layout.decimal == ","

    def pieces(self, numeric: Collection[int], textual: Collection[int]) -> Iterator[Piece]:
        # One block is parsed while the next is read and the last is gathered.
        with ThreadPoolExecutor(1) as pool:
            jobs = (pool.submit(self._parse, *each, numeric, textual) for each in self._numbered())
            for job, _ in pairwise(chain(jobs, [None])):
                assert job is not None
                yield job.result()
        if count := self.layout.skipped + self.comments:
            self.notes.append(f"skipped: {count} title, units or comment line{'s' * (count > 1)}")

    def _numbered(self) -> Iterator[tuple[str, int]]:
        """Each block, and the number of its first line."""
        line, block = self.layout.start + 1, next(self.blocks)
        for following in chain(self.blocks, [None]):
            if following is None:
                block = block.rstrip("\n\x1a ") + "\n"
            if block and not block.isspace():
                yield block, line
            line, block = line + block.count("\n"), following or ""

    def _parse(
        self, block: str, line: int, numeric: Collection[int], textual: Collection[int]
    ) -> Piece:
        separator, width = self.layout.separator, len(self.names)
        block, comments = self._without_comments(block)
        # With spaces between the columns, a last cell that is absent shows a row to be short.
        marked = set(numeric) - ({width - 1} if separator == SPACES else set())
        absent: Any = {
            i: _PLAIN_MARKERS if i in marked - {*textual} else [""] for i in range(width)
        }
        try:
            # A first row of zeros sets the number of cells that a row may have.
            frame = pd.read_csv(
                io.BytesIO((separator.join("0" * width) + "\n" + block).encode()),
                sep=r"\s+" if separator == SPACES else separator,
                header=None,
                dtype=dict.fromkeys(textual, str),
                decimal=self.layout.decimal if separator != "," else ".",
                na_values=absent,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).iloc[1:]
        except pd.errors.ParserError as error:
            cause = str(error).strip().rpartition("error: ")[2]
            cause = re.sub(
                r"(?<=line )\d+|(?<=row )\d+", lambda m: str(int(m[0]) + line - 2), cause
            )
            raise InputError(
                f"{self.source} is not a table under one row of column names: {cause}"
            ) from None
        frame.index = pd.RangeIndex(line, line + len(frame))

        dropped = (
            np.isin(np.arange(len(frame)), comments) if comments else np.zeros(len(frame), bool)
        )
        # With one column, an empty row is a missing value.
        if width > 1 and (gaps := frame[width - 1].isna().to_numpy()).any():
            suspects = np.flatnonzero(gaps)
            empty = suspects[frame.iloc[suspects].isna().all(axis=1).to_numpy()]
            if len(empty) and len(lines := block.split("\n")) == len(frame) + 1:
                empty = np.array([i for i in empty if not lines[i].strip(f'{separator} \t"')], int)
            dropped[empty] = True
            if separator == SPACES and (short := gaps & ~dropped).any():
                raise InputError(
                    f"row {line + short.argmax()} of {self.source} has too few values. Where "
                    "spaces "
                    "divide the columns, a missing value needs a mark such as NA"
                )
        return {i: frame[i][~dropped] if dropped.any() else frame[i] for i in {*numeric, *textual}}

    def _without_comments(self, block: str) -> tuple[str, list[int]]:
        """A marked line is a comment, unless its mark starts the first of a full row of cells."""
        if not any(mark in block for mark in "#%") and not ("/" in block and "//" in block):
            return block, []
        lines, separator = block.split("\n"), self.layout.separator
        comments = [
            i
            for i, line in enumerate(lines)
            if (mark := COMMENT.match(line))
            and (
                separator == ONE_COLUMN
                or mark[0][-1].isspace()
                or len(split(line, separator)) != len(self.names)
            )
        ]
        for i in comments:
            lines[i] = ""
        self.comments += len(comments)
        return "\n".join(lines), comments


@contextmanager
def open_table(selection: Selection) -> Iterator[Table]:
    source = selection.source
    if isinstance(source, pd.DataFrame):
        yield FrameTable(source, "the table")
        return
    name = "standard input" if source == "-" else "the stream"
    if isinstance(source, str | os.PathLike) and source != "-":
        name = os.fspath(source)
        if source in datasets.names() and not os.path.isfile(source):
            frame = datasets.load(name)
            yield FrameTable(frame.astype(str), name, 2)
            return
        if not os.path.exists(source):
            names = ", ".join(datasets.names())
            raise InputError(f"{name!r} is neither a file nor a bundled data set ({names})")
    elif source != "-" and not hasattr(source, "read"):
        raise InputError(
            f"source must be a path, a stream or a DataFrame, got {type(source).__name__}"
        )

    asked = (*selection.columns, *selection.by, selection.weights, selection.calm)
    wanted, notes, separator = [str(each) for each in asked if each is not None], [], None
    with sources.opened(source, name) as file:
        if sources.starts_with(file, b"PAR1"):
            yield ParquetTable(file, name)
            return
        if sources.starts_with(file, b"PK\x03\x04"):
            file, title = sources.workbook_as_text(file, selection.sheet, name)
            name, encoding, separator = f"{name}, sheet {title!r}", "utf-8", "\t"
        elif selection.sheet is not None:
            raise InputError(f"--sheet is for xlsx workbooks, and {name} is none")
        else:
            encoding = selection.encoding or sources.find_encoding(file, name)
            if selection.encoding is None and not encoding.startswith("utf"):
                notes.append(f"read as {encoding}: if names look wrong, pass --encoding")
        table = TextTable(sources.text_blocks(file, encoding, name), name, wanted, separator)
        table.notes += notes
        yield table
