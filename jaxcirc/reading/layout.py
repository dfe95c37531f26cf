"""Find a text table's separator, its row of names and its first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import KINDS, MARKERS, number, recognise
from jaxcirc.reading.row_names import could_be_row_names, has_row_names

SPACES = " "
ONE_COLUMN = "\x1f"
MAX_COLUMNS = 10_000
LINES_FOR_LAYOUT = 500
# A spreadsheet's errors, like #DIV/0!, are cells.
COMMENT = re.compile(r"\s*(#(?!n/a|[a-z/0]+[!?])|%|//)\s*", re.IGNORECASE)

_UNIT = re.compile(
    r"[(\[].*[)\]]|°.?|%|deg\w*|grad|rad(ians?)?|h|hours?|h+:mm\S*|k?m/[sh]|m s-1|kts?|knots"
    r"|mph|hpa|avg|smp|wvc|utc",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    separator: str
    names: list[str]
    captions: list[str]
    """What the units rows say of each column."""
    start: int
    """How many lines come before the data."""
    skipped: int
    """How many of those, besides the names, are not empty."""
    decimal: str
    row_names: bool = False
    """Whether a first column without a name was found, as R writes it."""
    open_ended: bool = False
    """Whether the names fit the rows only so long as each row's last cell is empty."""


def skipped_note(count: int) -> str:
    return f"skipped: {count} title, units or comment line{'s' * (count > 1)}"


def split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"a line cannot be split into cells: {error}") from None
    return [cell.strip() for cell in cells]


def find_layout(
    lines: list[str], wanted: Collection[str], name: str, separator: str | None
) -> Layout:
    """From the file's first lines. `wanted` has the names that the user asked for, if any."""
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
    marks = [COMMENT.match(line) for line in lines]
    # If the last lines all start like #12, that is how the first column's cells start.
    last = [mark for line, mark in zip(lines, marks, strict=True) if line.strip()][-3:]
    glued = all(mark and not mark[0][-1].isspace() for mark in last)
    marked = [bool(mark) and not glued for mark in marks]
    body = [line for line, mark in zip(lines, marked, strict=True) if line.strip() and not mark]
    body = body[bool(hint) :] or lines
    if not any(line.strip() for line in body):
        raise InputError(f"{name} is empty")
    if hint and not hint[1].isascii():
        raise InputError(f"{name} names the separator {hint[1]!r}: use a comma or a tab")
    asked = {each.strip().casefold() for each in wanted}
    separator = separator or (hint[1] if hint else _separator(body, asked, name))
    if (
        max(line.count(separator) for line in body[-3:]) > MAX_COLUMNS
        and len(split(body[-1], separator)) > MAX_COLUMNS
    ):
        raise InputError(
            f"{name} has over {MAX_COLUMNS:,} columns: put each angle on a row of its own"
        )

    def cells_of(line: str) -> list[str]:
        # A row of names may have another kind of space between them than the data have.
        spaced = separator == "\t" and "\t" not in line and len(line.split()) == width
        return split(line, SPACES if spaced else separator)

    tail = [split(line, separator) for line in body[-max(min(len(body) // 2, 30), 1) :]]
    width = Counter(map(len, tail)).most_common(1)[0][0]
    rows = [
        cells_of(COMMENT.sub("", line, 1) if mark else line)
        for line, mark in zip(lines, marked, strict=True)
    ]
    filled = [i for i, row in enumerate(rows) if any(row) and not (hint and i == 0)]
    if not filled:
        raise InputError(f"{name} is empty")
    header = _named_row(rows, filled, asked, width)
    if header is None:
        below = [{_kind(row[j]) for row in tail if len(row) > j} - {"blank"} for j in range(width)]
        data = (i for i in filled if not marked[i] and _is_data(rows[i], below))
        first = next(data, filled[0] + 1)
        above = [i for i in filled if i < first]
        full = [
            i
            for i in above
            if len(rows[i]) >= width - (tail[-1][-1:] == [""]) and not _is_units(rows[i])
        ]
        # Of several rows that could be the names, it is the last of the fullest, comments aside.
        full = [i for i in full if not marked[i]] or [i for i in full if len(rows[i]) == width > 1]
        header = max(reversed(full), key=lambda i: sum(map(bool, rows[i][:width])), default=None)
        if header is not None and width == 1:
            # A stray word under the name is a bad cell, unless an empty line shows a title.
            header = next(i for i in full if all(any(rows[k]) for k in range(i, header)))
        if header is None:
            plain = [i for i in above if not marked[i] and len(rows[i]) > 1]
            header = plain[-1] if plain else None
        if header is None:
            return Layout(
                separator,
                [str(j + 1) for j in range(width)],
                [""] * width,
                first,
                len(above),
                _decimal(tail),
            )

    names, start, captions = rows[header], header + 1, [""] * max(width, len(rows[header]))
    if marked[header] and split(lines[header], separator)[0].casefold() in asked:
        names = split(lines[header], separator)
    for i in (i for i in filled if i > header):
        ruled = all(re.fullmatch(r"[-=_+]+", cell) for cell in rows[i] if cell)
        if not (ruled or _is_units(rows[i]) or (marked[i] and not _has_digits(rows[i]))):
            break
        start = i + 1
        captions = [f"{old} {new}" for old, new in zip(captions, rows[i] + captions, strict=False)]
    row_names = open_ended = False
    if width == len(names) + 1:
        body_rows = [i for i in filled if i >= start and not marked[i] and len(rows[i]) == width]
        cells = [rows[i] for i in body_rows]
        row_names = has_row_names(lines[header], [lines[i] for i in body_rows], cells, separator)
        open_ended = not row_names and could_be_row_names(cells)
    if row_names:
        names = ["", *names]
    elif width > len(names) and not any(cell for row in tail for cell in row[len(names) :]):
        names = names + [""] * (width - len(names))
    skipped, open_ended = sum(i < start for i in filled) - 1, open_ended and len(names) == width
    return Layout(separator, names, captions, start, skipped, _decimal(tail), row_names, open_ended)


def _kind(text: str) -> str:
    kind = recognise(text).kind
    return "blank" if kind in MARKERS.values() else "number" if kind == "degrees" else kind


def _is_data(row: list[str], below: list[set[str]]) -> bool:
    """Whether each column of values has one of its own kind in this row."""
    pairs = [
        (_kind(cell), kinds) for cell, kinds in zip(row, below, strict=False) if kinds & set(KINDS)
    ]
    matches = [kind in kinds for kind, kinds in pairs if kind != "blank"]
    filled = sum(map(bool, row)) > len(below) / 3
    return (
        len(row) == len(below)
        and filled
        and all(matches)
        and (any(matches) or len(below) == len(pairs))
    )


def _has_digits(row: list[str]) -> bool:
    return any(re.match(r"[-+]?[.,]?\d", cell) for cell in row)


def _is_units(row: list[str]) -> bool:
    return not _has_digits(row) and any(_UNIT.fullmatch(cell) for cell in row)


def _named_row(rows: list[list[str]], filled: list[int], asked: set[str], width: int) -> int | None:
    positions = all(each.isdecimal() and int(each) <= width for each in asked)
    for i in filled[:1] if positions else filled:
        if asked and asked <= {cell.casefold() for cell in rows[i]}:
            return None if positions and all(map(_is_value, rows[i])) else i
    return None


def _is_value(text: str) -> bool:
    return _kind(text) != "text"


def _separator(body: list[str], asked: set[str], name: str) -> str:
    tail = body[-max(min(len(body) - 1, 30), 1) :]
    bare = [line.strip().strip('"') for line in tail]
    single = sum(map(_is_value, bare)) >= 0.8 * len(tail)
    above = [line for line in body if not _is_value(line.strip().strip('"'))]
    for separator in "\t;|,":
        counts = Counter(len(split(line, separator)) for line in tail)
        if sum(times for count, times in counts.items() if count > 1) < 0.5 * len(tail):
            continue
        if single and separator == ",":  # Perhaps one column with a decimal comma.
            if not above and len(counts) == 1:
                raise InputError(
                    f"{name} starts with {body[0].strip()!r}, which may be one number or two: "
                    "add a row of column names"
                )
            if not above or len(split(above[-1], ",")) == 1:
                break
        return separator
    # Names may show a separator that short rows lack.
    for separator in "\t;|,":
        if above and not single and separator in body[0] and " " not in body[-1].strip():
            return separator
    counts = Counter(len(split(line, SPACES)) for line in tail)
    if single and above and not asked & {above[-1].strip().strip('"').casefold()}:
        # A date and a time under two names are two columns.
        single = not (_kind(bare[-1]) == "date" and {len(above[-1].split())} == set(counts) == {2})
    return ONE_COLUMN if single or counts.most_common(1)[0][0] == 1 else SPACES


def _decimal(rows: list[list[str]]) -> str:
    return (
        ","
        if any("," in cell and number(cell) is not None for row in rows for cell in row)
        else "."
    )
