"""A table of counts by direction and by class of speed, turned into directions with weights."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import recognise
from jaxcirc.reading.columns import Values, refuse_first
from jaxcirc.reading.footers import is_summary_label
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.sectors import RANGE, find_sectors
from jaxcirc.reading.tables import FrameTable, Table

_TOTALS = "total", "totals", "sum", "all"
_OPEN_CLASS = re.compile(r"[<>≤≥]=?\s*\d|\d\s*\+|[(\[]\d.*,.*[)\]]")


def as_counts(table: Table, selection: Selection) -> tuple[Table, Selection] | None:
    """A row for each direction, if the table has directions across the top or down the side.

    `by` may name the column of classes, which are otherwise added up.
    """
    names = [str(name) for name in table.names]
    sectors = find_sectors(names)
    classes = [name for name in names[1:] if RANGE.match(name) or _OPEN_CLASS.search(name)]
    if not sectors and (len(classes) < 2 or selection.by):
        return None
    pieces = list(table.pieces([0], range(len(names))))
    frame = pd.concat(map(pd.DataFrame, pieces)) if pieces else pd.DataFrame()
    if frame.empty:
        return None
    labelled = 0 not in (sectors or ())
    labels = frame[0].fillna("").astype(str).str.strip().tolist() if labelled else [""] * len(frame)
    across = sectors is not None
    if not (sectors := sectors or find_sectors(labels)):
        return None
    if selection.by and (not labelled or [table.position(x, "--by") for x in selection.by] != [0]):
        raise InputError("--by can name only the column of classes in a table of counts")

    heads, sides = (names, labels) if across else (labels, names)
    directions = sectors | {j: "calm" for j, head in enumerate(heads) if _is_calm(head)}
    kept = _classes(sides, first=0 if across else 1)

    def block(of_sides: list[int], of_heads: list[int]) -> np.ndarray:
        rows, columns = (of_sides, of_heads) if across else (of_heads, of_sides)
        found = np.array([_counts(frame[j].iloc[rows], names[j], selection) for j in columns])
        return found.T if across else found

    if not kept:
        return None
    counts = block(kept, list(directions))
    # Calms have no direction, so their count may stand only among the totals.
    totals = [j for j, x in enumerate(heads) if x.casefold() in _TOTALS and (j or not across)]
    for k, row in zip(kept, counts, strict=True):
        if totals and _is_calm(sides[k]) and not row.any():
            row[0] = block([k], totals[:1]).item()
    long = pd.DataFrame(
        [
            (sides[k], "calm" if _is_calm(sides[k]) else direction, count)
            for k, row in zip(kept, counts, strict=True)
            for direction, count in zip(directions.values(), row, strict=True)
        ],
        columns=["class", "direction", "count"],
    )
    keys = ["class"] * bool(selection.by) + ["direction"]
    long = long.groupby(keys, sort=False, as_index=False)[["count"]].sum()
    by = [names[0] if names[0] not in ("", "direction", "count") else "class"] * bool(selection.by)
    result = FrameTable(long.set_axis([*by, "direction", "count"], axis=1), table.source, 1)
    result.notes = [*table.notes, f"read as counts in {len(sectors)} sectors of direction"]
    unused = [x for j, x in enumerate(heads) if j not in directions and (j or not across)]
    unused += [x for k, x in enumerate(sides) if k not in kept and (k or across)]
    if unused := [each for each in unused if each]:
        result.notes.append(f"not counted: {', '.join(map(repr, unused))}")
    if (counts % 1).any():
        result.notes.append("hint: the counts are not whole, but weights are taken as frequencies")
    if selection.units is None:
        selection = replace(selection, units="degrees")
    result.known = {"angles": ["direction"], "units": "degrees"}
    return result, replace(selection, columns=["direction"], weights="count", by=by)


def _classes(labels: list[str], first: int) -> list[int]:
    """The places of the classes. Beside classes like 2-4, a label with no digit is not one."""
    places = [k for k in range(first, len(labels)) if not is_summary_label(labels[k])]
    numbered = [k for k in places if re.search(r"\d", labels[k])]
    return [k for k in places if not numbered or k in numbered or _is_calm(labels[k])]


def _is_calm(label: str) -> bool:
    return label.casefold().startswith("calm") or recognise(label).kind == "calm"


def _counts(cells: pd.Series, name: str, selection: Selection) -> np.ndarray:
    """An empty cell is a count of 0."""
    column = Values(name, selection.missing, plain=True)
    column.add(cells)
    values = np.nan_to_num(column.finish()[0])
    refuse_first(values < 0, cells.index.to_numpy(), name, values, "is not a count")
    return values
