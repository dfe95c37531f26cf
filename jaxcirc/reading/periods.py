"""Group rows as a `pandas.Grouper` would: by periods of time, or by a level of the index."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.errors import InputError


def index_of(grouper: Any, source: Any) -> pd.Series:
    """The values by which a Grouper without a key groups a frame."""
    if not isinstance(source, pd.DataFrame):
        raise InputError("a Grouper needs a key, since only a pandas DataFrame has an index")
    if grouper.level is None and grouper.freq is None:
        raise InputError("a Grouper needs a key, a level or a freq")
    try:
        index = source.index.get_level_values(grouper.level or 0)
    except (KeyError, IndexError):
        raise InputError(f"the table's index has no level {grouper.level!r}") from None
    name = "index" if grouper.freq is None else "time"
    return pd.Series(index, name=name if index.name is None else index.name)


def periods_of(grouper: Any, times: pd.Series) -> pd.Series:
    """Each row's period, as the text of the label that pandas gives it. NaT has none."""
    if grouper.freq is None:
        return times
    if times.dtype.kind not in "Mm" and not isinstance(times.dtype, pd.PeriodDtype):
        raise InputError(
            f"a Grouper with a freq needs timestamps, but {times.name!r} holds {times.dtype}: give "
            "it the key of a column of timestamps"
        )
    ordered = times.reset_index(drop=True).dropna().sort_values(kind="stable")
    grouper = copy.copy(grouper)  # Grouping leaves its state in the Grouper.
    grouper.key = grouper.level = None
    sizes = pd.Series(0, pd.Index(ordered)).groupby(grouper).size()
    sizes = sizes[sizes > 0]
    codes = np.full(len(times), -1)
    codes[ordered.index] = np.repeat(np.arange(len(sizes)), sizes)
    return pd.Series(pd.Categorical.from_codes(codes, sizes.index.astype(str)), name=times.name)
