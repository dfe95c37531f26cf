"""A regression's covariates, from a table's cells: numbers, timestamps or a factor."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.reading.cells import as_seen, recognise
from jaxcirc.reading.columns import CAUSES, Values

_JUDGED = 200
_LEVELS = "text", "compass", "month", "weekday", "packed"


class Covariate:
    """Most of its distinct cells decide its kind, so a stray word among numbers is an error."""

    def __init__(self, name: str, missing: Collection[str]) -> None:
        self.name, self.missing, self._pieces = name, missing, list[pd.Series]()

    def add(self, cells: pd.Series) -> None:
        self._pieces.append(cells)

    def finish(self) -> Any:
        cells = pd.concat(self._pieces)
        if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind in "bM":
            return cells.reset_index(drop=True)
        places, distinct = pd.factorize(cells)
        texts = [as_seen(str(each)) for each in distinct]
        kinds = Counter(recognise(text).kind for text in texts[:_JUDGED] if not self._is_gap(text))
        kind = kinds.most_common(1)[0][0] if kinds else "number"
        if kind in _LEVELS or 2 * kinds[kind] <= kinds.total() > 0:
            labels = [None if self._is_gap(text) else text for text in texts]
            return pd.Categorical(np.array([*labels, None], object)[places])
        column = Values(self.name, self.missing, plain=kind == "number")
        column.add(cells)
        values, causes = column.finish()
        if kind != "date":
            return values
        times = pd.to_timedelta(np.nan_to_num(values), "h")
        return pd.Series(column.dates(causes == 0) + times).mask(causes > 0)

    def _is_gap(self, text: str) -> bool:
        """A calm or a variable wind is no gap here: it may well be a level."""
        codes = {str(code).strip().casefold() for code in self.missing}
        return text.casefold() in codes or recognise(text).kind == CAUSES[1]
