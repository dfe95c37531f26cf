"""An xlsx sheet as text, so that it is read as any other table is."""

import csv
import datetime
import io
import warnings
import zipfile
from typing import IO, Any

from jaxcirc.errors import InputError
from jaxcirc.reading.sources import check_size

MAX_WORKBOOK_BYTES = 2**30


def workbook_as_text(file: IO[bytes], sheet: str | None, name: str) -> tuple[IO[bytes], str]:
    """A sheet with tabs between its cells, and its title. By default it is the first with cells."""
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
                each.reset_dimensions()
                rows = [
                    [_as_text(cell) for cell in row] for row in each.iter_rows(values_only=True)
                ]
                if any(map(any, rows)):
                    width, text = max(map(_used_width, rows)), io.StringIO()
                    padded = ((row + [""] * width)[:width] for row in rows)
                    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
                    return io.BytesIO(text.getvalue().encode()), each.title
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{name} is not an xlsx workbook, or is damaged: {error}") from None
    wanted = "with any cells" if sheet is None or chosen else f"named {sheet!r}"
    raise InputError(
        f"{name} has no sheet {wanted}; it has {', '.join(map(repr, book.sheetnames))}"
    )


def _used_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = (datetime.datetime.min + cell % datetime.timedelta(1)).time()
    return "" if cell is None else " ".join(str(cell).split())
