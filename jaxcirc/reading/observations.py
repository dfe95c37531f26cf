"""What to read, and what was read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcirc.angles.units import Units

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Selection:
    source: Any
    columns: Sequence[Any] = ()
    units: Any = None
    by: Sequence[Any] = ()
    weights: Any = None
    missing: Sequence[str] = ()
    calm: str | None = None
    axial: bool = False
    zero: str | None = None
    clockwise: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    linear: bool = False
    """Whether the second column is no angle."""
    positive_for: str | None = None
    """The margin that needs that column to be above 0."""
    covariates: Sequence[str] = ()
    """More columns to keep, for a regression."""
    dims: Sequence[Any] = ()
    """Of a NetCDF variable, those that hold the observations."""
    sequences: Any = None
    """The column that labels the sequences of a series."""
    skip: int | None = None
    """How many lines to pass over unread."""
    header: bool | None = None
    """Whether there is a row of names, if the user says."""
    separator: str | None = None
    components: tuple[Any, Any] | None = None
    """The eastward and northward columns, which then give a direction and a speed."""
    meaning: str | None = None
    """Whether that direction is the one "from" or "towards" which the vector points."""

    @property
    def asked(self) -> list[str]:
        """Every column that the source must have."""
        others = self.weights, self.calm, self.sequences, *self.covariates, *map(key_of, self.by)
        chosen = self.components or self.columns
        return [str(each) for each in (*chosen, *others) if each is not None]


def key_of(grouping: Any) -> Any:
    """The column that an entry of `by` names. It is None for a `pandas.Grouper` of the index."""
    return grouping.key if hasattr(grouping, "key") and hasattr(grouping, "freq") else grouping


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """The result of `read_angles`, which can be passed as `theta`.

    Printing it says what was read, what was assumed and what was left out.

    Example:
        >>> import jaxcirc as jc
        >>> rocks = jc.read_angles("palaeocurrents", "azimuth", by="site")
        >>> [len(sample) for sample in rocks.samples], rocks.units.name
        ([40, 30, 30], 'degrees')
    """

    samples: list[np.ndarray]
    """One for each group, in `units`, with NaN for what was left out."""
    weights: list[np.ndarray] | None
    groups: list[dict[str, Any]]
    """Each group's label in each of the `by` columns."""
    units: Units
    columns: tuple[str, ...]
    second_units: Units | None = None
    left_out: dict[str, int] = field(default_factory=dict)
    """How many rows, by cause."""
    notes: list[str] = field(default_factory=list)
    """What was read, assumed and left out."""
    _rows: list[Any] = field(default_factory=list)
    """The places in the table of each sample's rows."""
    _index: Any = None
    """That of the DataFrame that was read, if any."""
    _skipped: int | None = None
    """The first empty or comment row that lay inside a sequence."""
    _covariates: dict[str, Any] = field(default_factory=dict)
    sequences: list[np.ndarray] | None = None
    """For each group, the label of each row's sequence."""
    halves: list[np.ndarray] | None = None
    """`samples` with the other half of each incomplete pair, for the models that can use it."""
    _calms: list[float] | None = None
    """Each group's weighted count of calms, or None if nothing in the data marks a calm."""

    def to_frame(self) -> pd.DataFrame:
        """Return the observations as a table.

        Returns:
            A DataFrame with the groups' labels, the angles and any weights, in the order of the
            groups. An angle that was left out is NaN.

        Example:
            >>> import jaxcirc as jc
            >>> jc.read_angles(["N", "SW", "calm"]).to_frame()["angle"].tolist()
            [0.0, 225.0, nan]
        """
        import pandas as pd

        sizes, values = [len(each) for each in self.samples], np.concatenate(self.samples)
        frame = pd.DataFrame(values, columns=list(self.columns))
        for i, name in enumerate(self.groups[0]):
            frame.insert(i, name, np.repeat([g[name] for g in self.groups], sizes), True)
        if self.weights:
            frame.insert(frame.shape[1], "weight", np.concatenate(self.weights), True)
        return frame

    def __repr__(self) -> str:
        return "\n".join(self.notes)
