"""From positions along tracks to their steps and turns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcirc.data.inputs import as_numbers, require_one_index
from jaxcirc.data.sequences import beginnings
from jaxcirc.errors import InputError, require

if TYPE_CHECKING:
    import pandas as pd

EARTH_RADIUS = 6371.0088
"""The mean radius, in kilometres."""


def steps_and_turns(x: Any, y: Any, sequences: Any = None, *, lonlat: bool = False) -> pd.DataFrame:
    """At each position, the turn that was made there and the length of the step that follows.

    A turn is NaN at either end of a track, and beside a step of length 0 or a missing position.

    Args:
        x: The eastward coordinates, in time order and at even times. A missing one is NaN.
        y: The northward coordinates.
        sequences: A label for each position, if there are several tracks.
        lonlat: Whether x and y are longitude and latitude in degrees. Steps then follow great
            circles of a spherical earth, and are in kilometres.

    Returns:
        A table with a row for each position, which `fit` takes as pairs. `turn` is in radians from
        -pi to pi, positive to the left. `step` is in the units of x and y.

    Example:
        >>> import jaxcirc as jc
        >>> jc.steps_and_turns([0, 3, 3], [0, 0, 4]).round(2)
           turn  step
        0   NaN   3.0
        1  1.57   4.0
        2   NaN   NaN
    """
    import pandas as pd

    require_one_index(x, y, sequences)
    index = x.index if isinstance(x, pd.Series) else None
    x, y = as_positions(x, y)
    begins = np.arange(len(x)) == 0 if sequences is None else beginnings(sequences)
    if len(begins) != len(x):
        raise InputError(
            f"sequences must hold a label for each of the {len(x)} rows, got {len(begins)}"
        )
    if lonlat:
        require(~(np.abs(y) > 90), y, "latitude y", "from -90 to 90 degrees")
        require(~(np.abs(x) > 360), x, "longitude x", "from -360 to 360 degrees")
        steps, leaving, arriving = _on_the_earth(x, y)
    else:
        leaving = arriving = np.diff(x) + 1j * np.diff(y)
        steps = np.abs(leaving)
    steps[begins[1:]] = np.nan
    turns = np.full(len(x), np.nan)
    moves = (steps[1:] > 0) & (steps[:-1] > 0)
    turns[1:-1] = np.where(moves, np.angle(leaving[1:] * arriving[:-1].conj()), np.nan)
    return pd.DataFrame({"turn": turns, "step": np.r_[steps, np.nan]}, index)


def as_positions(x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
    x, y = (np.asarray(as_numbers(each, name), float) for each, name in ((x, "x"), (y, "y")))
    if x.ndim != 1 or x.shape != y.shape or not len(x):
        raise InputError(f"x and y must be vectors of one length, got {x.shape} and {y.shape}")
    for each, name in ((x, "x"), (y, "y")):
        require(~np.isinf(each), each, name, "finite or NaN")
    return x, y


def _on_the_earth(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each step's length, and its heading at each of its ends as east + i north."""
    east, north = np.diff(x), np.radians(np.diff(y))
    east = np.radians(east - 360 * np.round(east / 360))
    sin, cos, fall = np.sin(np.radians(y)), np.cos(np.radians(y)), 2 * np.sin(east / 2) ** 2
    # In differences, so that a short step keeps its digits.
    leaving = cos[1:] * np.sin(east) + 1j * (np.sin(north) + sin[:-1] * cos[1:] * fall)
    arriving = cos[:-1] * np.sin(east) + 1j * (np.sin(north) - sin[1:] * cos[:-1] * fall)
    arcs = np.arctan2(np.abs(leaving), np.cos(north) - cos[:-1] * cos[1:] * fall)
    return EARTH_RADIUS * arcs, leaving, arriving
