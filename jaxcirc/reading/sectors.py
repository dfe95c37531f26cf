"""Recognise labels that divide the whole circle into equal sectors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.reading.cells import recognise

RANGE = re.compile(r"(\d+\.?\d*)\s*(?:-|\N{EN DASH}|to)\s*(\d+\.?\d*)\s*°?")


def find_sectors(labels: Sequence[Any]) -> dict[int, str] | None:
    """By their places, the labels that are directions, if four or more go evenly round the circle.

    A range such as 345-15 is given as its middle. The first label may be the table's corner.
    """
    found = {j: each for j, label in enumerate(labels) if (each := _direction(str(label).strip()))}
    # N may also head a column of totals.
    for places in (list(found), list(found)[:-1]):
        if len(places) < 4 or len(labels) - len(places) > 4 or places[0] > 1:
            continue
        angles = np.sort([found[j][0] % 360 for j in places])
        steps = np.diff(angles, append=angles[0] + 360)
        # Labels such as 22 and 68 are rounded.
        if np.abs(steps - 360 / len(places)).max() <= min(1, 36 / len(places)):
            return {j: found[j][1] for j in places}
    return None


def _direction(text: str) -> tuple[float, str] | None:
    if match := RANGE.fullmatch(text):
        low, high = map(float, match.groups())
        middle = (low + (high - low) % 360 / 2) % 360
        return (middle, repr(middle)) if max(low, high) <= 360 else None
    cell = recognise(text)
    is_angle = cell.kind in ("number", "degrees", "compass") and abs(cell.value) <= 360
    return (cell.value, text) if is_angle else None
