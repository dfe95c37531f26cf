"""Results as tables and text."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.data.grids import unnamed_dims
from jaxcirc.data.samples import Samples

if TYPE_CHECKING:
    import pandas as pd


def to_frame(samples: Samples, columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each place in a batch. A column with an axis of its own is spread over several."""
    import pandas as pd

    shape, rows = samples.shape, math.prod(samples.shape)
    flat: dict[str, np.ndarray] = {}
    for name, values in columns.items():
        values = np.asarray(values)
        if values.ndim > len(shape):
            parts = values.reshape(rows, -1).T
            stem, ending = name.removesuffix("_se"), "_se" * name.endswith("_se")
            flat |= {f"{stem}_{i}{ending}": part for i, part in enumerate(parts, 1)}
        else:
            flat[name] = np.broadcast_to(values, shape).ravel()
    return pd.DataFrame(flat, batch_index(samples))


def batch_index(samples: Samples) -> pd.Index:
    """The groups' labels, or the places in the batch."""
    import pandas as pd

    if samples.groups:
        index = pd.MultiIndex.from_frame(pd.DataFrame(samples.labelled_groups))
        return index if index.nlevels > 1 else index.get_level_values(0)
    if len(shape := samples.shape) < 2:
        return pd.RangeIndex(math.prod(shape), name="sample")
    names = unnamed_dims(len(shape))
    return pd.MultiIndex.from_product([range(size) for size in shape], names=names)


def _pad_zeros(text: str, value: float) -> str:
    """Show the trailing zeros of a rounded number, which an exact one does not need."""
    return text if text == "0" or float(text) == value else f"{value:#.6g}".rstrip(".")


def format_estimates(values: Any, errors: Any, units: Units | None) -> list[str]:
    """Each value of a parameter, with its standard error in brackets. A direction has `units`."""
    cells = []
    for value, error in zip(np.ravel(values), np.ravel(errors), strict=True):
        text = units.direction_text(value) if units else f"{value:.6g}"
        if units and units.is_time:
            spread = f"{60 * error:.3g} min" if units.name == "hours" else f"{error:.3g} days"
        else:
            text, spread = _pad_zeros(text, value), f"{error:#.4g}"
        cells.append(text if math.isnan(error) else f"{text} ({spread})")
    return cells
