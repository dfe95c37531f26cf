"""Dates, months and weekdays as places in a day, a week or a year."""

from typing import Any

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.errors import InputError

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def from_dates(
    days: np.ndarray | None, hours: np.ndarray, present: np.ndarray, units: Units, name: Any
) -> np.ndarray:
    """`days` is needed only for a week or a year. A date without a time is its noon."""
    if units.name == "hours":
        if np.isnan(hours[present]).any():
            raise InputError(
                f"column {name!r} has dates without a time of day: pass --units year or week"
            )
        return hours
    if days is None:
        raise InputError(
            f"column {name!r} holds dates, so --units must be hours, week or year, got {units.name}"
        )
    part = np.nan_to_num(hours, nan=12) / 24
    if units.name == "week":
        values = (days - np.datetime64("2001-01-01")).astype(float) % 7 + part  # That was a Monday.
    else:
        years = days.astype("M8[Y]")
        start, end = years.astype("M8[D]"), (years + np.timedelta64(1, "Y")).astype("M8[D]")
        values = units.period * ((days - start).astype(float) + part) / (end - start).astype(float)
    return np.where(present, values, np.nan)


def split_digits(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The days and hours of numbers like 20240331 or 202403311723, and which of them are valid.

    None if most are not of that form. Years run from 1700 to 2199, which no other order of year,
    month and day can imitate.
    """
    if not np.fmax.reduce(values, initial=0) >= 1e7:
        return None
    extra = len(f"{np.nanmedian(values):.0f}") - 8
    if extra not in (0, 2, 4, 6):
        return None
    fits = (values >= 1700e4 * 10**extra) & (values < 2200e4 * 10**extra) & (values % 1 == 0)
    date, time = np.divmod(np.where(fits, values, 0).astype(np.int64), 10**extra)
    time *= 10 ** (6 - extra)
    month, day, minute, second = date // 100 % 100, date % 100, time // 100 % 100, time % 100
    months = (12 * (date // 10_000 - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    hours = time // 10_000 + minute / 60 + second / 3600
    fits &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    fits &= (hours <= 24) & (minute < 60) & (second < 60)
    if 2 * fits.sum() < np.count_nonzero(~np.isnan(values)):
        return None
    return days, np.where(fits & (extra > 0), hours, np.nan), fits


def from_names(kind: str, numbers: np.ndarray, units: Units, name: Any) -> np.ndarray:
    """The middle of each month, or the noon of each weekday. `numbers` count from 1."""
    if kind == "month" and units.name == "year":
        middles = (_MONTH_STARTS[:-1] + _MONTH_STARTS[1:]) / 2
        return np.interp(numbers, np.arange(1, 13), middles)
    if kind == "month" and units.period == 12:
        return numbers
    if kind == "weekday" and units.period == 7:
        return numbers - 0.5
    wanted = "year, or 12 for months of equal length" if kind == "month" else "week"
    raise InputError(
        f"column {name!r} holds {kind}s, so --units must be {wanted}, got {units.name}"
    )
