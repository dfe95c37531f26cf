"""Pick the angles, weights and groups out of a file or a bundled data set."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc import datasets
from jaxcirc.angles.units import Units, parse_units
from jaxcirc.errors import InputError
from jaxcirc.io.cells import Angles, parse_angles, parse_numbers, refuse_cell
from jaxcirc.io.table import Table, read_table


@dataclass(frozen=True)
class Selection:
    source: str
    column: str | None = None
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

    def as_arguments(self) -> dict[str, Any]:
        """The data arguments of `fit`, `compare` and `describe`."""
        units = {"units": self.units.name, "axial": self.units.axial}
        return {"theta": self.theta, "weights": self.weights} | units


def read_observations(selection: Selection) -> Observations:
    table, known = _open(selection.source)
    column = _angle_column(table, selection.column, known)
    angles = parse_angles(column, selection.missing)
    if column.name in known.get("angles", ()):
        angles = angles._replace(units=known["units"])
    theta, units, reason = _settle_units(column, angles, selection, known)
    heading = f"{table.source}, column {column.name!r}: {len(theta)} rows in {units.name}{reason}"
    notes = [heading + (", axial" if units.axial else "")]

    if absent := int(np.isnan(theta).sum()):
        notes.append(f"left out: {absent} missing")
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

    groups, rows = _group(table, selection.by)
    split = None if weights is None else [weights[each] for each in rows]
    return Observations([theta[each] for each in rows], split, groups, units, notes)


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
