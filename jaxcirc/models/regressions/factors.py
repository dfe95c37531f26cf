"""A categorical covariate, as an indicator for each of its levels after the first."""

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
    """They are NaN where the level is missing."""
    import pandas as pd

    cells = np.asarray(column, object)
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(cells.ravel(), dtype=object))
    # A saved regression knows a level that is a date or an interval only by its text.
    texts = {level: i for i, level in enumerate(levels) if isinstance(level, str)}
    codes[codes < 0] = [texts.get(str(cell), -1) for cell in cells.ravel()[codes < 0]]
    codes, missing = codes.reshape(cells.shape), pd.isna(cells)
    if (unknown := (codes < 0) & ~missing).any():
        raise InputError(
            f"{label} must have the levels that were fitted, {list(levels)}, got "
            f"{cells[unknown][0]!r}"
        )
    return [np.where(missing, np.nan, codes == i) for i in range(1, len(levels))]
