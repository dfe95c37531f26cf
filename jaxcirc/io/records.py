"""Write results as strict JSON, or as CSV that a spreadsheet will not run."""

import csv
import io
import json
import math
from typing import Any

import numpy as np

from jaxcirc.data.samples import Samples

FORMAT_VERSION = 1

Record = dict[str, Any]


def to_json(document: Record) -> str:
    """NaN and the infinities become null."""
    versioned = {"format_version": FORMAT_VERSION} | document
    return json.dumps(_plain(versioned), indent=2, allow_nan=False) + "\n"


def reported_width(width: float | None, samples: Samples) -> float | None:
    """A bin's width in the data's units, without the rounding error of its trip through radians."""
    return width and float(f"{width * samples.units.per_radian:.14g}")


def describe_units(samples: Samples) -> Record:
    """For the head of a document."""
    units, second = samples.units, samples.space.event_shape and samples.units_of(1)
    head = {"units": units.name, "axial": units.axial}
    head |= {"zero_bearing": units.bearing_of_zero, "clockwise": units.turns_clockwise}
    return head | ({"second_units": second.name} if second else {})


def to_csv_columns(columns: dict[str, np.ndarray]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(map(_cell, each.tolist()) for each in columns.values()), strict=True))
    return text.getvalue()


def to_csv(records: list[Record]) -> str:
    """One row for each record. `group`, `params` and `stderr` are spread over columns."""
    rows = [_flatten(record) for record in records]
    names: list[tuple[str, str]] = []
    for row in rows:  # A model's own columns go beside those of the others.
        keys = list(row)
        for i in reversed(range(len(keys))):
            if keys[i] not in names:
                names.insert(names.index(keys[i + 1]) if i + 1 < len(keys) else len(names), keys[i])
    taken = {name for kind, name in names if kind != "group"}
    header = [
        f"group_{name}" if kind == "group" and name in taken else name for kind, name in names
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def _flatten(record: Record) -> dict[tuple[str, str], Any]:
    row: dict[tuple[str, str], Any] = {}
    for key, value in record.items():
        if key == "group":
            row |= {("group", name): label for name, label in (value or {}).items()}
        elif key == "params":
            for name, values in value.items():
                stem = f"param_{name}" if name in record else name
                suffixes = (
                    [f"_{i + 1}" for i in range(np.size(values))] if np.ndim(values) else [""]
                )
                cells = zip(
                    suffixes, np.ravel(values), np.ravel(record["stderr"][name]), strict=True
                )
                for suffix, estimate, error in cells:
                    row |= {("", stem + suffix): estimate, ("", f"{stem}{suffix}_se"): error}
        elif key != "stderr":
            row["", key] = value
    return row


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value is None or math.isnan(value) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
