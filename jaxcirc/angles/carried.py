"""Reconcile the units that values carry with the `units` argument, and check an array's dims."""

import math
from typing import Any

import numpy as np

from jaxcirc.angles.quantities import Unit, is_labelled, units_in, without_units
from jaxcirc.angles.units import Units, in_units, parse_units
from jaxcirc.errors import InputError, warn

OBSERVATIONS = "observations of each sample"
"""The last dimension of an array whose user has said which one that is."""

_NAMES_BY_DEGREES = {180 / math.pi: "radians", 360.0: "turns", 15.0: "hours"}


def read_carried(theta: Any, stated: Any, axial: bool, name: str = "theta") -> tuple[Any, Units]:
    """The bare angles and their units: those stated, or else their own, or else radians."""
    parts = list(units_in(theta))
    carried = list(dict.fromkeys(unit for _, unit in parts if unit))
    if not carried:
        return theta, parse_units("radians" if stated is None else stated, axial)
    if stated is None:
        if any(unit is None and _has_numbers(values) for values, unit in parts):
            raise InputError(
                f"only some of {name} carries a unit ({carried[0].label}): give one to all of "
                "it, or state units"
            )
        units = parse_units(_own_name(carried[0], name), axial)
        _doubt_degrees(parts, name)
        return in_units(theta, units, name), units
    units = parse_units(stated, axial)
    for unit in carried:
        if not _agrees(unit, units):
            mend = "correct its units attribute" if unit.is_attribute else "convert it"
            raise InputError(
                f"{name} is in {unit.label}, but units is {units.name}: leave units out, or {mend}"
            )
    if not units.name.isalpha():  # A period is in the values' own unit.
        return as_magnitudes(theta, name), units
    return in_units(theta, units, name), units


def as_magnitudes(values: Any, name: str) -> Any:
    """For what is no angle: the values in the first of their units, or as pure numbers."""
    first: list[Unit] = []

    def factor(unit: Unit) -> float:
        first[:] = first or [unit]
        if unit.kind != first[0].kind or (unit.kind == "other" and unit.label != first[0].label):
            raise InputError(f"{name} must have one unit, got {first[0].label} and {unit.label}")
        return unit.size if unit.kind == "number" else unit.size / first[0].size

    return without_units(values, factor)


def refuse_unnamed_axis(values: Any, name: str, most: int = 1) -> None:
    """Labelled dims have no order that means anything, so the last need not be the sample's."""
    for each in values if isinstance(values, list | tuple) and values[:1] else [values]:
        if not is_labelled(each):
            return
        if len(each.dims) > most and each.dims[-1] != OBSERVATIONS:
            raise InputError(
                f"{name} has the dims {tuple(each.dims)}, and it is not known which holds the "
                f"observations: name it, as in dim={likely_dim(each.dims)!r}"
            )


def likely_dim(dims: Any) -> Any:
    """For an error's example of the dimension that holds the observations."""
    return next((dim for dim in dims if "time" in str(dim).lower()), dims[0])


def _own_name(unit: Unit, name: str) -> str:
    if unit.kind == "angle":
        named = (v for k, v in _NAMES_BY_DEGREES.items() if math.isclose(k, unit.size))
        return next(named, "degrees")
    if unit.kind == "time" and unit.size < 1.001:
        return "hours"
    if unit.kind == "time":
        raise InputError(f"{name} is in {unit.label}: state units as week, year or a period")
    advice = ": if they are angles, state units" * unit.is_attribute
    raise InputError(f"{name} must be angles or times, got values in {unit.label!r}{advice}")


def _agrees(unit: Unit, units: Units) -> bool:
    if unit.kind not in ("angle", "time"):
        return unit.is_attribute  # Free text that is not understood yields to the user's word.
    if units.name.isalpha():
        days = unit.kind == "time" and unit.size >= 1.001
        return units.name in ("week", "year") if days else units.name == _own_name(unit, "")
    repeats = 360 / unit.size / units.period
    return unit.kind == "time" or math.isclose(repeats, round(repeats), rel_tol=1e-6)


def _has_numbers(values: Any) -> bool:
    try:
        return not np.isnan(np.asarray(values, float)).all()
    except (TypeError, ValueError):
        return False


def _doubt_degrees(parts: list[tuple[Any, Unit | None]], name: str) -> None:
    """`np.radians` converts a DataArray's values, and leaves its attribute."""
    for values, unit in parts:
        if unit and unit.is_attribute and (unit.kind, unit.size) == ("angle", 1):
            values = np.asarray(values)
            if values.dtype.kind != "f" or (np.abs(values) > math.tau + 1e-6).any():
                return
            if (values % 1 > 0).any():
                warn(
                    f"{name} is read as degrees, as its units attribute says, but it looks like "
                    "radians: correct the attribute, or state units"
                )
                return
