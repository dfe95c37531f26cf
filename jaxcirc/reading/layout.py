"""Find a text table's row of names and its first row of data."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import is_rule, is_units, kind_of, number, starts_as_number
from jaxcirc.reading.head import Head
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.row_names import could_be_row_names, has_row_names
from jaxcirc.reading.sectors import find_sectors
from jaxcirc.reading.separators import SPACES, split

LINES_FOR_LAYOUT = 500


class Layout(NamedTuple):
    head: Head
    names: list[str]
    captions: list[str]
    """What the units rows say of each column."""
    header: int | None
    """The place of the names among the lines."""
    start: int
    """How many lines come before the data."""
    row_names: bool = False
    """Whether a first column without a name was found, as R writes it."""
    open_ended: bool = False
    """Whether the names fit the rows only so long as each row's last cell is empty."""

    @property
    def skipped(self) -> int:
        """How many lines before the data, besides the names, are not empty."""
        return sum(i < self.start for i in self.head.filled) - (self.header is not None)

    @property
    def decimal(self) -> str:
        cells = (cell for row in self.head.tail for cell in row)
        return "," if any("," in cell and number(cell) is not None for cell in cells) else "."

    def guess(self, numbers: Sequence[int]) -> str:
        """What was taken for the names, and how to overrule that. `numbers` are the lines' own."""
        if self.header is None:
            start = numbers[min(self.start, len(numbers) - 1)]
            return (
                f"No names were found, and the data were taken to start at line {start}: if that "
                "is wrong, pass --skip LINES or --header"
            )
        return (
            f"Line {numbers[self.header]} was taken for the names, {_shown(self.head, self.header)}"
            ": if that is wrong, pass --skip LINES or --no-header"
        )


def skipped_note(count: int) -> str:
    return f"skipped: {count} title, units or comment line{'s' * (count > 1)}"


def find_layout(
    lines: list[str], selection: Selection, source: str, separator: str | None
) -> Layout:
    """From the first lines after those that the user skips."""
    head = Head(lines, selection, source, separator)
    header = None if selection.header is False else _find_names(head, selection, source)
    if header is None:
        names = [str(j + 1) for j in range(head.width)]
        return Layout(head, names, [""] * head.width, None, _first_row(head, selection))

    names, start, width = _names(head, header), header + 1, head.width
    captions = [""] * max(width, len(names))
    for i in (i for i in head.filled if i > header):
        row = head.rows[i]
        remark = head.marked[i] and not any(map(starts_as_number, row))
        if not (is_rule(row, 1) or is_units(row) or remark or head.is_wording(i)):
            break
        start = i + 1
        captions = [f"{old} {new}" for old, new in zip(captions, row + captions, strict=False)]
    row_names = open_ended = False
    if width == len(names) + 1:
        body = [i for i in head.filled if i >= start and not head.marked[i]]
        body = [i for i in body if len(head.rows[i]) == width]
        cells = [head.rows[i] for i in body]
        row_names = has_row_names(lines[header], [lines[i] for i in body], cells, head.separator)
        row_names |= head.used == width and find_sectors(names) is not None
        open_ended = not row_names and could_be_row_names(cells)
    if row_names:
        names = ["", *names]
    elif width > len(names) and not any(cell for row in head.tail for cell in row[len(names) :]):
        names = names + [""] * (width - len(names))
    elif width > len(names) and head.asked and not _words(head):
        # It is not known which columns the names belong to, and positions need none.
        names, captions = [str(j + 1) for j in range(width)], [""] * width
    open_ended &= len(names) == width > head.used
    return Layout(head, names, captions, header, start, row_names, open_ended)


def _find_names(head: Head, selection: Selection, source: str) -> int | None:
    top = head.filled[0]
    if selection.header and selection.skip is not None:
        return top
    if (header := _row_with(head, selection, source)) is not None:
        return header
    first = next(filter(head.is_data, head.filled), None)
    if not selection.columns and not selection.components:  # It may be a table of counts.
        above = (i for i in head.filled if first is None or i <= first)
        if (header := next((i for i in above if find_sectors(head.rows[i])), None)) is not None:
            return header
    if selection.skip is not None and top != first and head.is_full(top) and not head.marked[top]:
        header = top
    else:
        header = _likeliest(head, [i for i in head.filled if i < (first or top + (first is None))])
    if header is None:
        named = first is not None and (selection.header or _numbers_columns(head, first))
        return first if named else None
    guessed = head.asked and not (selection.header or head.marked[header] or _words(head))
    if guessed and _has_values(head, header) and not _numbers_columns(head, header):
        raise InputError(
            f"{source} has a line that may be names, data or a title, {_shown(head, header)}: "
            "pass --header, --no-header or --skip LINES"
        )
    return header


def _has_values(head: Head, i: int) -> bool:
    chosen = [cell for j, cell in enumerate(head.rows[i], 1) if str(j) in head.asked]
    return any(head.matches(i)) or any(kind_of(x) in ("number", "clock", "date") for x in chosen)


def _words(head: Head) -> set[str]:
    """The columns that were asked for by name, and not by position."""
    return {each for each in head.asked if not (each.isdecimal() and int(each) <= head.width)}


def _row_with(head: Head, selection: Selection, source: str) -> int | None:
    """The row that has the names asked for. A title or a comment may mention them too."""
    words = _words(head)
    found: list[int] = []
    only_numbers = all(map(starts_as_number, words))
    for i in head.filled if words else ():
        row = head.rows[i]
        like_data = not head.marked[i] and head.is_full(i) and any(map(starts_as_number, row))
        if like_data and any(_fits(head, k) for k in found):
            break
        joined = [] if like_data or i - 1 in found else _joined(head, i) or []
        if words <= {cell.casefold() for cell in (*row, *joined)}:
            found.append(i)
        if like_data and ((i in found and _fits(head, i)) or (only_numbers and head.is_data(i))):
            break
    fitting = [i for i in found if _fits(head, i)]
    if not fitting or (selection.skip is not None and fitting[0] == head.filled[0]):
        return next(iter(fitting or found), None)
    best = max(fitting, key=lambda i: (i in head.announced, not head.marked[i], i))
    places = [[x.casefold() in words for x in head.rows[i]] for i in (best, fitting[-1])]
    if best not in head.announced and places[0] != places[1]:
        raise InputError(
            f"{source} has two lines that may be the names, {_shown(head, best)} and "
            f"{_shown(head, fitting[-1])}: pass --skip with the number of lines above the right one"
        )
    return best


def _fits(head: Head, i: int) -> bool:
    return head.used - 1 <= len(head.rows[i]) <= head.width + (head.separator != SPACES)


def _likeliest(head: Head, above: list[int]) -> int | None:
    """Of several rows that could be the names, it is the last of the fullest, comments aside."""
    rows, width = head.rows, head.width
    # A row of units has names above it. Without any, "hour" or "deg" is itself a name.
    first = next((i for i in above if len(rows[i]) == width and not is_rule(rows[i])), None)
    above = [i for i in above if not is_rule(rows[i]) and (i == first or not is_units(rows[i]))]
    plain = [i for i in above if not head.marked[i]]
    full = [i for i in plain if head.is_full(i)]
    if head.separator == SPACES:  # Any sentence splits at spaces.
        full = [i for i in full if len(rows[i]) <= width] or full[-1:] * bool(_words(head))
        above = [i for i in above[-1:] if not head.lines[i].lstrip().startswith("@")]
    full = full or sorted(head.announced) or [i for i in above if len(rows[i]) == width > 1]
    header = max(reversed(full), key=lambda i: sum(map(bool, rows[i][:width])), default=None)
    if header is not None and width == 1:
        # A stray word under the name is a bad cell, unless an empty line shows a title.
        return next(i for i in full if all(any(rows[k]) for k in range(i, header)))
    if header is None and plain and len(rows[plain[-1]]) == head.used - 1 > 1:
        return plain[-1]  # R gives its row names no heading.
    return header


def _numbers_columns(head: Head, i: int) -> bool:
    """Whether this row numbers its columns, as in `site,1,2,3`, and one of those was asked for."""
    row = head.rows[i]
    numbers = [int(cell) for cell in row if cell.isdecimal()]
    in_order = len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(numbers))
    labelled = any(cell.isalpha() for cell in row) and not head.recurs(i)
    return in_order and labelled and numbers[0] <= 1 and head.asked <= set(row)


def _first_row(head: Head, selection: Selection) -> int:
    """Of a table without names."""
    plain = [i for i in head.filled if not head.marked[i]] or head.filled
    if selection.header is False and selection.skip is not None:
        return plain[0]
    first = next(filter(head.is_data, plain), None)
    if selection.header is False:  # A row with an odd cell is then data too.
        full = (i for i in plain if head.is_full(i) and any(head.matches(i)))
        first = next((i for i in full if len(head.rows[i]) <= head.width), first)
    return plain[0] if first is None else first


def _names(head: Head, header: int) -> list[str]:
    """With the line above joined on, if that tells columns apart or gives a name that was asked."""
    names = head.rows[header]
    if head.marked[header] and header not in head.announced:
        whole = split(head.lines[header], head.separator)
        names = whole if whole[0].casefold() in head.asked else names
    folded, joined = [name.casefold() for name in names], _joined(head, header)
    if joined is None:
        return names
    asked = (head.asked - set(folded)) & {name.casefold() for name in joined}
    if not asked and len(set(joined)) <= len(set(names)):
        return names
    own = [name in head.asked and folded.count(name) == 1 for name in folded]
    return [name if kept else both for name, both, kept in zip(names, joined, own, strict=False)]


def _joined(head: Head, i: int) -> list[str] | None:
    """The names that this line and the one above it make together."""
    if not i or head.marked[i - 1] != head.marked[i] or is_rule(head.rows[i - 1]):
        return None
    upper, lower = head.over_columns(i - 1), head.rows[i]
    if upper is None or any(upper[len(lower) :]):
        return None
    return [f"{a} {b}".strip() for a, b in zip_longest(upper[: len(lower)], lower, fillvalue="")]


def _shown(head: Head, i: int) -> str:
    line = head.lines[i].strip()
    return repr(line if len(line) <= 80 else line[:77] + "...")
