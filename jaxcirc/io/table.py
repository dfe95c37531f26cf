"""Read a delimited text file as a table of text."""

import codecs
import io
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jaxcirc.errors import InputError

_NUMBER = re.compile(r"[-+]?[\d.,:]*\d[\d.,:]*([eE][-+]?\d+)?°?")
_SPACES = r"\s+"
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame
    """Stripped text, indexed by row number in the file."""
    source: str

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def column(self, name: str, option: str) -> pd.Series:
        """The column of this name or, failing that, of this name in another case."""
        matches = [i for i, each in enumerate(self.names) if each == name] or [
            i for i, each in enumerate(self.names) if each.casefold() == name.strip().casefold()
        ]
        if len(matches) != 1:
            problem = "several columns" if matches else "no column"
            raise InputError(
                f"{option}: {self.source} has {problem} named {name!r}; it has {self.listing()}"
            )
        return self.cells.iloc[:, matches[0]]

    def listing(self) -> str:
        more = f" and {len(self.names) - 40} more" if len(self.names) > 40 else ""
        return ", ".join(map(repr, self.names[:40])) + more


def read_table(path: Path) -> Table:
    """Read a file whose first row names the columns. Without names, they are 1, 2 and so on."""
    text = _decode(path.read_bytes(), path).replace("\r\n", "\n").replace("\r", "\n").rstrip()
    body = text.lstrip("\n")
    if not body:
        raise InputError(f"{path} is empty")
    separator = _separator(body.split("\n", 2)[:2], path)
    try:
        cells = pd.read_csv(
            io.StringIO(body),
            sep=separator,
            header=None,
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        cause = str(error).strip().rpartition("error: ")[2]
        raise InputError(f"{path} is not a table under one row of column names: {cause}") from None
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    cells.index += 1 + len(text) - len(body)
    blank = cells == ""
    if separator == _SPACES and (short := blank.any(axis=1) & ~blank.all(axis=1)).any():
        raise InputError(
            f"row {short.idxmax()} of {path} has too few values. Where spaces divide the columns, "
            "a missing value needs a mark such as NA"
        )
    if all(_NUMBER.fullmatch(cell) for cell in cells.iloc[0]):
        cells.columns = pd.Index([str(i + 1) for i in range(cells.shape[1])])
    else:
        cells = cells.iloc[1:].set_axis(list(cells.iloc[0]), axis=1)
    if cells.shape[1] > 1:  # With one column, an empty row is a missing value.
        cells = cells[(cells != "").any(axis=1)]
    if cells.empty:
        raise InputError(f"{path} has column names but no rows of data")
    return Table(cells, str(path))


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as CSV")


def _separator(lines: list[str], path: Path) -> str:
    first, last = (re.sub(r'"[^"]*"', "x", line) for line in (lines[0], lines[-1]))
    if re.fullmatch(r"-?\d+,\d+", first.strip()):
        raise InputError(
            f"{path} starts with {first.strip()!r}, which may be one number or two: "
            "add a row of column names"
        )
    for separator in "\t;,|":
        if separator in first and (separator != "\t" or separator in last):
            return separator
    return _SPACES if len(first.split()) == len(last.split()) > 1 else _NO_SEPARATOR
