"""Results as tables and text."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from jaxcirc.fitting.result import Fit


def to_frame(shape: tuple[int, ...], columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each place in a batch. A column with an axis of its own is spread over several."""
    import pandas as pd

    rows = math.prod(shape)
    flat: dict[str, np.ndarray] = {}
    for name, values in columns.items():
        values = np.asarray(values)
        if values.ndim > len(shape):
            parts = values.reshape(rows, -1).T
            stem, ending = name.removesuffix("_se"), "_se" * name.endswith("_se")
            flat |= {f"{stem}_{i}{ending}": part for i, part in enumerate(parts, 1)}
        else:
            flat[name] = np.broadcast_to(values, shape).ravel()
    index: pd.Index = pd.RangeIndex(rows, name="sample")
    if len(shape) > 1:
        names = [f"sample_{axis}" for axis in range(len(shape))]
        index = pd.MultiIndex.from_product([range(size) for size in shape], names=names)
    return pd.DataFrame(flat, index)


def format_number(value: float, digits: int = 6, cycle: float | None = None) -> str:
    """Round to significant digits. A direction that rounds to a full cycle is written as 0."""
    text = f"{value:.{digits}g}"
    return "0" if cycle and float(text) >= float(f"{cycle:.{digits}g}") else text


def _pad_zeros(text: str, value: float) -> str:
    """Show the trailing zeros of a rounded number, which an exact one does not need."""
    return text if text == "0" or float(text) == value else f"{value:#.6g}".rstrip(".")


def format_estimates(
    fit: Fit, params: dict[str, Any], stderr: dict[str, Any]
) -> dict[str, list[str]]:
    """Each value of each parameter of one of these fits, with its standard error in brackets."""
    lines = {}
    for name, values in params.items():
        is_direction = fit._estimate.model.domains[name].is_direction
        cycle = fit._task.samples.units_of(name).cycle
        cells = [
            _pad_zeros(format_number(value, cycle=cycle if is_direction else None), value)
            + ("" if math.isnan(error) else f" ({error:#.4g})")
            for value, error in zip(np.ravel(values), np.ravel(stderr[name]), strict=True)
        ]
        lines[name] = cells
    return lines


def summarise_fit(fit: Fit) -> str:
    head = f"Fit of {fit.model} by {fit.method}, in {fit.units}"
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
