"""Find what separates a text table's cells, and split a line at it."""

import csv
import re
from collections import Counter
from collections.abc import Collection

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import kind_of, starts_as_number
from jaxcirc.reading.widths import find_widths

SPACES = " "
ONE_COLUMN = "\x1f"
DELIMITERS = "\t;|,"
# A spreadsheet's errors, like #DIV/0!, are cells.
COMMENT = re.compile(r"\s*(#(?!n/a|[a-z/0]+[!?])!?|%|//|@)\s*", re.IGNORECASE)

_TWO_NAMES = re.compile(r"[^\W\d][^\s,]*, ?[^\W\d][^\s,]*\s*")
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": SPACES}


def split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"a line cannot be split into cells: {error}") from None
    return [cell.strip() for cell in cells]


def stated_separator(text: object) -> str:
    mark = _NAMED.get(str(text).lower(), str(text))
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(f"--separator must be tab, space or one mark such as ';', got {text!r}")
    return mark


def find_separator(body: list[str], remarks: list[str], asked: Collection[str], name: str) -> str:
    """From the first lines, of which `remarks` are the comments, and the user's columns."""
    tail = body[-max(min(len(body) - 1, 30), 1) :]
    bare = [line.strip().strip('"') for line in tail]
    single = sum(kind_of(line) != "text" for line in bare) >= 0.8 * len(tail)
    # A column may well be named "dec" or "sun".
    above = [x for x in body if kind_of(x.strip().strip('"')) in ("text", "month", "weekday")]
    two = "2" in asked or any(_TWO_NAMES.fullmatch(COMMENT.sub("", x, 1)) for x in remarks)
    for separator in DELIMITERS:
        counts = Counter(len(split(line, separator)) for line in tail)
        if sum(times for count, times in counts.items() if count > 1) < 0.5 * len(tail):
            continue
        if single and separator == "," and not two:  # Perhaps a decimal comma.
            if not above and len(counts) == 1 and kind_of(bare[-1]) == "number":
                raise InputError(
                    f"{name} starts with {body[0].strip()!r}, which may be one number or two: pass "
                    "--separator ',' for two, or --separator ';' for one with a decimal comma"
                )
            if not above or len(split(above[-1], ",")) == 1:
                break
        return separator
    # Names may show a separator that short rows lack.
    for separator in DELIMITERS:
        if above and not single and separator in body[0] and " " not in body[-1].strip():
            return separator
    counts = Counter(len(split(line, SPACES)) for line in tail)
    if single and above and above[-1].strip().strip('"').casefold() not in asked:
        # A date and a time under two names are two columns.
        names = len(above[-1].split())
        single = not (kind_of(bare[-1]) == "date" and {names} == set(counts) == {2})
    if single and "2" in asked and min(counts) > 1:
        return SPACES
    if not single and counts.most_common(1)[0][0] > 1:
        return SPACES
    # In columns of fixed width, most rows may have only one cell filled.
    several = any(sum(map(starts_as_number, line.split())) > 1 for line in above[1:])
    widths = find_widths(body) if several else None
    return SPACES if widths and widths.ragged else ONE_COLUMN
