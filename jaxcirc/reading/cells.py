"""What one cell's text means."""

import datetime
import math
import re
from typing import NamedTuple
from unicodedata import normalize

from jaxcirc.angles.clock import MONTHS, clock_hours

MARKERS = dict.fromkeys(("", "na", "n/a", "#n/a", "nan", "null", "none", "m", "mm"), "missing")
MARKERS |= dict.fromkeys(("-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "<na>", "nat"), "missing")
MARKERS |= {"vrb": "variable", "var": "variable", "variable": "variable", "calm": "calm"}

MISSING_MARKS = sorted(
    {form for k, cause in MARKERS.items() if cause == "missing" for form in (k, k.upper(), "NaN")}
)
"""The usual spellings, for a parser that compares them exactly."""
ZONE = r"(Z|[-+]\d\d:?\d\d)"
ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?" + f"{ZONE}?")

THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark may be a decimal mark, or may set off the thousands."""

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BETWEEN = "nbe nebn nebe ebn ebs sebe sebs sbe sbw swbs swbw wbs wbn nwbw nwbn nbw"
_COMPASS = {name: 22.5 * i for i, name in enumerate(_POINTS.split())}
_COMPASS |= {name: 22.5 * i + 11.25 for i, name in enumerate(_BETWEEN.split())}
_COMPASS_WORD = re.compile(r"(n)orth|(e)ast|(s)outh|(w)est|(b)y|erly$|[-\s._]")
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_DEGREES = re.compile(r"(.*?)\s*(?:[°º˚]t?|deg(?:rees?)?)", re.IGNORECASE)
_DATES = [
    re.compile(r"(?:[a-z]{3,9},?\s+)??" + pattern + r"(?:(?:t|,?\s+)(?P<time>.+))?", re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.\s?(?P<month>\d\d?)\.\s?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?P<doubt>[-/])(?P<month>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-\s](?P<month>[a-z]{3,9})\.?[-\s](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?\s(?P<day>\d\d?),?\s(?P<year>\d{4})",
    )
]
_MONTHS = {name.lower(): i + 1 for i, name in enumerate(MONTHS)}


class Cell(NamedTuple):
    kind: str
    """A cause for leaving it out, or one of the keys of `KINDS`, or "text"."""
    value: float = math.nan
    """For a date, the hours of its time."""
    dates: tuple[datetime.date | None, datetime.date | None] = (None, None)
    """As read with the day first, and with the month first."""


KINDS = {
    "number": "a number",
    "degrees": "a number",
    "compass": "a compass point",
    "clock": "a clock time like 17:23",
    "date": "a date",
}


def number(text: str) -> float | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    value = float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def shows_decimal_point(text: str) -> bool:
    return "." in text and not THOUSANDS.fullmatch(text) and number(text) is not None


def as_seen(text: str) -> str:
    """With every run of spaces, of whatever kind, as one space, and nothing invisible."""
    return " ".join(normalize("NFC", text).translate(_INVISIBLE).split())


def recognise(text: str) -> Cell:
    """`text` is stripped."""
    if (value := number(text)) is not None:
        return Cell("number", value)
    if (cause := MARKERS.get(folded := text.casefold())) is not None:
        return Cell(cause)
    if (value := clock_hours(text)) is not None:
        return Cell("clock", value)
    if (match := _DEGREES.fullmatch(text)) and (value := number(match[1])) is not None:
        return Cell("degrees", value)
    letters = _COMPASS_WORD.sub(lambda match: "".join(match.groups("")), folded)
    if letters in _COMPASS:
        return Cell("compass", _COMPASS[letters])
    return _as_date(text) or Cell("text")


def _as_date(text: str) -> Cell | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if match is None:
        return None
    hours = clock_hours(match["time"]) if match["time"] else math.nan
    year, day = int(match["year"]), int(match["day"])
    year += 0 if len(match["year"]) == 4 else 1900 if year >= 69 else 2000
    month = (
        int(match["month"])
        if match["month"].isdigit()
        else _MONTHS.get(match["month"][:3].lower(), 0)
    )
    first = _date(year, month, day)
    second = _date(year, day, month) if match.groupdict().get("doubt") else first
    return None if hours is None or not (first or second) else Cell("date", hours, (first, second))


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None
