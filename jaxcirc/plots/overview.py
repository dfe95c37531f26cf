"""A figure of fits: a rose diagram, a linear view and a P-P plot for each sample."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, cast

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes

from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.joint import draw_circula, draw_contours
from jaxcirc.plots.sheets import sample_rows
from jaxcirc.plots.views import draw_views, with_projection

if TYPE_CHECKING:
    from jaxcirc.results.fit import Fit

_MOST_ROWS = 4


def draw_fits(
    fits: list[Fit], kind: str | None, ax: Axes | None, figure: Figure | None = None
) -> Any:
    """Fits to the same samples, with the arguments of `Fit.plot`."""
    samples, paired = fits[0]._samples, fits[0]._model.space != "circle"
    few = math.prod(samples.shape) <= _MOST_ROWS and ax is None
    kind = kind or ("overview" if few or paired else "rose")
    if kind != "overview" and paired:
        raise InputError(f"a circula has only the overview, got kind {kind!r}")
    if kind != "overview":

        def curves(place: int, angles: np.ndarray) -> list[panels.Curve]:
            index = np.unravel_index(place, samples.shape)
            return _curves([fit[index] if index else fit for fit in fits], angles)

        return draw_views(samples, curves, kind, ax, figure)
    if ax is not None:
        if not paired or samples.shape:
            raise InputError("the overview needs a whole figure: choose a kind, and one sample")
        return draw_contours(with_projection(ax, False), fits)
    figure, rows = sample_rows(figure, samples, fits[0].n, (10, 7.5) if paired else (12, 3.7))
    for index, row in rows:
        _draw_sample(row, [fit[index] if index else fit for fit in fits])
    return figure


def _draw_sample(row: SubFigure, fits: list[Fit]) -> None:
    samples = fits[0]._samples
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
        draw_circula(row, fits)
        return

    angles, levels = panels.pp_points(theta, weights)
    curves = _curves(fits, angles)
    grid = row.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, theta, weights, curves, samples.units)
    panels.linear(row.add_subplot(grid[1]), theta, weights, curves, samples.units)
    panels.pp(row.add_subplot(grid[2]), levels, curves)


def _curves(fits: list[Fit], angles: np.ndarray) -> list[panels.Curve]:
    return [_curve(fit, f"C{i}", angles) for i, fit in enumerate(fits) if fit.converged]


def _curve(fit: Fit, color: str, angles: np.ndarray) -> panels.Curve:
    with jax.enable_x64(True):
        density = np.exp(np.asarray(fit.dist.log_prob(panels.GRID)))
        # Padded to the grid's length, so that samples of every size share one compilation.
        cdf = np.asarray(fit.dist.cdf(np.resize(angles, len(panels.GRID))))[: len(angles)]
        parts = np.empty((0, len(density)))
        if isinstance(dist := fit.dist, Mixture):
            parts = density * np.nan_to_num(np.asarray(dist.membership(panels.GRID)).T)
    return panels.Curve(fit.model, color, density, cdf, parts if len(parts) > 1 else parts[:0])
