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
from jaxcirc.reading.cells import MISSING_MARKS, kind_of, shows_decimal_point
from jaxcirc.reading.layout import LINES_FOR_LAYOUT, find_layout, skipped_note
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.plain import parse_plain
from jaxcirc.reading.row_names import refuse_unnamed
from jaxcirc.reading.separators import COMMENT, ONE_COLUMN, SPACES, split, stated_separator
from jaxcirc.reading.sources import occurrences
from jaxcirc.reading.tables import Piece, Table
from jaxcirc.reading.widths import find_widths

_LARGE_BLOCK = 2**20
_PARSERS = 2
_MAYBE_THOUSANDS = re.compile(r"\.\d{3}(?!\d)")


class _Uneven(Exception):
    """A row has too many cells or too few."""


class TextTable(Table):
    def __init__(self, blocks: Iterator[str], source: str, selection: Selection) -> None:
        self.skip = selection.skip or 0
        lines = _after(self.skip, blocks, source).split("\n", LINES_FOR_LAYOUT)
        stated = None if selection.separator is None else stated_separator(selection.separator)
        self.layout = layout = find_layout(lines[:-1] or [""], selection, source, stated)
        self.separator, self.widths = layout.head.separator, layout.head.widths
        self.blocks = chain(["\n".join(lines[layout.start :])], blocks)
        self.source, self.names, self.captions = source, layout.names, layout.captions
        self.guess = layout.guess(range(self.skip + 1, self.skip + len(lines) + 1))
        self.notes, self.known, self.comments = [], {}, 0
        self.has_decimal_commas = layout.decimal == ","
        body = [i for i in layout.head.plain if i >= layout.start]
        self.first_rows = [layout.head.rows[i] for i in body[: min(30, (len(body) + 1) // 2)]]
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
                jobs.append(pool.submit(self._parse_any, cleaned, line, comments, *chosen))
                if len(jobs) > _PARSERS:
                    yield jobs.popleft().result()
            while jobs:
                yield jobs.popleft().result()
        pa.default_memory_pool().release_unused()
        if count := self.layout.skipped + self.comments:
            self.notes.append(skipped_note(count))

    def _numbered(self) -> Iterator[tuple[str, int]]:
        """Each block, and the number of its first line."""
        line, block = self.skip + self.layout.start + 1, next(self.blocks)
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
        separator = self.separator
        lines = block.rsplit("\n", footers.MOST_LINES)[-footers.MOST_LINES :]
        rows = [[] if self._is_comment(each) else self._closing_row(each) for each in lines]
        count = footers.footer_length(rows, self.first_rows, len(self.names))
        # An odd quote shows the last lines to be the end of a cell.
        if not count or (footer := "\n".join(lines[-count:])).count('"') % 2:
            return block
        block = block[: -len(footer)]
        filled = sum(bool(each.strip(f"{separator} ")) for each in lines[-count:])
        self.notes.append(footers.footer_note(filled, line + occurrences(block, "\n")))
        return block.rstrip("\n")

    def _closing_row(self, line: str) -> list[str]:
        cells = split(line, self.separator)
        if self.separator == ONE_COLUMN:  # A word or two may be a bad cell.
            words = [kind_of(word) == "text" for word in line.split()]
            return (
                [f"note: {line}"]
                if ": " in line or (words[2:] and all(words))
                else ["0"] * any(cells)
            )
        if self.separator != SPACES:
            return cells
        row = footers.as_row_or_note(cells, self.first_rows, len(self.names))
        return row if len(row) == 1 else (self.widths and self.widths.cut(line)) or row

    def _parse_any(self, block: str, line: int, *rest: Any) -> Piece:
        """As it is if its rows are even, or else by fixed widths or without surplus separators."""
        separator, width = self.separator, len(self.names)
        if self.widths and self.widths.ragged:
            block, separator = self._by_widths(block, line), "\t"
        try:
            return self._parse(block, separator, line, *rest)
        except _Uneven as error:
            problem = str(error)
        if separator != SPACES:
            block = re.sub(rf"(?m)(?:{re.escape(separator)} *)+$", "", block)
        else:
            self.widths = self.widths or find_widths(self.layout.head.body)
            if not self.widths or len(self.widths.starts) != width:
                raise self.with_guess(problem)
            block, separator = self._by_widths(block, line), "\t"
        try:
            return self._parse(block, separator, line, *rest)
        except _Uneven as error:
            raise self.with_guess(str(error)) from None

    def _by_widths(self, block: str, line: int) -> str:
        """With tabs between the cells."""
        assert self.widths
        rows = []
        for i, text in enumerate(block.split("\n")):
            cells = self.widths.cut(text) or text.split()
            if len(cells) != len(self.names):
                raise self.with_guess(
                    f"row {line + i} of {self.source} has too "
                    f"{'few' if len(cells) < len(self.names) else 'many'} values, and does not "
                    "line up with the columns above it"
                )
            rows.append("\t".join(cells) if text else "")
        return "\n".join(rows)

    def _parse(
        self,
        block: str,
        separator: str,
        line: int,
        comments: list[int],
        numeric: Collection[int],
        textual: Collection[int],
        whole: Collection[int],
    ) -> Piece:
        """`whole` are the columns of amounts that have shown no decimal point at the top."""
        width = len(self.names)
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
            raise _Uneven(
                f"{self.source} is not a table under one row of column names: {cause}"
            ) from None
        frame.index = pd.RangeIndex(line, line + len(frame))
        if self.layout.open_ended and (unnamed := frame[width - 1].notna()).any():
            refuse_unnamed(line + int(unnamed.argmax()), self.source)
        pointed = {i for i in whole if frame[i].dtype.kind == "f"}
        if pointed and _MAYBE_THOUSANDS.search(block):
            return self._parse(block, separator, line, comments, numeric, {*textual, *pointed}, ())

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
                raise _Uneven(
                    f"row {line + short.argmax()} of {self.source} has too few values. Where "
                    "spaces divide the columns, a missing value needs a mark such as NA"
                )
        return {i: frame[i][~dropped] if dropped.any() else frame[i] for i in {*numeric, *textual}}

    def _without_comments(self, block: str) -> tuple[str, list[int]]:
        marked = "#" in block or "%" in block or ("/" in block and "//" in block)
        if not marked and not ("@" in block and "\n@" in f"\n{block}"):
            return block, []
        lines = block.split("\n")
        comments = [i for i, x in enumerate(lines) if COMMENT.match(x) and self._is_comment(x)]
        for i in comments:
            lines[i] = ""
        self.comments += len(comments)
        return "\n".join(lines), comments

    def _is_comment(self, line: str) -> bool:
        """A marked line is a comment, unless its mark starts the first of a full row of cells."""
        mark, separator = COMMENT.match(line), self.separator
        return mark is not None and (
            separator == ONE_COLUMN
            or (separator == SPACES and mark[1] == "@" and self.layout.head.marked[0])
            or mark[0][-1].isspace()
            or len(split(line, separator)) != len(self.names)
        )


def _after(skip: int, blocks: Iterator[str], source: str) -> str:
    """The rest of the block in which the skipped lines end."""
    left, block = skip, next(blocks, "").removeprefix("\ufeff")
    while left and block:
        *passed, block = block.split("\n", left)
        left, block = left - len(passed), block or next(blocks, "")
    if skip and not block.strip():
        raise InputError(f"{source} has nothing after the {skip} lines that --skip passes over")
    return block
