"""A table of delimited text, parsed a block at a time."""

import io
import re
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcirc.errors import InputError
from jaxcirc.reading import footers
from jaxcirc.reading.cells import MISSING_MARKS, shows_decimal_point
from jaxcirc.reading.layout import (
    COMMENT,
    LINES_FOR_LAYOUT,
    ONE_COLUMN,
    SPACES,
    find_layout,
    skipped_note,
    split,
)
from jaxcirc.reading.plain import parse_plain
from jaxcirc.reading.row_names import refuse_unnamed
from jaxcirc.reading.sources import occurrences
from jaxcirc.reading.tables import Piece, Table

_LARGE_BLOCK = 2**20
_PARSERS = 2
_MAYBE_THOUSANDS = re.compile(r"\.\d{3}(?!\d)")


class TextTable(Table):
    def __init__(self, blocks: Iterator[str], source: str, wanted: Collection[str]) -> None:
        first = next(blocks, "").removeprefix("\ufeff")
        lines = first.split("\n", LINES_FOR_LAYOUT)
        self.layout = find_layout(lines[:-1] or [""], wanted, source, None)
        self.blocks = chain(["\n".join(lines[self.layout.start :])], blocks)
        self.source, self.names, self.captions = source, self.layout.names, self.layout.captions
        self.notes, self.known, self.comments = [], {}, 0
        self.has_decimal_commas = self.layout.decimal == ","
        body = [x for x in lines[self.layout.start : -1] if x.strip() and not COMMENT.match(x)]
        self.first_rows = [
            split(line, self.layout.separator) for line in body[: min(30, (len(body) + 1) // 2)]
        ]
        if self.layout.row_names:
            self.notes.append("the first column has no name: it is taken for R's row names")

    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        # A decimal mark and a mark between thousands can only be told apart as text.
        textual = {*textual, *(amounts if self.has_decimal_commas else ())}
        whole = {
            i
            for i in {*amounts} - textual
            if not any(shows_decimal_point(row[i]) for row in self.first_rows if len(row) > i)
        }
        # Blocks are parsed while the next is read and the last is gathered.
        with ThreadPoolExecutor(_PARSERS) as pool:
            jobs: deque[Future[Piece]] = deque()
            for block, line in self._numbered():
                cleaned, comments = self._without_comments(block)
                chosen = numeric, textual, whole
                jobs.append(pool.submit(self._parse, cleaned, line, comments, *chosen))
                if len(jobs) > _PARSERS:
                    yield jobs.popleft().result()
            while jobs:
                yield jobs.popleft().result()
        pa.default_memory_pool().release_unused()
        if count := self.layout.skipped + self.comments:
            self.notes.append(skipped_note(count))

    def _numbered(self) -> Iterator[tuple[str, int]]:
        """Each block, and the number of its first line."""
        line, block = self.layout.start + 1, next(self.blocks)
        for following in chain(self.blocks, [None]):
            if following is None:
                block = self._without_footer(block.rstrip("\n\x1a "), line) + "\n"
            elif len(following) < len(block) // 100:  # It may be the end of a footer.
                block += following
                continue
            if block and not block.isspace():
                yield block, line
            line, block = line + occurrences(block, "\n"), following or ""

    def _without_footer(self, block: str, line: int) -> str:
        separator = self.layout.separator
        if separator in (SPACES, ONE_COLUMN):  # There a note cannot pass for a row.
            return block
        lines = block.rsplit("\n", footers.MOST_LINES)[-footers.MOST_LINES :]
        rows = [[] if self._is_comment(each) else split(each, separator) for each in lines]
        count = footers.footer_length(rows, self.first_rows, len(self.names))
        # An odd quote shows the last lines to be the end of a cell.
        if not count or (footer := "\n".join(lines[-count:])).count('"') % 2:
            return block
        block = block[: -len(footer)]
        filled = sum(bool(each.strip(f"{separator} ")) for each in lines[-count:])
        self.notes.append(footers.footer_note(filled, line + occurrences(block, "\n")))
        return block.rstrip("\n")

    def _parse(
        self,
        block: str,
        line: int,
        comments: list[int],
        numeric: Collection[int],
        textual: Collection[int],
        whole: Collection[int],
    ) -> Piece:
        """`whole` are the columns of amounts that have shown no decimal point at the top."""
        separator, width = self.layout.separator, len(self.names)
        odd = separator == SPACES or comments or self.has_decimal_commas or {*numeric} & {*textual}
        quick = len(block) >= _LARGE_BLOCK and not odd
        if quick and self.layout.open_ended:
            quick = block.count(f"{separator}\n") == occurrences(block, "\n")
        if quick and (plain := parse_plain(block, separator, width, numeric, textual, whole)):
            return {i: each.set_axis(each.index + line) for i, each in plain.items()}
        # With spaces between the columns, a last cell that is absent shows a row to be short.
        marked = set(numeric) - ({width - 1} if separator == SPACES else set())
        absent: Any = {i: MISSING_MARKS if i in marked - {*textual} else [""] for i in range(width)}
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
        if self.layout.open_ended and (unnamed := frame[width - 1].notna()).any():
            refuse_unnamed(line + int(unnamed.argmax()), self.source)
        pointed = {i for i in whole if frame[i].dtype.kind == "f"}
        if pointed and _MAYBE_THOUSANDS.search(block):
            return self._parse(block, line, comments, numeric, {*textual, *pointed}, ())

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
                    "spaces divide the columns, a missing value needs a mark such as NA"
                )
        return {i: frame[i][~dropped] if dropped.any() else frame[i] for i in {*numeric, *textual}}

    def _without_comments(self, block: str) -> tuple[str, list[int]]:
        if not any(mark in block for mark in "#%") and not ("/" in block and "//" in block):
            return block, []
        lines = block.split("\n")
        comments = [i for i, x in enumerate(lines) if COMMENT.match(x) and self._is_comment(x)]
        for i in comments:
            lines[i] = ""
        self.comments += len(comments)
        return "\n".join(lines), comments

    def _is_comment(self, line: str) -> bool:
        """A marked line is a comment, unless its mark starts the first of a full row of cells."""
        mark, separator = COMMENT.match(line), self.layout.separator
        return mark is not None and (
            separator == ONE_COLUMN
            or mark[0][-1].isspace()
            or len(split(line, separator)) != len(self.names)
        )
