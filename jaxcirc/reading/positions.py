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
        labels, rows = Labels(selection.sequences), []
        for piece in table.pieces(places, named, places):
            for place, each in zip(places + named, [*columns, labels], strict=False):
                each.add(piece[place])  # type: ignore[attr-defined]
            rows.append(piece[places[0]].index.to_numpy())
        if not sum(map(len, rows)):
            raise InputError(f"{table.source} has column names but no rows of data")
    x, y = (np.where(causes > 0, np.nan, values) for values, causes in map(Values.finish, columns))
    codes, names = labels.finish() if named else (np.zeros(len(x), int), [])
    numbers = np.concatenate(rows)
    # A table skips a row with no cell filled, which would join the positions around it.
    if (skipped := (np.diff(numbers) > 1) & (np.diff(codes) == 0)).any():
        raise InputError(
            f"row {numbers[skipped.argmax()] + 1} of {table.source} is inside a track, but is "
            "empty or a comment: write NA in its cells if a position is missing, or else delete it"
        )
    return x, y, np.array(names, object)[codes] if named else None
