"""A table's first lines, split into cells, and what each of them looks like."""

import re
from collections import Counter
from functools import cached_property
from itertools import takewhile

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import is_rule, is_units, kind_of, starts_as_number
from jaxcirc.reading.footers import without_notes
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.separators import COMMENT, DELIMITERS, SPACES, find_separator, split
from jaxcirc.reading.widths import Widths, find_widths

MAX_COLUMNS = 10_000

_JUDGED = 30
_ANNOUNCEMENT = re.compile(r"(fields|columns|column names|variables)(\s*[:=]\s*|\s+)", re.I)


class Head:
    """Lines are known by their places in `lines`. The last of them show what the data are like."""

    def __init__(
        self, lines: list[str], selection: Selection, source: str, separator: str | None
    ) -> None:
        self.lines = lines
        self.asked = {each.strip().casefold() for each in selection.asked}
        self._codes = {str(code).strip().casefold() for code in selection.missing}
        hint = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
        marks = [COMMENT.match(line) for line in lines]
        # If the last lines all start like #12, that is how the first column's cells start.
        last = [mark for line, mark in zip(lines, marks, strict=True) if line.strip()][-3:]
        glued = all(mark and not mark[0][-1].isspace() for mark in last)
        self.marked = [bool(mark) and not glued for mark in marks]
        body = [x for x, mark in zip(lines, self.marked, strict=True) if x.strip() and not mark]
        self.body = body = without_notes(body[bool(hint) :]) or lines
        if not any(line.strip() for line in body):
            raise InputError(f"{source} is empty")
        if hint and not hint[1].isascii():
            raise InputError(f"{source} names the separator {hint[1]!r}: use a comma or a tab")
        if not (separator := separator or (hint[1] if hint else None)):
            remarks = [line for line, mark in zip(lines, self.marked, strict=True) if mark]
            separator = find_separator(body, remarks, self.asked, source)
        self.separator = separator
        if (
            max(line.count(separator) for line in body[-3:]) > MAX_COLUMNS
            and len(split(body[-1], separator)) > MAX_COLUMNS
        ):
            raise InputError(
                f"{source} has over {MAX_COLUMNS:,} columns: put each angle on a row of its own"
            )

        uneven = separator == SPACES and len({len(line.split()) for line in body}) > 1
        self.widths: Widths | None = find_widths(body) if uneven else None
        self.tail = [self._data_cells(x) for x in body[-max(min(len(body) // 2, 30), 1) :]]
        self.width = Counter(map(len, self.tail)).most_common(1)[0][0]
        self.used = max(_extent(row) for row in self.tail if len(row) == self.width)
        """The width without any empty columns at the right."""
        self.announced: set[int] = set()
        """The comments that say that they list the columns."""
        self.rows = [self._cells(i) for i in range(len(lines))]
        self.filled = [i for i, row in enumerate(self.rows) if any(row) and not (hint and i == 0)]
        kept = set(body)
        self.plain = [i for i in self.filled if lines[i] in kept]
        """The filled lines that are neither comments nor notes under the table."""
        if not self.filled:
            raise InputError(f"{source} is empty")

    @cached_property
    def kinds(self) -> list[set[str]]:
        """Of each column's cells, or none for a column that is not mostly values."""
        # Short tables need more than their tail. The top row of numbers may still be the names.
        last = [self.rows[i] for i in self.plain[-_JUDGED:]]
        rows = list(takewhile(self._has_numbers, reversed(last)))[:-1]
        rows = max(rows, self.tail, key=len)
        found = []
        for j in range(self.width):
            counts = Counter(self._kind(row[j]) for row in rows if len(row) > j)
            del counts["blank"]
            # A stray word is a slip among numbers, but among words "May" is one more.
            words = counts["text"] and counts.keys() <= {"text", "month", "weekday"}
            found.append(set() if words or 2 * counts["text"] > counts.total() else set(counts))
        return found

    def matches(self, i: int) -> list[bool]:
        """For each telling cell above a column of values, whether it is one of their kind."""
        pairs = zip(map(self._kind, self.rows[i]), self.kinds, strict=False)
        pairs_of_values = [(kind, kinds) for kind, kinds in pairs if kinds and kind != "blank"]
        return [k in kinds for k, kinds in pairs_of_values if k != "text" or "text" not in kinds]

    def is_data(self, i: int) -> bool:
        row = self.rows[i]
        if self.marked[i] or not self.is_full(i) or _extent(row) > self.width or is_rule(row):
            return False
        if sum(map(bool, row)) <= self.used / 3:
            return False
        if matches := self.matches(i):
            return all(matches)
        cells = [cell for cell, kinds in zip(row, self.kinds, strict=False) if kinds and cell]
        return {*map(self._kind, cells)} == {"blank"} and not is_units(row)

    def is_full(self, i: int) -> bool:
        return len(self.rows[i]) >= self.used

    def is_wording(self, i: int) -> bool:
        """Whether the line has only words where the data have values, as more names would."""
        row = self.rows[i]
        if any(map(starts_as_number, row)) or any(self.matches(i)) or self.recurs(i):
            return False
        words = {x for x, kinds in zip(row, self.kinds, strict=False) if kinds}
        return sum(self._kind(word) == "text" for word in words) > 1

    def recurs(self, i: int) -> bool:
        """Whether one of the line's words is also a label among the data."""
        pairs = (pair for row in self.tail for pair in zip(self.rows[i], row, strict=False))
        return any(mine == theirs and self._kind(mine) == "text" for mine, theirs in pairs)

    def over_columns(self, i: int) -> list[str] | None:
        """A heading's words, each with the column that it stands over, if that can be told."""
        if self.separator != SPACES or len(self.rows[i]) == self.width:
            return self.rows[i] if len(self.rows[i]) > 1 else None
        return self.widths.cut(self.lines[i], heading=True) if self.widths else None

    def _has_numbers(self, row: list[str]) -> bool:
        return len(row) == self.width and any(map(starts_as_number, row))

    def _kind(self, cell: str) -> str:
        unknown = cell.casefold() in self._codes or not any(map(str.isalnum, cell))
        return "blank" if unknown and not starts_as_number(cell) else kind_of(cell)

    def _data_cells(self, line: str) -> list[str]:
        cells = self.widths.cut(line) if self.widths and self.widths.ragged else None
        return cells or split(line, self.separator)

    def _cells(self, i: int) -> list[str]:
        line = COMMENT.sub("", self.lines[i], 1) if self.marked[i] else self.lines[i]
        if self.marked[i] and (word := _ANNOUNCEMENT.match(line)):
            listed = self._heading_cells(line[word.end() :])
            if len(listed) == self.width:
                self.announced.add(i)
                return listed
        cells = split(line, self.separator)
        if not any(map(starts_as_number, cells)):
            return self._heading_cells(line)
        if self.widths and not self.marked[i]:
            cells = self._data_cells(line)
        return cells if len(cells) == self.width else self._heading_cells(line, numbers=True)

    def _heading_cells(self, line: str, numbers: bool = False) -> list[str]:
        """Names may be separated otherwise than the data are. With `numbers` it may be data."""
        cells, others = split(line, self.separator), []
        if self.separator == "\t" and "\t" not in line:
            others = [split(line, SPACES)]
        elif self.separator == SPACES:
            others = [split(line, mark) for mark in DELIMITERS if mark in line and not numbers]
            others += [cells, re.split(r"\s{2,}|\t", line.strip())][: 2 - numbers]
            cut = self.widths and not numbers and self.widths.cut(line, heading=True)
            if cut and (sum(map(bool, cut)) > self.width / 2 or is_units(cells)):
                others.append(cut)
        elif len(cells) == 1 < self.width and not numbers:
            others = [split(line, mark) for mark in DELIMITERS]
        return next((each for each in others if len(each) == self.width), cells)


def _extent(row: list[str]) -> int:
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)
