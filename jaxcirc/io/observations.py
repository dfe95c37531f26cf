"""Pick the angles, weights and groups out of a file or a bundled data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc import datasets
from jaxcirc.angles.units import LINEAR, Units, parse_units
from jaxcirc.errors import InputError
from jaxcirc.io.cells import Angles, parse_angles, parse_numbers, refuse_cell
from jaxcirc.io.table import Table, read_table
from jaxcirc.models.base import Model


@dataclass(frozen=True)
class Selection:
    source: str
    columns: Sequence[str] = ()
    units: str | None = None
    by: Sequence[str] = ()
    weights: str | None = None
    missing: Sequence[str] = ()
    calm: str | None = None
    axial: bool = False


@dataclass(frozen=True)
class Observations:
    theta: list[np.ndarray]
    """A sample for each group."""
    weights: list[np.ndarray] | None
    groups: list[dict[str, str]]
    """Each group's label in each of the `by` columns."""
    units: Units
    notes: list[str]
    """What was read, assumed and left out."""
    columns: tuple[str, ...]
    second_units: Units | None = None

    @property
    def titles(self) -> list[str]:
        return [", ".join(f"{k} {v}" for k, v in group.items()) for group in self.groups]

    def describe_units(self) -> dict[str, Any]:
        """For the head of a JSON document."""
        second = {"second_units": self.second_units.name} if self.second_units else {}
        return {"units": self.units.name, "axial": self.units.axial} | second

    def as_arguments(self) -> dict[str, Any]:
        """The data arguments of `fit`, `compare` and `describe`."""
        units: Any = self.units.name
        if self.second_units and self.second_units not in (LINEAR, self.units):
            units = units, self.second_units.name
        return {
            "theta": self.theta,
            "weights": self.weights,
            "units": units,
            "axial": self.units.axial,
        }


def read_observations(selection: Selection, models: Sequence[Model] = ()) -> Observations:
    """With two columns, the models say whether the second is linear."""
    table, known = _open(selection.source)
    names: Sequence[str | None] = selection.columns or (None,)
    columns = [_angle_column(table, name, known) for name in names]
    column, stated = columns[0], (selection.units or "").split(",")
    if len(stated) > len(columns):
        raise InputError(f"--units must name at most one for each --column, got {selection.units}")
    theta, units, note = _read_angles(column, replace(selection, units=stated[0] or None), known)
    notes, second, second_units = [f"{table.source}, {note}"], None, None
    if len(columns) == 2:
        if columns[1].name == column.name:
            raise InputError(f"--column must name two different columns, got {column.name!r} twice")
        if any(model.space == "cylinder" for model in models):
            second, second_units = parse_numbers(columns[1], selection.missing), LINEAR
            notes.append(f"column {columns[1].name!r}: linear")
        else:
            own = replace(selection, units=stated[-1] or None)
            _refuse_linear(columns[1], own, known, len(stated) > 1)
            second, second_units, note = _read_angles(columns[1], own, known)
            notes.append(note)
        theta = np.where(np.isnan(second), np.nan, theta)

    if absent := int(np.isnan(theta).sum()):
        notes.append(f"left out: {absent} {'missing' if second is None else 'incomplete'}")
    if selection.calm is not None:
        speed = parse_numbers(table.column(selection.calm, "--calm"), selection.missing)
        notes.append(f"left out: {int(((speed == 0) & ~np.isnan(theta)).sum())} calm")
        theta = np.where(speed == 0, np.nan, theta)

    weights = None
    if (name := selection.weights or known.get("weights")) is not None:
        counts = table.column(name, "--weights")
        weights = parse_numbers(counts, selection.missing)
        if (bad := (weights < 0) | (np.isnan(weights) & ~np.isnan(theta))).any():
            refuse_cell(counts, bad, "is not a weight, which must be a number of at least 0")
        notes[0] += f", weighted by {counts.name!r}"
    if not (~np.isnan(theta) & (True if weights is None else weights > 0)).any():
        raise InputError(
            f"column {column.name!r} has no angles: all are missing, calm or of weight 0"
        )

    if second is not None:
        positive = [model.needs_positive for model in models if model.needs_positive]
        if positive and (bad := (second <= 0) & ~np.isnan(theta)).any():
            advice = f"leave calms out with --calm {columns[1].name}, and codes with --missing"
            refuse_cell(
                columns[1], bad, f"is not above 0, as a {positive[0]} margin needs: {advice}"
            )
        theta = np.stack([theta, second], axis=-1)

    groups, rows = _group(table, selection.by)
    split = None if weights is None else [weights[each] for each in rows]
    labels = tuple(str(each.name) for each in columns)
    samples = [theta[each] for each in rows]
    return Observations(samples, split, groups, units, notes, labels, second_units)


def read_separately(selection: Selection) -> Observations:
    """Each column as samples of its own, and not as one half of pairs."""
    if len(selection.columns) < 2:
        return read_observations(selection)
    parts = [read_observations(replace(selection, columns=[name])) for name in selection.columns]
    if len({part.units for part in parts}) > 1:
        raise InputError("the columns must be in the same units")
    return replace(
        parts[0],
        theta=[sample for part in parts for sample in part.theta],
        weights=parts[0].weights and [each for part in parts for each in part.weights or ()],
        groups=[{"column": part.columns[0]} | group for part in parts for group in part.groups],
        notes=[note for part in parts for note in part.notes],
    )


def _read_angles(
    column: pd.Series, selection: Selection, known: dict[Any, Any]
) -> tuple[np.ndarray, Units, str]:
    angles = parse_angles(column, selection.missing)
    if column.name in known.get("angles", ()):
        angles = angles._replace(units=known["units"])
    theta, units, reason = _settle_units(column, angles, selection, known)
    note = f"column {column.name!r}: {len(theta)} rows in {units.name}{reason}"
    return theta, units, note + (", axial" if units.axial else "")


def _refuse_linear(
    column: pd.Series, selection: Selection, known: dict[Any, Any], insisted: bool
) -> None:
    """A speed must not pass for an angle. Stating both columns' units overrides this."""
    values, shown = parse_angles(column, selection.missing)
    quarter = parse_units(selection.units or "degrees").period / 4
    narrow = not (np.abs(values) > quarter).any() and not (values < 0).any()
    doubtful = column.name not in known["angles"] if known else narrow and shown is None
    if doubtful and not insisted:
        raise InputError(
            f"column {column.name!r} does not look like angles: if it is linear, pass --second "
            "weibull, gamma, lognormal or normal; if not, state both units, as in "
            "--units degrees,degrees"
        )


def _open(source: str) -> tuple[Table, dict[Any, Any]]:
    """The table, and what is known about it if it is bundled."""
    path = Path(source)
    if source in datasets.names() and not path.is_file():
        frame = datasets.load(source)
        return Table(frame.astype(str).set_axis(frame.index + 2), source), dict(frame.attrs)
    if not path.exists():
        names = ", ".join(datasets.names())
        raise InputError(f"{source!r} is neither a file nor a bundled data set ({names})")
    return read_table(path), {}


def _angle_column(table: Table, name: str | None, known: dict[Any, Any]) -> pd.Series:
    choices = known.get("angles", table.names if len(table.names) == 1 else ())
    if name is None and not choices:
        raise InputError(f"choose the angles with --column: {table.source} has {table.listing()}")
    return table.column(choices[0] if name is None else name, "--column")


def _settle_units(
    column: pd.Series, angles: Angles, selection: Selection, known: dict[Any, Any]
) -> tuple[np.ndarray, Units, str]:
    theta, shown = angles
    largest = np.fmax.reduce(np.abs(theta), initial=0)
    name, reason = selection.units or shown, ""
    if name is None:
        if largest <= 24 and not np.isnan(theta).all():
            raise InputError(
                f"column {column.name!r} runs to {largest:g}, which may be radians, hours or "
                "degrees: say which with --units"
            )
        name, reason = "degrees", " (inferred from their range)"
    units = parse_units(name, selection.axial or known.get("axial", False))

    if shown is not None and units.name != shown:
        if not known:
            raise InputError(f"column {column.name!r} is written in {shown}, but --units is {name}")
        theta, reason = theta / parse_units(shown).period * units.period, f" (from {shown})"
    # Radians are often left unwrapped, but nobody writes a direction as 99 radians.
    limit = 360 if units.name == "radians" else units.period
    codes = (np.abs(theta) > limit) | ((theta == -99) & (largest > units.period / 2))
    if codes.any():
        refuse_cell(
            column,
            codes,
            f"is no angle in {units.name}; if it marks a missing value, pass it to --missing, "
            "or else check --units",
        )
    return theta, units, reason


def _group(table: Table, by: Sequence[str]) -> tuple[list[dict[str, str]], list[np.ndarray]]:
    """The groups' labels, in natural order, and the positions of their rows."""
    if not by:
        return [{}], [np.arange(len(table.cells))]
    columns = [table.column(name, "--by") for name in by]
    places, distinct = pd.MultiIndex.from_arrays(columns).factorize()
    labels: list[Any] = list(distinct)
    rows = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])
    order = sorted(range(len(labels)), key=lambda i: [_natural(text) for text in labels[i]])
    names = [str(column.name) for column in columns]
    return [dict(zip(names, labels[i], strict=True)) for i in order], [rows[i] for i in order]


def _natural(text: str) -> tuple[float, str]:
    return (float(text) if text.removeprefix("-").replace(".", "", 1).isdecimal() else np.inf), text
