"""Columns of fixed width, in which a cell may be blank or hold a space.

A cell is placed only if it lines up with the rest of its column. So a row that merely lacks a value
is never taken for one with a blank in some other column.
"""

import re
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from jaxcirc.reading.cells import is_rule, is_units, starts_as_number

_ENOUGH = 30
_WORD = re.compile(r"\S+")

Span = tuple[int, int]
Edges = set[tuple[str, int]]


class Widths(NamedTuple):
    starts: list[int]
    ends: list[int]
    edges: list[Edges | None]
    """What each column's cells share: their start, their end or their decimal point."""
    ragged: bool = False
    """Whether the first rows already differ in their numbers of words."""

    def cut(self, line: str, heading: bool = False) -> list[str] | None:
        """A cell for each column, or None if the line does not fit. Headings need not line up."""
        if (spans := self.place(line)) is None:
            return None
        cells = [line[slice(*span)] if span else "" for span in spans]
        for span, cell, edges in zip(spans, cells, self.edges, strict=True):
            if span and not heading:
                several = " " in cell and all(map(_is_plain_number, cell.split()))
                if several or (edges is not None and not edges & _edges(line, span)):
                    return None
        return cells

    def place(self, line: str) -> list[Span | None] | None:
        """Where each column's text lies, or None if a word is in no column or in two."""
        spans: list[Span | None] = [None] * len(self.starts)
        for start, end in _words(line):
            j = bisect_right(self.ends, start)
            if j == len(spans) or bisect_right(self.starts, end - 1) != j + 1:
                return None
            spans[j] = (spans[j] or (start, end))[0], end
        return spans


def find_widths(body: list[str]) -> Widths | None:
    """From a table's first lines, without its comments and footer. None if it is not aligned."""
    rows = _last_rows(body)
    if len(rows) < 2 or any("\t" in line or '"' in line for line in rows):
        return None
    above = (line for line in reversed(body[: -len(rows)]) if not is_rule(line.split()))
    heading = next((line for line in above if not is_units(line.split())), "")

    def aligned(lines: list[str]) -> Widths | None:
        return (_aligned(lines, heading) if "\t" not in heading else None) or _aligned(lines, "")

    counts = {len(line.split()) for line in rows}
    if len(counts) > 1:
        return aligned(rows)
    # Even rows split at their spaces, unless the heading shows that they must not.
    widths = aligned(rows[-_ENOUGH:])
    if widths is None or not widths.ragged:
        return widths
    cells = (cell.split() for line in rows for cell in widths.cut(line) or ())
    if any(words[1:] and any(map(_is_plain_number, words)) for words in cells):
        return None
    return aligned(rows)


def _last_rows(body: list[str]) -> list[str]:
    """The closing run of lines that have numbers, and hardly more words than the last lines."""
    numbers = [sum(map(starts_as_number, line.split())) for line in body]
    words = [len(line.split()) - count for line, count in zip(body, numbers, strict=True)]
    most, first = max(words[-max(len(body) // 2, 1) :]), len(body)
    while first and numbers[first - 1] and words[first - 1] <= most + 2 * (most > 0):
        first -= 1
    return body[first:]


def _aligned(rows: list[str], heading: str) -> Widths | None:
    filled = {span for line in rows for span in _words(line)}
    named = set(_words(heading))
    columns: list[Span] = []
    for start, end in sorted(filled | named):
        if columns and start <= columns[-1][1]:
            columns[-1] = columns[-1][0], max(end, columns[-1][1])
        else:
            columns.append((start, end))
    if "  " in heading.strip():
        columns = _with_phrases_joined(columns, filled, named)
    widths = Widths([start for start, _ in columns], [end for _, end in columns], [])
    placed = [widths.place(line) or [] for line in rows]
    for spans in zip(*placed, strict=True):
        found = [_edges(line, span) for line, span in zip(rows, spans, strict=True) if span]
        widths.edges.append(set.intersection(*found) if found else None)
    if len(columns) < 2 or not all(map(widths.cut, rows)):
        return None
    if heading and not _heads(widths, heading, placed):
        return None
    # Values of equal length line up by chance, so only uneven padding shows fixed widths.
    most = max(sum(map(bool, spans)) for spans in placed)
    full = [x for x, spans in zip(rows, placed, strict=True) if sum(map(bool, spans)) == most]
    gaps = {b[0] - a[1] for line in (*full, heading) for a, b in pairwise(_words(line))}
    if len(gaps) < 2 and not all(line.startswith(" ") for line in full):
        return None
    regular = all(len(line.split()) == len(columns) for line in rows) and all(map(all, placed))
    return widths._replace(ragged=not regular)


def _heads(widths: Widths, heading: str, placed: list[list[Span | None]]) -> bool:
    """Whether this line names the columns. A title would add columns that are not there."""
    names, filled = widths.place(heading) or [], [any(x) for x in zip(*placed, strict=True)]
    if not all(name for name, has in zip(names[1:], filled[1:], strict=True) if has):
        return False
    pairs = zip(names, widths.edges, strict=True)
    level = [bool(name and edges & _edges(heading, name)) for name, edges in pairs if edges]
    return all(filled) or (sum(level) > 1 and 2 * sum(level) > len(level))


def _with_phrases_joined(columns: list[Span], filled: set[Span], named: set[Span]) -> list[Span]:
    """One space from its neighbour, a word with no values or no name continues that neighbour."""

    def has(column: Span, spans: set[Span]) -> bool:
        return any(column[0] <= start < column[1] for start, _ in spans)

    joined = columns[:1]
    for column in columns[1:]:
        whole = has(joined[-1], filled) and has(column, filled) and has(column, named)
        if column[0] - joined[-1][1] == 1 and not whole:
            joined[-1] = joined[-1][0], column[1]
        else:
            joined.append(column)
    return joined


def _words(line: str) -> list[Span]:
    return [match.span() for match in _WORD.finditer(line)]


def _edges(line: str, span: Span) -> Edges:
    point = line.find(".", *span)
    return {("start", span[0]), ("end", span[1]), ("point", span[1] if point < 0 else point)}


def _is_plain_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", word) is not None
