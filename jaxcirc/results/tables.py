"""Results as tables and text."""

from __future__ import annotations

import html
import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from jaxcirc.data.samples import Samples
    from jaxcirc.results.fit import Fit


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
    names = [f"sample_{axis}" for axis in range(len(shape))]
    return pd.MultiIndex.from_product([range(size) for size in shape], names=names)


def as_html(result: object, frame: pd.DataFrame) -> str:
    """A result's first line over its table. Names stay text, also to a notebook's MathJax."""
    table = frame.to_html(float_format="{:.6g}".format, na_rep="", max_rows=60)
    head = html.escape(repr(result).partition("\n")[0])
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{table}</div>'


def _pad_zeros(text: str, value: float) -> str:
    """Show the trailing zeros of a rounded number, which an exact one does not need."""
    return text if text == "0" or float(text) == value else f"{value:#.6g}".rstrip(".")


def format_estimates(
    fit: Fit, params: dict[str, Any], stderr: dict[str, Any]
) -> dict[str, list[str]]:
    """Each value of each parameter of one of these fits, with its standard error in brackets."""
    lines = {}
    for name, values in params.items():
        is_direction, units = fit._model.domains[name].is_direction, fit._samples.units_of(name)
        cells = []
        for value, error in zip(np.ravel(values), np.ravel(stderr[name]), strict=True):
            text = units.direction_text(value) if is_direction else f"{value:.6g}"
            if is_direction and units.is_time:
                spread = f"{60 * error:.3g} min" if units.name == "hours" else f"{error:.3g} days"
            else:
                text, spread = _pad_zeros(text, value), f"{error:#.4g}"
            cells.append(text if math.isnan(error) else f"{text} ({spread})")
        lines[name] = cells
    return lines


def summarise_fit(fit: Fit) -> str:
    head = f"Fit of {fit.model} by {fit.method}, in {fit._samples.units.label}"
    head += ", axial" * fit._samples.units.axial
    if fit.shape:
        counts = ", ".join(f"{count} {name}" for name, count in Counter(fit.status.ravel()).items())
        return f"{head}, to a batch of shape {fit.shape}: {counts}"
    estimates = format_estimates(fit, fit.params, fit.stderr)
    width = max(map(len, [*estimates, "loglik "]))
    missing = f" ({fit.n_missing} missing)" if fit.n_missing else ""
    return "\n".join(
        [
            f"{head}, n = {fit.n:.10g}{missing}: {fit.status}",
            *(f"  {name:<{width}} {', '.join(cells)}" for name, cells in estimates.items()),
            f"  {'loglik':<{width}} {fit.loglik:.6f}"
            + ("" if math.isnan(fit.aic) else f", AIC {fit.aic:.3f}, BIC {fit.bic:.3f}"),
        ]
    )
