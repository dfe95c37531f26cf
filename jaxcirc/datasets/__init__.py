"""Published data sets.

The figures are those of the appendix of N. I. Fisher (1993), Statistical Analysis of Circular
Data, and of K. V. Mardia (1972), Statistics of Directional Data, as distributed in the
MIT-licensed package pycircstat2 0.1.15.
"""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from jaxcirc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load", "names"]


class _Entry(NamedTuple):
    description: str
    citation: str
    angles: tuple[str, ...]
    units: str = "degrees"
    axial: bool = False
    weights: str | None = None


_CATALOGUE = {
    "feldspar": _Entry(
        "Long axes of feldspar laths",
        "Smith (1988); Fisher (1993), B.2",
        ("orientation",),
        axial=True,
    ),
    "icu": _Entry(
        "Arrival times at an intensive care unit, in order of occurrence",
        "Cox and Lewis (1966); Fisher (1993), B.1",
        ("time",),
        units="hours",
    ),
    "mallards": _Entry(
        "Vanishing directions of mallards, counted in bins of 20 degrees",
        "Matthews (1961); Mardia (1972), Table 1.1",
        ("direction",),
        weights="count",
    ),
    "milwaukee": _Entry(
        "Wind directions at 6 am and at noon",
        "Johnson and Wehrly (1977); Fisher (1993), B.21",
        ("morning", "noon"),
    ),
    "ozone": _Entry(
        "Wind direction and ozone concentration",
        "Johnson and Wehrly (1977); Fisher (1993), B.18",
        ("direction",),
    ),
    "palaeocurrents": _Entry(
        "Palaeocurrent azimuths at three sites",
        "Fisher and Powell (1989); Fisher (1993), B.6",
        ("azimuth",),
    ),
    "periwinkles": _Entry(
        "Distances and directions moved by periwinkles",
        "Underwood and Chapman; Fisher (1993), B.20",
        ("direction",),
    ),
    "turtles": _Entry(
        "Directions taken by turtles after laying eggs",
        "Stephens (1969); Fisher (1993), B.3",
        ("direction",),
    ),
}


def names() -> list[str]:
    """List the data sets that come with jaxcirc.

    Returns:
        The names that `load` and `jaxcirc.read_angles` take, in alphabetical order.

    Example:
        >>> import jaxcirc as jc
        >>> jc.datasets.names()[:4]
        ['feldspar', 'icu', 'mallards', 'milwaukee']
    """
    return list(_CATALOGUE)


def load(name: str) -> pd.DataFrame:
    """Load one of the classic data sets of Fisher (1993) and Mardia (1972), as published.

    To get the angles with their units, ready to fit, use `jaxcirc.read_angles(name)`.

        feldspar        133 long axes of feldspar laths, which are axial
        icu             254 arrival times at an intensive care unit
        mallards        vanishing directions of mallards, counted in 18 bins
        milwaukee       21 wind directions at 6 am and at noon
        ozone           19 wind directions with ozone concentrations
        palaeocurrents  100 palaeocurrent azimuths at three sites
        periwinkles     31 distances and directions moved by periwinkles
        turtles         76 directions taken by turtles after laying eggs

    Args:
        name: One of the names above.

    Returns:
        A DataFrame. Its `attrs` hold a `description`, the `citation`, the columns that are
        `angles`, their `units`, whether they are `axial`, and the column of `weights` or None.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.datasets.load("milwaukee")
        >>> winds.shape, winds.attrs["angles"], winds.attrs["units"]
        ((21, 2), ('morning', 'noon'), 'degrees')
    """
    import pandas as pd

    if name not in names():
        raise InputError(f"name must be one of {', '.join(_CATALOGUE)}, got {name!r}")
    with files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs.update(_CATALOGUE[name]._asdict().items())
    return frame
