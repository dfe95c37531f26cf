"""The variables that a formula reads from a table, each as floats with NaN for a gap."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.quantities import Unit, units_in
from jaxcirc.data.inputs import as_numbers
from jaxcirc.errors import InputError, require
from jaxcirc.models.regressions import factors
from jaxcirc.models.regressions.expressions import CALENDAR

Columns = Mapping[Any, Any]
Table = dict[str, np.ndarray]
"""By variable. A factor's values are the places of its levels."""

_OF_CALENDAR = re.compile(rf"({'|'.join(CALENDAR)})\((.*)\)", re.DOTALL)


def source_of(name: str) -> str:
    """The column that a variable is read from."""
    return match[2] if (match := _OF_CALENDAR.fullmatch(name)) else name


class Variable(NamedTuple):
    name: str
    levels: tuple[Any, ...] | None = None
    """Those of a factor. The first is the baseline."""
    unit: str | None = None
    """The one that the column carried when it was fitted."""

    @classmethod
    def found_in(cls, columns: Columns, name: str) -> Self:
        """Text is a factor, whose levels are sorted unless it is a Categorical."""
        import pandas as pd

        column = _column(columns, name)
        if factors.is_factor(column):
            return cls(name, tuple(column.dtype.categories.tolist()))
        unit = unit_of(column)
        if not unit and (cells := np.asarray(column)).dtype.kind in "OUT":
            distinct = [
                each for each in pd.unique(cells.ravel().astype(object)) if not pd.isna(each)
            ]
            if not all(isinstance(each, Real | np.bool_) for each in distinct):
                _refuse_mixed(name, distinct)
                return cls(name, tuple(sorted(distinct, key=str)))
        return cls(name, None, unit.label if unit else None)

    @property
    def label(self) -> str:
        """Its name among a regression's covariates."""
        return self.name if self.levels is None else f"{self.name} (level)"

    def read(self, columns: Columns) -> np.ndarray:
        column, label = _column(columns, self.name), f"covariate {self.name!r}"
        if self.levels is not None:
            return factors.codes_of(column, self.levels, label)
        if (unit := unit_of(column)) and self.unit and unit.label != self.unit:
            raise InputError(f"{label} was fitted in {self.unit}, got it in {unit.label}")
        values = np.asarray(as_numbers(column, label), float)
        require(~np.isinf(values), values, label, "finite or NaN")
        return values

    def narrowed(self, values: np.ndarray, kept: np.ndarray) -> tuple[Self, np.ndarray]:
        """Without the levels that only other rows have, which become gaps."""
        if self.levels is None:
            return self, values
        used = np.unique(values[kept]).astype(int)
        places = np.full(len(self.levels) + 1, np.nan)
        places[used] = np.arange(len(used))
        narrow = self._replace(levels=tuple(self.levels[i] for i in used))
        return narrow, places[np.nan_to_num(values, nan=-1).astype(int)]

    def decoded(self, values: np.ndarray) -> Any:
        import pandas as pd

        if self.levels is None:
            return values
        levels = pd.Index([factors.plain(each) for each in self.levels], dtype=object)
        return pd.Categorical.from_codes(values.astype(int), levels)

    def texts(self, values: np.ndarray) -> list[str]:
        return [str(factors.as_level(each)) for each in self.decoded(values)]


def unit_of(column: Any) -> Unit | None:
    return next((unit for _, unit in units_in(column) if unit), None)


def _refuse_mixed(name: str, distinct: list[Any]) -> None:
    """Numbers with a stray word among them would pass for a factor of many levels."""
    from jaxcirc.reading.cells import number

    words = [each for each in distinct if number(str(each)) is None]
    if words and len(distinct) > max(20, 5 * len(words)):
        raise InputError(
            f"covariate {name!r} holds numbers, but also {words[0]!r}: make that NaN and convert "
            "the column, or make the column a Categorical"
        )


def _column(columns: Columns, name: str) -> Any:
    source = name if name in columns else source_of(name)
    if source not in columns:
        raise InputError(f"there is no covariate {source!r}; there are {list(columns)}")
    column = columns[source]
    if source != name:
        return _calendar(name.partition("(")[0], column, source)
    if getattr(getattr(column, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError(
            f"covariate {name!r} holds times: use hour({name}), day({name}), month({name}) or "
            f"year({name}) for timestamps, or convert it to numbers"
        )
    return column


def _calendar(part: str, column: Any, name: str) -> np.ndarray:
    """By the clock as it is written, whatever its zone. All but the month run on smoothly."""
    import pandas as pd

    try:
        if np.asarray(column).dtype.kind in "iufbm":
            raise ValueError
        stamps = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601")).tz_localize(None)
    except (TypeError, ValueError):
        raise InputError(f"{part}({name}) needs a column of timestamps") from None
    hours = np.asarray((stamps - stamps.normalize()) / pd.Timedelta(hours=1), float)
    days = np.asarray(stamps.day_of_year, float) - 1 + hours / 24
    years = np.asarray(stamps.year, float) + days / (365 + stamps.is_leap_year)
    return {"hour": hours, "day": days, "month": np.asarray(stamps.month, float), "year": years}[
        part
    ]
