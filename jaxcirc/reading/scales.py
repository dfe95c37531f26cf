"""Settle a column's units, from the user's word and from what the column itself shows."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import Units, convention, parse_units
from jaxcirc.errors import InputError, warn
from jaxcirc.reading import dates, headings
from jaxcirc.reading.columns import Values, refuse_first
from jaxcirc.reading.observations import Selection

_SHOWN = {"degrees": "degrees", "compass": "degrees", "clock": "hours", "date": "hours"}
_SHOWN |= {"packed": "degrees", "month": "year", "weekday": "week"}
_TIME_NAME = re.compile(r"(.*[\W_])?(time|hhmm|minutes?|doy|day.of.year)", re.IGNORECASE)
_CLOCK_FORMS = ("excel", "hhmm")
_IF_MISSING = "if it marks a missing value, pass it to --missing"


def settle(
    column: Values,
    values: np.ndarray,
    present: np.ndarray,
    rows: np.ndarray,
    selection: Selection,
    caption: str,
    published: str | None,
) -> tuple[np.ndarray, Units, str]:
    """The angles, their units, and why those. `published` is a bundled data set's own units."""
    stated, shown, reason = selection.units, _SHOWN.get(column.kind or ""), ""

    def refuse(bad: np.ndarray, problem: str) -> None:
        refuse_first(bad, rows, column.name, values, problem)

    if isinstance(stated, str) and (form := stated.strip().lower()) in _CLOCK_FORMS:
        if column.kind == "number" and form == "hhmm":
            refuse(
                present & ~((values >= 0) & (values <= 2400) & (values % 100 < 60)),
                "is no time like 1723",
            )
            values = values // 100 + values % 100 / 60
        elif column.kind == "number":
            refuse(values < 0, f"is none of Excel's times; {_IF_MISSING}")
            values = 24 * (values % 1)
        stated, shown = "hours", shown or "hours"
    timed = column.kind == "number" and stated is not None and parse_units(stated).is_time
    if timed and (digits := dates.split_digits(values)):
        refuse(present & ~digits[2], f"is no date like 20240331; {_IF_MISSING}")
        units = units_for(stated, selection)
        values = dates.from_dates(digits[0], digits[1], present, units, column.name)
        return values, units, " (from dates written as digits)"
    if column.kind == "number" and not shown and not published:
        heading = str(column.name), caption
        if not headings.says_tens(*heading):
            _check_scale(column.name, headings.other_scale(*heading), stated)
        elif _still_in_tens(column.name, values[present], stated):
            refuse(np.abs(values) > 36, f"is no angle in tens of degrees; {_IF_MISSING}")
            values, stated = 10 * values, stated or "degrees"
            reason = " (from tens of degrees, as its heading says)"
    lowest = np.fmin.reduce(values, initial=0)
    largest = max(np.fmax.reduce(values, initial=0), -lowest)
    if stated is None:
        stated, reason = shown or published, ""
    if stated is None:
        stated, reason = _infer(column.name, largest, caption, bool(present.any()))
    units = units_for(stated, selection)

    if column.kind == "date":
        days = column.dates(present) if units.name in ("week", "year") else None
        values = dates.from_dates(days, values, present, units, column.name)
        return values, units, " (from dates and times, as written)"
    if column.kind in ("month", "weekday"):
        values = dates.from_names(column.kind, values, units, column.name)
        return values, units, f" (from the names of {column.kind}s)"
    if column.kind == "packed":
        reason = " (from the first part of each cell)"
    if column.kind == "compass":
        values, reason = units.from_bearings(values), " (from compass points)"
    if (origin := shown or published) and units.name != origin:
        if not published and column.kind != "compass":
            raise InputError(
                f"column {column.name!r} is written in {origin}, but --units is {units.name}"
            )
        return values / parse_units(origin).period * units.period, units, f" (from {origin})"

    # Radians are often left unwrapped, but nobody writes a direction as 99 radians.
    limit = {"radians": 360, "year": 366}.get(units.name, units.period)
    may_be_coded = lowest <= -99 and largest > units.period / 2
    advice = f"{_IF_MISSING}, or else check --units"
    advice += " (Excel's dates need 'excel')" * bool(2e4 < largest < 7e4)
    advice += " (dates like 20240331 need year, week or hours)" * bool(largest > 1.7e7)
    if largest > limit or may_be_coded:
        coded = may_be_coded & np.isin(values, (-99, -99.9))
        refuse((np.abs(values) > limit) | coded, f"is no angle in {units.name}; {advice}")
    negative = np.unique(values[values < 0][:1000]).tolist()
    if units.name != "radians" and negative in ([-1], [-9]) and largest > units.period / 2:
        message = f"{negative[0]:g} is the only negative value of column {column.name!r}: {advice}"
        warn(message)
    if units.name == "hours" and column.kind == "number" and not shown and 0 < largest <= 1:
        warn("no time is past 01:00: for fractions of a day, use the units 'excel'")
    return values, units, reason


def units_for(stated: Any, selection: Selection) -> Units:
    return convention(
        stated, zero=selection.zero, clockwise=selection.clockwise, axial=selection.axial
    )


def _still_in_tens(name: Any, values: np.ndarray, stated: Any) -> bool:
    """A table's heading outlives a conversion of its values, which stated units then describe."""
    if stated is None:
        return True
    units = parse_units(stated)
    if units.period == 360:
        return bool((np.abs(values) <= 36).all() or (values % 10).any())
    if units.name.isalpha() and not (values % 1).any():
        raise InputError(
            f"column {name!r} is written in tens of degrees, but --units is {units.name}: "
            "state degrees"
        )
    return False


def _check_scale(name: Any, scale: str | None, stated: Any) -> None:
    if scale is None:
        return
    problem = f"the heading of column {name!r} has the scale {scale!r}, which is not understood"
    advice = "give the length of one turn as --units, such as 3600 for tenths of a degree"
    if stated is None:
        raise InputError(f"{problem}: {advice}")
    if (units := parse_units(stated)).name.isalpha():
        warn(f"{problem}. Its values are read as {units.name}: if they are not, {advice}")


def _infer(name: Any, largest: float, caption: str, any_present: bool) -> tuple[str, str]:
    said = headings.named_units(str(name), caption)
    if largest > 24 and not said and _TIME_NAME.fullmatch(str(name)):
        warn(f"column {name!r} is read as degrees, but its name suggests times: state --units")
    if largest > 24 and said == ["radians"]:
        raise InputError(
            f"column {name!r} runs to {largest:g}, though its heading says radians: state --units"
        )
    if largest > 24 or not any_present:
        return "degrees", " (inferred from their range)"
    if said == ["degrees"] or (said == ["radians"] and largest < math.tau + 0.01):
        return said[0], " (as its heading says)"
    raise InputError(
        f"column {name!r} runs to {largest:g}, which may be radians, hours or degrees: say which "
        "with --units"
    )


def for_column(selection: Selection, i: int) -> Selection:
    """With that column's units, of those given once or for each."""
    units = selection.units
    listed = units.split(",") if isinstance(units, str) else units
    listed = listed if isinstance(listed, tuple | list) else [listed]
    if len(listed) > max(len(selection.columns), 1):
        raise InputError(f"--units must name at most one for each --column, got {units}")
    return replace(selection, units=listed[min(i, len(listed) - 1)])
