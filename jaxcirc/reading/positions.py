"""Positions along tracks, from a file or a table."""

from typing import Any

import numpy as np

from jaxcirc.errors import InputError
from jaxcirc.reading.columns import Values
from jaxcirc.reading.groups import Labels
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.opening import open_table


def read_positions(selection: Selection) -> tuple[np.ndarray, np.ndarray, Any]:
    """The selection's two columns, with NaN where missing, and the labels of any sequences."""
    with open_table(selection) as table:
        places = [*map(table.position, selection.columns, ("--x", "--y"))]
        named = (
            []
            if selection.sequences is None
            else [table.position(selection.sequences, "--sequences")]
        )
        if len({*places, *named}) < len(places + named):
            raise InputError("--x, --y and --sequences must name different columns")
        columns = [Values(table.names[i], selection.missing, True) for i in places]
        labels, rows = Labels(selection.sequences), 0
        for piece in table.pieces(places, named, places):
            for place, each in zip(places + named, [*columns, labels], strict=False):
                each.add(piece[place])  # type: ignore[attr-defined]
            rows += len(piece[places[0]])
        if not rows:
            raise InputError(f"{table.source} has column names but no rows of data")
    x, y = (np.where(causes > 0, np.nan, values) for values, causes in map(Values.finish, columns))
    if not named:
        return x, y, None
    codes, names = labels.finish()
    return x, y, np.array(names, object)[codes]
