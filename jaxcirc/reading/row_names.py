"""Rows with more cells than there are names: R's row names, or a separator at each line's end."""

import re
from typing import NoReturn

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import number, recognise


def has_row_names(header: str, lines: list[str], rows: list[list[str]], separator: str) -> bool:
    """Whether R's `write.table` wrote these rows, which are one cell longer than the header.

    It quotes the names of columns and rows, and leaves numbers bare.
    """
    if not could_be_row_names(rows) or not all(x.startswith('"') for x in (header, *lines)):
        return False
    if not all(line.rstrip(" ").endswith(separator) for line in lines):
        return True
    # The last column is empty throughout, as it would be after a closing separator.
    bare = (cell for line in lines for cell in re.sub(r'"[^"]*"', "", line).split(separator))
    return all(row[0].isdecimal() for row in rows) and any(number(x) is not None for x in bare)


def could_be_row_names(rows: list[list[str]]) -> bool:
    """Whether the first cells all differ, and are whole numbers or text."""
    firsts = [row[0] for row in rows]
    return len(set(firsts)) == len(firsts) > 0 and all(
        each.isdecimal() or recognise(each).kind in ("text", "compass") for each in firsts
    )


def refuse_unnamed(row: int, source: str) -> NoReturn:
    raise InputError(
        f"row {row} of {source} has one more value than there are column names, so either the "
        "first column (R's row names) or the last has no name: add that name, or choose the "
        "columns by position with --no-header"
    )
