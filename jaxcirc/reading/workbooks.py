"""A sheet of an xlsx workbook. Only the cells that hold values are kept, wherever they lie."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import IO, Any

import pandas as pd

from jaxcirc.errors import InputError
from jaxcirc.reading import footers
from jaxcirc.reading.layout import LINES_FOR_LAYOUT, find_layout, skipped_note
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.separators import COMMENT
from jaxcirc.reading.sources import check_size
from jaxcirc.reading.tables import Piece, Table

MAX_WORKBOOK_BYTES = 2**30

_NEAR = 256  # Empty columns further out than this are no part of the table.

Rows = dict[int, dict[int, Any]]
"""Values by row and column, which count from 1."""


class WorkbookTable(Table):
    """The sheet's first rows are laid out as text would be."""

    def __init__(self, file: IO[bytes], name: str, selection: Selection) -> None:
        if selection.separator is not None:
            raise InputError(f"--separator is for text, and {name} is a workbook")
        rows, title = _read_sheet(file, selection.sheet, name)
        skip = selection.skip or 0
        if skip and not (rows := {i: row for i, row in rows.items() if i > skip}):
            raise InputError(f"{name} has nothing after the {skip} lines that --skip passes over")
        self.source, self.known, self.notes = f"{name}, sheet {title!r}", {}, []
        head = list(islice(_with_gaps(rows), LINES_FOR_LAYOUT))
        used = {j for i in head for j in rows.get(i, ())}
        near = max((j for j in used if j <= _NEAR), default=0)
        self.columns = sorted(used.union(range(1, near + 1)))
        layout = find_layout(self._as_lines(rows, head), selection, self.source, "\t")
        numbered = layout.names == [str(j + 1) for j in range(len(self.columns))]
        self.names = list(map(str, self.columns)) if numbered else layout.names
        self.captions, self.guess = layout.captions, layout.guess(head)

        self.start = head[layout.start - 1] + 1 if layout.start else skip + 1
        body = {i: row for i, row in rows.items() if i >= self.start}
        self.comments = [i for i, row in body.items() if _is_comment(row)]
        for i in self.comments:
            del body[i]
        if count := layout.skipped + len(self.comments):
            self.notes.append(skipped_note(count))
        self.rows = self._without_footer(body) if len(self.names) > 1 else body

    def pieces(
        self, numeric: Collection[int], textual: Collection[int], amounts: Collection[int] = ()
    ) -> Iterator[Piece]:
        if not self.rows:
            return
        piece: Piece = {}
        index = pd.Index(list(self.rows))
        for i in {*numeric, *textual}:
            cells = [row.get(self.columns[i]) for row in self.rows.values()]
            if i not in textual and set(map(type, cells)) <= {int, float, type(None)}:
                piece[i] = pd.Series(cells, index, float)
            else:
                # A stored 1.125 is not in doubt, as that text would be.
                exact = i in amounts and i not in textual
                texts = [f"{x:.17e}" if exact and type(x) is float else _as_text(x) for x in cells]
                piece[i] = pd.Series(texts, index, object)
        if len(self.names) == 1:  # With one column, an empty row is a missing value.
            every = pd.RangeIndex(self.start, index[-1] + 1).difference(self.comments)
            piece = {i: each.reindex(every) for i, each in piece.items()}
        yield piece

    def _cells(self, row: dict[int, Any]) -> list[str]:
        return [_as_text(row[j]) if j in row else "" for j in self.columns]

    def _as_lines(self, rows: Rows, numbers: list[int]) -> list[str]:
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(self._cells(rows.get(i, {})) for i in numbers)
        return text.getvalue().split("\n")[:-1]

    def _without_footer(self, body: Rows) -> Rows:
        last = list(_with_gaps(body))[-footers.MOST_LINES :]
        first = islice(body.values(), min(30, (len(body) + 1) // 2))
        # A stray value may lie outside the table's columns.
        rows = [body.get(i, {}) for i in last]
        cells = [[*self._cells(row), *map(_as_text, row.values())] for row in rows]
        count = footers.footer_length(cells, list(map(self._cells, first)), width=0)
        if dropped := [i for i in last[len(last) - count :] if body.pop(i, None)]:
            self.notes.append(footers.footer_note(len(dropped), dropped[0]))
        return body


def _with_gaps(rows: Rows) -> Iterator[int]:
    """The rows' numbers, and one number for each run of empty rows."""
    previous = 0
    for i in rows:
        yield from (i - 1, i) if i > previous + 1 else (i,)
        previous = i


def _is_comment(row: dict[int, Any]) -> bool:
    first = next(iter(row.values()))
    mark = isinstance(first, str) and COMMENT.match(first + " ")
    return bool(mark and mark[0][-1].isspace())


def _read_sheet(file: IO[bytes], sheet: str | None, name: str) -> tuple[Rows, str]:
    """A sheet's values, and its title. By default it is the first sheet with any."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            check_size(sum(each.file_size for each in archive.infolist()), name, MAX_WORKBOOK_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            chosen = [
                each for each in book if sheet is None or each.title.casefold() == sheet.casefold()
            ]
            for each in chosen:
                if rows := _values(book, each):
                    return rows, each.title
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{name} is not an xlsx workbook, or is damaged: {error}") from None
    wanted = "with any cells" if sheet is None or chosen else f"named {sheet!r}"
    raise InputError(
        f"{name} has no sheet {wanted}; it has {', '.join(map(repr, book.sheetnames))}"
    )


def _values(book: Any, sheet: Any) -> Rows:
    # openpyxl's public iterators fill in every absent cell, of which a sheet may have 17 billion.
    from openpyxl.worksheet._reader import WorkSheetParser

    rows: Rows = {}
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for i, cells in parser.parse():
            if row := {x["column"]: x["value"] for x in cells if _is_filled(x["value"])}:
                rows[i] = row
    return dict(sorted(rows.items()))


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = (datetime.datetime.min + cell % datetime.timedelta(1)).time()
    return "" if cell is None else " ".join(str(cell).split())
