"""Categorical covariates and their levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.errors import InputError


def is_factor(column: Any) -> bool:
    return hasattr(getattr(column, "dtype", None), "categories")


def keep_rows(column: Any, kept: np.ndarray) -> Any:
    """With the other rows missing, and without the levels that only they had."""
    import pandas as pd

    factor = pd.Categorical(column)
    codes = np.where(kept, factor.codes, -1) if kept.shape == factor.shape else factor.codes
    return pd.Categorical.from_codes(codes, dtype=factor.dtype).remove_unused_categories()


def indicators(column: Any, levels: tuple[Any, ...], label: str) -> list[np.ndarray]:
    """One for each level after the first. They are NaN where the level is missing."""
    codes = codes_of(column, levels, label)
    return [np.where(np.isnan(codes), np.nan, codes == i) for i in range(1, len(levels))]


def codes_of(column: Any, levels: Sequence[Any], label: str) -> np.ndarray:
    """Each cell's place among the levels, or NaN where it is missing."""
    import pandas as pd

    cells = np.asarray(column, object)
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(cells.ravel(), dtype=object))
    # A saved regression knows a level that is a date or an interval only by its text.
    texts = {level: i for i, level in enumerate(levels) if isinstance(level, str)}
    codes[codes < 0] = [texts.get(str(cell), -1) for cell in cells.ravel()[codes < 0]]
    places, missing = codes.reshape(cells.shape), pd.isna(cells)
    if (unknown := (places < 0) & ~missing).any():
        listed = str(list(levels)) if len(levels) <= 20 else f"of which there are {len(levels)}"
        raise InputError(
            f"{label} must have the levels that were fitted, {listed}, got {cells[unknown][0]!r}"
        )
    return np.where(missing, np.nan, places)


def as_level(value: Any) -> Any:
    """A whole number loses its decimal point."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def plain(label: Any) -> Any:
    """For JSON. A date, an interval or the like is kept as its text."""
    if isinstance(label, tuple):
        return [plain(each) for each in label]
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    is_number = isinstance(label, int | float) and np.isfinite(float(label))
    return label if is_number else str(label)


def hashable(label: Any) -> Any:
    """The inverse of `plain`."""
    return tuple(map(hashable, label)) if isinstance(label, list) else label
