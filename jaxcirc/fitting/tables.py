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

    rows, flat = math.prod(shape), {}
    for name, values in columns.items():
        values = np.asarray(values)
        if values.ndim > len(shape):
            parts = values.reshape(rows, -1).T
            flat |= {f"{name}_{i}": part for i, part in enumerate(parts, 1)}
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


def format_estimates(fit: Fit) -> dict[str, str]:
    """Each parameter of a single fit, with its standard error in brackets."""
    cycle, stderr, lines = fit._task.samples.units.cycle, fit.stderr, {}
    for name, values in fit.params.items():
        is_direction = fit._estimate.model.domains[name].is_direction
        cells = [
            format_number(value, cycle=cycle if is_direction else None)
            + ("" if math.isnan(error) else f" ({error:.4g})")
            for value, error in zip(np.ravel(values), np.ravel(stderr[name]), strict=True)
        ]
        lines[name] = ", ".join(cells)
    return lines


def summarise_fit(fit: Fit) -> str:
    head = f"Fit of {fit.model} by {fit.method}, in {fit.units}"
    if fit.shape:
        counts = ", ".join(f"{count} {name}" for name, count in Counter(fit.status.ravel()).items())
        return f"{head}, to a batch of shape {fit.shape}: {counts}"
    missing = f" ({fit.n_missing} missing)" if fit.n_missing else ""
    return "\n".join(
        [
            f"{head}, n = {fit.n:.10g}{missing}: {fit.status}",
            *(f"  {name:<7} {text}" for name, text in format_estimates(fit).items()),
            f"  loglik  {fit.loglik:.6f}, AIC {fit.aic:.3f}, BIC {fit.bic:.3f}",
        ]
    )
