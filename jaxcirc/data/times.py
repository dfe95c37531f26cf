"""Arrays and lists of timestamps as angles, which are read as a table's column of them is."""

import datetime
from typing import Any

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.reading.frames import as_pandas
from jaxcirc.reading.observations import Selection

_TIMES = datetime.date, datetime.time, np.datetime64


def holds_times(values: Any) -> bool:
    """Whether the first value that is not missing is a date or a time, at any depth."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if not isinstance(values, list | tuple) and (kind != "O" or not np.ndim(values)):
        return kind == "M"
    first = next((each for each in values if not _is_gap(each)), None)
    return isinstance(first, _TIMES) or holds_times(as_pandas(first))


def read_times(values: Any, stated: Any, axial: bool, name: str) -> tuple[Any, Units]:
    """By default, the hours of the clock as it is written. A batch keeps its shape."""
    import pandas as pd

    from jaxcirc.reading.api import read

    def angles(column: Any) -> tuple[np.ndarray, Units]:
        found = read(Selection(pd.Series(column).to_frame(name), [name], stated, axial=axial))
        return found.samples[0], found.units

    if getattr(values, "ndim", 1) > 1:
        flat, units = angles(np.ravel(values))
        return flat.reshape(values.shape), units
    if not np.ndim(next(iter(values), 0)):
        return angles(values)
    samples = [list(as_pandas(sample)) for sample in values]
    flat, units = angles([each for sample in samples for each in sample])
    return np.split(flat, np.cumsum([len(sample) for sample in samples[:-1]], dtype=int)), units


def _is_gap(value: Any) -> bool:
    return value is None or (isinstance(value, float) and value != value)
