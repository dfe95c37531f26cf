"""What one cell's text means."""

import datetime
import math
import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from jaxcirc.angles.clock import MONTHS, WEEKDAYS, clock_hours

MARKERS = dict.fromkeys(("", "na", "n/a", "#n/a", "nan", "null", "none", "m", "mm"), "missing")
MARKERS |= dict.fromkeys(("-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "<na>", "nat"), "missing")
MARKERS |= dict.fromkeys(("---", "----"), "missing")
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
_SEXAGESIMAL = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<degrees>\d{1,3})\s*(?:[°º˚]|d|deg)\s*"
    r"(?:(?P<minutes>[0-5]?\d(?:[.,]\d+)?)\s*['\u2032\u2019m]"
    r"|(?P<whole>[0-5]?\d)\s*['\u2032\u2019m]\s*(?P<seconds>[0-5]?\d(?:[.,]\d+)?)\s*"
    r"(?:[\"\u2033\u201ds]|['\u2032\u2019]{2})?)"
)
_QUADRANT = re.compile(r"([ns])[\s.]*(\d.*?)\s*([ew])\.?")
# As in 200,1,N,0041,1. A letter or a leading zero shows that it is no list of angles.
_PACKED = re.compile(r"(?=999,|.*,(?:[A-Z]|0\d{3}))(\d{3})((?:,[\dA-Z]{1,5}){3,})")
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.?|%|deg\w*|grad|rad(ians?)?|h|hours?|h+:mm\S*|k?m/[sh]|m s-1|kts?|knots?"
    r"|mph|hpa|avg|smp|wvc|utc",
    re.IGNORECASE,
)
_STARTS_AS_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_DATES = [
    re.compile(r"(?:[a-z]{3,9},?\s+)??" + pattern + r"(?:(?:t|,?\s+)(?P<time>.+))?", re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.\s?(?P<month>\d\d?)\.\s?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?P<doubt>[-/])(?P<month>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-/\s]?(?P<month>[a-z]{3,9})\.?[-/\s]?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/\s](?P<month>[a-z]{3,9})\.?[-/\s](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[t\s])",
        r"(?P<month>[a-z]{3,9})\.?\s(?P<day>\d\d?),?\s(?P<year>\d{4})",
    )
]
_MONTHS = {name.lower(): i + 1 for i, name in enumerate(MONTHS)}
_WEEKDAYS = {name.lower(): i + 1 for i, name in enumerate(WEEKDAYS)}
_MONTH = re.compile(
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?([-\s]\d{4})?"
)
_WEEKDAY = re.compile(
    r"((mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thu(rs?)?|fri|sat|sun)\.?"
)


class Cell(NamedTuple):
    kind: str
    """A cause for leaving it out, or one of the keys of `KINDS`, or "text"."""
    value: float = math.nan
    """For a date, the hours of its time. Months and weekdays count from 1."""
    dates: tuple[datetime.date | None, datetime.date | None] = (None, None)
    """As read with the day first, and with the month first."""


KINDS = {
    "number": "a number",
    "degrees": "a number",
    "compass": "a compass point",
    "clock": "a clock time like 17:23",
    "date": "a date",
    "month": "a month",
    "weekday": "a day of the week",
    "packed": "a direction with its flags",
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
    if (value := _degrees(folded)) is not None:
        return Cell("degrees", value)
    letters = _COMPASS_WORD.sub(lambda match: "".join(match.groups("")), folded)
    if letters in _COMPASS:
        return Cell("compass", _COMPASS[letters])
    if _MONTH.fullmatch(folded):
        return Cell("month", _MONTHS[folded[:3]])
    if _WEEKDAY.fullmatch(folded):
        return Cell("weekday", _WEEKDAYS[folded[:3]])
    return _as_quadrant(folded) or _as_packed(text) or _as_date(text) or Cell("text")


@lru_cache(maxsize=2**12)
def kind_of(text: str) -> str:
    """For finding a layout, where every mark of a missing value is "blank"."""
    kind = recognise(text).kind
    return "blank" if kind in MARKERS.values() else "number" if kind == "degrees" else kind


def starts_as_number(text: str) -> bool:
    return _STARTS_AS_NUMBER.match(text) is not None


def is_units(row: list[str]) -> bool:
    return not any(map(starts_as_number, row)) and any(map(_UNIT.fullmatch, row))


def is_rule(row: list[str], shortest: int = 3) -> bool:
    """Whether the row only draws a line. A shorter dash may mark a missing value."""
    return all(len(cell) >= shortest and not cell.strip("-=_+") for cell in row if cell)


def _degrees(text: str) -> float | None:
    """Of 120.5°, 120°30' or 120d30m15s."""
    if match := _SEXAGESIMAL.fullmatch(text):
        minutes, seconds = match["minutes"] or match["whole"], match["seconds"] or "0"
        parts = (float(each.replace(",", ".")) for each in (match["degrees"], minutes, seconds))
        value = sum(part / 60**i for i, part in enumerate(parts))
        return value if match["sign"] in "+" else -value
    return number(match[1]) if (match := _DEGREES.fullmatch(text)) else None


def _as_quadrant(text: str) -> Cell | None:
    """S50W is 50 degrees from the south towards the west."""
    if (match := _QUADRANT.fullmatch(text)) is None:
        return None
    angle = _degrees(match[2]) if (plain := number(match[2])) is None else plain
    if angle is None or angle > 90:
        return None
    bearing = angle if match[1] == "n" else 180 - angle
    return Cell("compass", bearing if match[3] == "e" else -bearing % 360)


def _as_packed(text: str) -> Cell | None:
    """Degrees and then flags, where 999 is no direction, and the flag C or V says why."""
    if (match := _PACKED.fullmatch(text)) is None:
        return None
    if match[1] != "999":
        return Cell("packed", float(match[1]))
    flags = match[2].split(",")
    return Cell("calm" if "C" in flags else "variable" if "V" in flags else "missing")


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
