"""Gather one column's pieces as numbers."""

from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import ISO_STAMP, KINDS, THOUSANDS, ZONE, Cell, number, recognise

CAUSES = ("", "missing", "coded as missing", "variable", "calm")

_NEVER = np.datetime64("NaT", "D")


class CellError(InputError):
    """A cell that cannot be read."""

    row: int


def refuse_cell(row: int, column: Any, text: object, problem: str) -> NoReturn:
    error = CellError(f"row {row}, column {column!r}: {text!r} {problem}")
    error.row = row
    raise error


def refuse_first(
    bad: np.ndarray, rows: np.ndarray, column: Any, values: np.ndarray, problem: str
) -> None:
    """Refuse the first of the values that is `bad`, if any is."""
    if bad.any():
        value = values[bad.argmax()]
        refuse_cell(rows[bad.argmax()], column, "" if np.isnan(value) else f"{value:.15g}", problem)


def _plain_timestamps(text: pd.Series) -> np.ndarray | None:
    """By Arrow, which is fast. It takes no zone or nanoseconds, but would take a bare date."""
    cells = pa.array(text)
    if compute.min(compute.binary_length(cells)).as_py() < len("2024-03-31T17:23"):
        return None
    try:
        return np.asarray(cells.cast(pa.timestamp("us")))
    except pa.ArrowInvalid:
        return None


class Values:
    """A column of angles, or if `plain` of counts or speeds, which may run into the thousands."""

    def __init__(
        self, name: Any, missing: Collection[str], plain: bool = False, place: int = 0
    ) -> None:
        self.name, self.plain, self.place = name, plain, place
        self.markers = {str(code).strip().casefold() for code in missing}
        self.codes = [code for text in self.markers if (code := number(text)) is not None]
        self.kind: str | None = "number" if plain else None
        self._values: list[np.ndarray] = []
        self._causes: list[np.ndarray] = []
        self._dates: list[np.ndarray | int] = []
        self._doubtful: tuple[int, str] | None = None
        """The row and text of the first number like 1.200."""
        self._points: set[bool] = set()
        """Of the other numbers, whether each has a decimal point."""

    def add(self, cells: pd.Series) -> None:
        causes, dates = np.zeros(len(cells), np.int8), None
        if (stamps := self._as_timestamps(cells)) is not None:
            self._settle("date", cells, int(np.argmin(np.isnat(stamps))))
            days = stamps.astype("M8[D]")
            values, dates = (
                (stamps - days) / np.timedelta64(1, "h"),
                np.broadcast_to(days, (2, len(days))),
            )
            causes[np.isnat(stamps)] = CAUSES.index("missing")
        elif cells.dtype.kind in "iufm":
            timed = cells.dtype.kind == "m"
            numbers = cells.dt.total_seconds() / 3600 % 24 if timed else cells
            values = numbers.to_numpy(float, na_value=np.nan, copy=True)
            causes[np.isnan(values)] = CAUSES.index("missing")
            if self.codes:
                causes[np.isin(values, self.codes)] = CAUSES.index("coded as missing")
            if np.isinf(values).any():
                self._refuse(cells, int(np.isinf(values).argmax()), "number")
            if not causes.all():
                self._settle("clock" if timed else "number", cells, int(causes.argmin()))
                if self.plain and True not in self._points:
                    self._points.add(bool((values != np.rint(values))[causes == 0].any()))
        else:
            values, causes, dates = self._from_text(cells)
        values[causes > 0] = np.nan
        self._values.append(values)
        self._causes.append(causes)
        self._dates.append(len(cells) if dates is None else dates)

    def finish(self, only_zeros: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The values, and each row's place in `CAUSES`. `only_zeros` is if no size matters."""
        if self._doubtful and self._points == {False} and not only_zeros:
            row, text = self._doubtful
            forms = f"write {text.replace('.', '')} or {text}0"
            refuse_cell(
                row, self.name, text, f"may be in thousands or have a decimal point: {forms}"
            )
        values, causes = np.concatenate(self._values), np.concatenate(self._causes)
        self._values, self._causes = [], []
        return values, causes

    def dates(self, present: np.ndarray) -> np.ndarray:
        """In the one order of day and month that fits the whole column."""
        parts = [
            np.full((2, each), _NEVER) if isinstance(each, int) else each for each in self._dates
        ]
        fitting = [
            each for each in np.concatenate(parts, axis=1) if not np.isnat(each[present]).any()
        ]
        if not fitting or (fitting[0] != fitting[-1])[present].any():
            raise InputError(
                f"column {self.name!r} does not show whether its dates have the day or the month "
                "first: write them like 2024-03-31"
            )
        return fitting[0]

    def _as_timestamps(self, cells: pd.Series) -> np.ndarray | None:
        """At once, if they are all ISO 8601. The clock time is kept as written."""
        if cells.dtype.kind == "M":
            return cells.dt.tz_localize(None).to_numpy()
        if self.markers or not len(cells) or not ISO_STAMP.fullmatch(str(cells.iloc[0])):
            return None
        text = cells.astype("string")
        if (stamps := _plain_timestamps(text)) is not None:
            return stamps
        if not text.str.fullmatch(ISO_STAMP.pattern).all():
            return None
        text = text.str.replace(f"{ZONE}$", "", regex=True)
        if (stamps := _plain_timestamps(text)) is not None:
            return stamps
        try:
            return pd.to_datetime(text, format="ISO8601", cache=False).to_numpy()
        except ValueError:
            return None

    def _from_text(self, cells: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        places, distinct = pd.factorize(cells)
        found = []
        for i, item in enumerate(distinct):
            text = str(item).strip()
            cell = recognise(text)
            if text.casefold() in self.markers or (
                cell.value in self.codes and cell.kind in ("number", "degrees")
            ):
                cell = Cell("coded as missing")
            elif self.plain and THOUSANDS.fullmatch(text):
                if "," in text:
                    problem = "may be in thousands or have a decimal comma: remove the comma"
                    refuse_cell(cells.index[int(np.argmax(places == i))], self.name, text, problem)
                self._doubtful = self._doubtful or (cells.index[int(np.argmax(places == i))], text)
            elif self.plain and cell.kind == "number":
                self._points.add("." in text)
            elif cell.kind not in CAUSES and cell.kind != self.kind:
                self._settle(cell.kind, cells, lambda i=i: int(np.argmax(places == i)))
            found.append(cell)
        found.append(Cell("missing"))  # An absent cell's place is -1.
        values = np.array([cell.value for cell in found])[places]
        causes = np.array(
            [CAUSES.index(cell.kind) if cell.kind in CAUSES else 0 for cell in found], np.int8
        )
        dated = self.kind == "date"
        dates = np.array([cell.dates for cell in found], "M8[D]").T[:, places] if dated else None
        return values, causes[places], dates

    def _settle(self, kind: str, cells: pd.Series, place: Any) -> None:
        """A column holds one kind of cell, though a degree sign may come and go."""
        if {kind, self.kind} == {"number", "degrees"} and not self.plain:
            self.kind = "degrees"
        elif kind != "text" and self.kind in (None, kind):
            self.kind = kind
        else:
            self._refuse(cells, place() if callable(place) else place, self.kind)

    def _refuse(self, cells: pd.Series, place: int, kind: str | None) -> NoReturn:
        wanted = KINDS[kind] if kind else "a number, a compass point or a time"
        problem = f"is not {wanted}; if it marks a missing value, pass it to --missing"
        cell = cells.iloc[place]
        refuse_cell(
            cells.index[place],
            self.name,
            f"{cell:g}" if isinstance(cell, float) else str(cell).strip(),
            problem,
        )
