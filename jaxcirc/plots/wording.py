"""The words on axes: the names of variables, their units, and angles as ticks."""

from collections.abc import Sequence

import numpy as np

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.errors import InputError
from jaxcirc.plots.style import Style

_ONE_UNIT = {f"{each}s": each for each in ("radian", "degree", "hour", "turn")}
_ONE_UNIT |= {"week": "day", "year": "day"}
_TIMES = {"hours": "time of day", "week": "day of the week", "year": "time of year"}


def variable_labels(
    columns: Sequence[str], units: Sequence[Units], style: Style, with_units: bool = True
) -> list[str]:
    """The user's labels as they stand, or else each column's name and its units."""
    given, kinds = style.variable_labels, [_kind(each) for each in units]
    if len(given) > len(units):
        raise InputError(f"labels must name at most {len(units)} variable(s), got {given}")
    if len(set(kinds)) < len(kinds):
        kinds = [f"{kind} {i}" for i, kind in enumerate(kinds, 1)]
    names = [
        kind if name is None else str(name)
        for name, kind in zip([*columns, None, None], kinds, strict=False)
    ]
    found = [
        f"{name} ({own.label})" if with_units and _lacks_units(name, own) else name
        for name, own in zip(names, units, strict=True)
    ]
    return given + found[len(given) :]


def _kind(units: Units) -> str:
    if units == LINEAR:
        return "magnitude"
    return _TIMES.get(units.name, "orientation" if units.axial else "direction")


def _lacks_units(name: str, units: Units) -> bool:
    return not (units == LINEAR or units.is_time or name.endswith((")", "]", "°", units.label)))


def check_title(check: str, names: Sequence[str]) -> str:
    """The title of one of several P-P plots."""
    titles = dict(zip(("first", "second"), names, strict=False))
    titles |= {each: f"dependence: {each}" for each in ("binding", "sum", "difference")}
    return "" if check == "whole" else titles.get(check, check)


def density_label(units: str) -> str:
    return f"density per {_ONE_UNIT.get(units, 'unit')}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def tick_fractions(units: Units, count: int) -> np.ndarray:
    """Of the period, from 0 to 1. A week and a year have their own divisions."""
    if units.name == "year":
        months = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])
        return months[:: 1 if count > 4 else 3] / 365
    return np.linspace(0, 1, 1 + (7 if units.name == "week" else count))


def tick(fraction: float, units: Units) -> str:
    if units.name == "radians":
        return ["0", "π/4", "π/2", "3π/4", "π", "5π/4", "3π/2", "7π/4", "2π"][round(8 * fraction)]
    value = fraction * units.period
    if units.name in ("week", "year"):
        return units.direction_text(value + 1e-6)[:3]
    if units.name == "hours":
        return f"{int(value)}:{round(value % 1 * 60):02}"
    return f"{value:g}°" if units.name == "degrees" else f"{value:g}"
