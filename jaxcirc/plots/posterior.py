"""Figures of posteriors: the predictive density over the data, and the chains."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from jaxcirc.errors import InputError
from jaxcirc.plots import joint, panels
from jaxcirc.plots.sheets import new_figure, sample_rows
from jaxcirc.plots.views import with_projection

if TYPE_CHECKING:
    from jaxcirc.results.posterior import Posterior

_GRID = panels.GRID[::4]
_MOST_POINTS = 2000


def predictive_figure(posteriors: list[Posterior], figure: Figure | None = None) -> Figure:
    """Posteriors for the same samples, in a row for each sample."""
    first = posteriors[0]
    size = (10, 3.9) if first._model.space == "circle" else (7.5, 7)
    figure, rows = sample_rows(figure, first._samples, first.n, size)
    for index, row in rows:
        _draw_sample(row, [each[index] if index else each for each in posteriors])
    return figure


def draw_band(posterior: Posterior, axes: Axes) -> Axes:
    if posterior.shape or posterior._model.space != "circle":
        raise InputError("one axes shows the posterior of one sample of single angles")
    axes = with_projection(axes, False)
    _draw_bands(axes, [posterior], _curves([posterior]))
    return axes


def _curves(posteriors: list[Posterior]) -> list[panels.Curve]:
    none, grid = np.empty((0, 0)), _GRID * posteriors[0]._samples.data_scale
    return [
        panels.Curve(
            each.model, f"C{i}", np.interp(panels.GRID, _GRID, each.predictive(grid)), none, none
        )
        for i, each in enumerate(posteriors)
    ]


def _draw_bands(axes: Axes, posteriors: list[Posterior], curves: list[panels.Curve]) -> None:
    samples, scale = posteriors[0]._samples, posteriors[0]._samples.data_scale
    bands = np.array([each.predictive_band(_GRID * scale) for each in posteriors]) / scale
    panels.linear(axes, *next(iter(samples)), curves, samples.units)
    for curve, (low, high) in zip(curves, bands, strict=True):
        axes.fill_between(_GRID * scale, low, high, color=curve.color, alpha=0.2, linewidth=0)
    top = axes.get_ylim()[1]
    axes.set_ylim(0, np.clip(1.03 * bands.max(), top, 2 * top))


def _draw_sample(row: SubFigure, posteriors: list[Posterior]) -> None:
    samples, scale = posteriors[0]._samples, posteriors[0]._samples.data_scale
    theta, weights = next(iter(samples))
    handles = [Line2D([], [], color=f"C{i}", label=each.model) for i, each in enumerate(posteriors)]
    columns = 5 if max(len(each.model) for each in posteriors) < 20 else 1
    row.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    if theta.ndim > 1:
        densities = [lambda grid, each=each: each.predictive(grid * scale) for each in posteriors]
        joint.draw_densities(row, samples, densities)
        return

    curves = _curves(posteriors)
    clustered = any("clusters" in each.draws for each in posteriors)
    grid = row.add_gridspec(1, 2 + clustered, width_ratios=[1, 1.6, 0.7][: 2 + clustered])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, theta, weights, curves, samples.units)
    _draw_bands(row.add_subplot(grid[1]), posteriors, curves)
    if clustered:
        counts = row.add_subplot(grid[2], xlabel="clusters", ylabel="probability")
        counts.xaxis.set_major_locator(MaxNLocator(integer=True))
        counts.spines[["top", "right"]].set_visible(False)
        for i, each in enumerate(posteriors):
            values, times = np.unique(each.draws.get("clusters", []), return_counts=True)
            counts.bar(values, times / max(times.sum(), 1), color=f"C{i}", alpha=0.6)


def trace_figure(posterior: Posterior, figure: Figure | None = None) -> Figure:
    if math.prod(posterior.shape) != 1:
        raise InputError(
            f"a trace plot shows one sample, got {posterior.shape}: index the posterior"
        )
    series = {}
    for name in posterior._model.domains:
        values = posterior._unwrapped(name)
        vector = values.ndim > 2 + len(posterior.shape)
        for j, each in enumerate(np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)):
            if np.ptp(each) > 0 or len(posterior._model.domains) == 1:
                series[f"{name}_{j + 1}" if vector else name] = each
    figure = new_figure(figure, 10, 0.5 + 1.3 * len(series))
    rows = figure.subplots(len(series), 2, squeeze=False, sharey="row", width_ratios=[5, 1])
    for (trace, side), (name, chains) in zip(rows, series.items(), strict=True):
        steps = np.arange(0, chains.shape[1], chains.shape[1] // _MOST_POINTS + 1)
        for chain in chains:
            trace.plot(steps, chain[steps], linewidth=0.4, alpha=0.7)
            side.hist(
                chain,
                40,
                range=(chains.min(), chains.max()),
                histtype="step",
                orientation="horizontal",
            )
        trace.set(ylabel=name, xlim=(0, chains.shape[1]))
        trace.spines[["top", "right"]].set_visible(False)
        side.set_axis_off()
    rows[-1, 0].set_xlabel("draw")
    return figure
