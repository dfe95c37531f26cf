"""The observed variables, from the columns that were gathered: one angle, or a pair."""

from typing import NamedTuple

import numpy as np

from jaxcirc.angles.units import LINEAR, Units, parse_units
from jaxcirc.errors import InputError
from jaxcirc.reading import components, hints, scales
from jaxcirc.reading.columns import CAUSES, Values, refuse_first
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.tables import Table

CALM = CAUSES.index("calm")


class Variables(NamedTuple):
    values: np.ndarray
    """Shape (n,) or (n, 2), with NaN for the angle of a row that is left out."""
    causes: np.ndarray
    """Each row's place in `CAUSES`."""
    halves: np.ndarray | None
    names: tuple[str, ...]
    units: Units
    second_units: Units | None
    notes: list[str]
    hints: list[str]


class _Variable(NamedTuple):
    name: str
    values: np.ndarray
    causes: np.ndarray
    units: Units
    note: str


def check_choice(selection: Selection) -> None:
    """Refuse, before anything is read, columns that cannot be chosen together."""
    columns = list(selection.columns)
    if len(columns) > 2:
        raise InputError(f"--column must name one column or two, got {columns}")
    if selection.components is None:
        if selection.meaning is not None:
            raise InputError("--meaning is for components: give --u and --v too")
        return
    components.check_request(selection.meaning, _units_of_vectors(selection), "--meaning")
    if columns != list(components.NAMES[: len(columns)]):
        raise InputError(
            f"--u and --v give the columns 'direction' and 'speed', so --column cannot be {columns}"
        )
    if columns[1:] and not selection.linear:
        raise InputError("the speed is linear: pass --second weibull to a fit, or else --linear")


def settle(
    table: Table, columns: dict[str, Values], rows: np.ndarray, selection: Selection
) -> Variables:
    if selection.components:
        variables = _of_vectors(columns["u"], columns["v"], selection)
    else:
        roles = [role for role in ("first", "second") if role in columns]
        variables = [_of_column(table, columns[x], rows, selection, i) for i, x in enumerate(roles)]
    first, second = variables[0], variables[1] if variables[1:] else None
    values, causes, halves = first.values, first.causes, None
    if second:
        halves = np.where(np.c_[causes, second.causes] > 0, np.nan, np.c_[values, second.values])
        causes = np.where(causes > 0, causes, second.causes)
    if "calm" in columns:
        # A calm has no direction, so it is often written as a missing one.
        speed, why = columns["calm"].finish(only_zeros=True)
        causes[calm := (speed == 0) | (why == CALM)] = CALM
        if halves is not None:
            halves[calm | (causes == CALM)] = np.nan
    values[causes > 0] = np.nan

    found = []
    if "weights" not in columns and not table.known and not selection.components:
        if "calm" not in columns and columns["first"].kind in ("number", "degrees"):
            found += hints.calm_hint(values, first.units, first.name, table.names)
        found += hints.axial_hint(values, first.units)
    if second:
        if margin := selection.positive_for:
            advice = f"leave calms out with --calm {second.name}, and codes with --missing"
            problem = f"is not above 0, as a {margin} margin needs: {advice}"
            bad = (second.values <= 0) & (causes == 0)
            refuse_first(bad, rows, second.name, second.values, problem)
        values = np.stack([values, second.values], axis=-1)
    names, notes = tuple(each.name for each in variables), [each.note for each in variables]
    second_units = second.units if second else None
    return Variables(values, causes, halves, names, first.units, second_units, notes, found)


def _of_column(
    table: Table, column: Values, rows: np.ndarray, selection: Selection, i: int
) -> _Variable:
    """`i` is 0 for the first variable, and 1 for the second."""
    name, (values, causes) = column.name, column.finish()
    if i and selection.linear:
        return _Variable(str(name), values, causes, LINEAR, f"column {name!r}: linear")
    if i:
        _refuse_linear(table, column, values, selection)
    published = table.known["units"] if name in table.known.get("angles", ()) else None
    own = scales.for_column(selection, i)
    values, units, reason = scales.settle(
        column, values, causes == 0, rows, own, table.captions[column.place], published
    )
    note = f"column {name!r}: {len(values)} rows in {units.label}{reason}"
    return _Variable(str(name), values, causes, units, note + ", axial" * units.axial)


def _of_vectors(east: Values, north: Values, selection: Selection) -> list[_Variable]:
    (u, causes), (v, other_causes) = east.finish(), north.finish()
    components.doubt_codes(u, east.name)
    components.doubt_codes(v, north.name)
    units, meaning = _units_of_vectors(selection), str(selection.meaning)
    direction, speed = components.to_polar(u, v, meaning, units)
    causes = np.where(causes > 0, causes, other_causes)
    causes[speed == 0] = CALM
    note = (
        f"components {east.name!r} and {north.name!r}: {len(u)} rows in {units.label} (the "
        f"direction {meaning} which each moves)"
    )
    return [
        _Variable(components.NAMES[0], direction, causes, units, note + ", axial" * units.axial),
        _Variable(components.NAMES[1], speed, causes, LINEAR, "their speed: linear"),
    ][: 1 + selection.linear]


def _units_of_vectors(selection: Selection) -> Units:
    stated = scales.for_column(selection, 0).units
    return scales.units_for("degrees" if stated is None else stated, selection)


def _refuse_linear(table: Table, column: Values, values: np.ndarray, selection: Selection) -> None:
    """A speed must not pass for an angle. Stating both columns' units overrides this."""
    stated = scales.for_column(selection, 1).units
    if (
        column.kind != "number"
        or stated != selection.units
        or str(stated).lower() in ("excel", "hhmm")
    ):
        return
    quarter = (
        parse_units(stated or ("radians" if "rad" in str(column.name) else "degrees")).period / 4
    )
    narrow = not ((values > quarter) | (values < 0)).any()
    if column.name not in table.known["angles"] if "angles" in table.known else narrow:
        raise InputError(
            f"column {column.name!r} does not look like angles: if it is linear, pass --second "
            "weibull, gamma, lognormal or normal to a fit, or else --linear; if not, state both "
            "units, as in --units degrees,degrees"
        )
