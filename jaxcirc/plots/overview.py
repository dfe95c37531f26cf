"""A figure of fits: a rose diagram, a linear view and a P-P plot for each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import jax
import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes

from jaxcirc.distributions.mixture import Mixture
from jaxcirc.plots import panels
from jaxcirc.plots.joint import draw_circula
from jaxcirc.plots.sheets import sample_rows

if TYPE_CHECKING:
    from jaxcirc.fitting.result import Fit


def overview(
    fits: list[Fit],
    titles: list[str] | None = None,
    labels: tuple[str, ...] = ("first", "second"),
    figure: Figure | None = None,
) -> Figure:
    """Draw fits to the same samples."""
    size = (12, 3.7) if fits[0]._estimate.model.space == "circle" else (10, 7.5)
    figure, rows = sample_rows(figure, fits[0].shape, titles, fits[0].n, size)
    for index, row in rows:
        _draw_sample(row, [fit[index] if index else fit for fit in fits], labels)
    return figure


def _draw_sample(row: SubFigure, fits: list[Fit], labels: tuple[str, ...]) -> None:
    samples = fits[0]._task.samples
    theta, weights = next(iter(samples))
    handles = [
        Line2D([], [], color=f"C{i}", label=fit.model)
        if fit.converged
        else Line2D([], [], color="none", label=f"{fit.model} ({fit.status})")
        for i, fit in enumerate(fits)
    ]
    columns = min(len(fits), 8 if theta.ndim == 1 else 2)
    row.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    if theta.ndim > 1:
        draw_circula(row, fits, labels)
        return

    angles, levels = panels.pp_points(theta, weights)
    curves = [_curve(fit, f"C{i}", angles) for i, fit in enumerate(fits) if fit.converged]
    grid = row.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, theta, weights, curves, samples.units)
    panels.linear(row.add_subplot(grid[1]), theta, weights, curves, samples.units)
    panels.pp(row.add_subplot(grid[2]), levels, curves)


def _curve(fit: Fit, color: str, angles: np.ndarray) -> panels.Curve:
    with jax.enable_x64(True):
        density = np.exp(np.asarray(fit.dist.log_prob(panels.GRID)))
        # Padded to the grid's length, so that samples of every size share one compilation.
        cdf = np.asarray(fit.dist.cdf(np.resize(angles, len(panels.GRID))))[: len(angles)]
        parts = np.empty((0, len(density)))
        if isinstance(dist := fit.dist, Mixture):
            parts = density * np.nan_to_num(np.asarray(dist.membership(panels.GRID)).T)
    return panels.Curve(color, density, cdf, parts if len(parts) > 1 else parts[:0])
