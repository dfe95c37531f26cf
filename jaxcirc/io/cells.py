"""From a column of text to numbers."""

import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from jaxcirc.angles.clock import clock_hours
from jaxcirc.errors import InputError

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "m", "mm", "vrb", "calm"})
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


class Angles(NamedTuple):
    values: np.ndarray
    """NaN where missing."""
    units: str | None
    """The units, if the cells themselves show them."""


def refuse_cell(column: pd.Series, bad: np.ndarray, problem: str) -> NoReturn:
    """Raise for the first of the bad cells."""
    first = int(np.argmax(bad))
    place = f"row {column.index[first]}, column {column.name!r}"
    raise InputError(f"{place}: {column.iloc[first]!r} {problem}")


def parse_numbers(column: pd.Series, missing: Collection[str]) -> np.ndarray:
    """Counts or speeds, which may run into the thousands."""
    if (ambiguous := column.str.fullmatch(_MAYBE_THOUSANDS.pattern).to_numpy(bool)).any():
        refuse_cell(
            column, ambiguous, "may be in thousands or have a decimal comma: remove the comma"
        )
    return _parse(column, missing, _number, "a number")


def parse_angles(column: pd.Series, missing: Collection[str]) -> Angles:
    """Numbers, with or without a degree sign, or else clock times throughout."""
    distinct = column.unique()
    if any(clock_hours(text) is not None for text in distinct):
        return Angles(_parse(column, missing, clock_hours, "a clock time like 17:23"), "hours")
    values = _parse(column, missing, lambda text: _number(text.rstrip("°º ")), "a number")
    return Angles(
        values, "degrees" if any(text.endswith(("°", "º")) for text in distinct) else None
    )


def _number(text: str) -> float | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    value = float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def _parse(
    column: pd.Series, missing: Collection[str], read: Callable[[str], float | None], kind: str
) -> np.ndarray:
    markers = _MISSING | {code.strip().casefold() for code in missing}
    codes = {_number(code.strip()) for code in missing} - {None}

    def value(text: str) -> float | None:
        absent = text.casefold() in markers or (codes and _number(text) in codes)
        return math.nan if absent else read(text)

    places, distinct = pd.factorize(column)
    values = [value(text) for text in distinct]
    if None in values:
        bad = places == values.index(None)
        refuse_cell(
            column, bad, f"is not {kind}; if it marks a missing value, pass it to --missing"
        )
    return np.array(values, float)[places]
