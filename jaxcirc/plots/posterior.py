"""Figures of posteriors: the predictive density over the data, and the chains."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.joint import draw_pairs
from jaxcirc.plots.overlays import Overlay, coloured
from jaxcirc.plots.overview import draw_fits
from jaxcirc.plots.sheets import add_legend, new_figure, sample_rows
from jaxcirc.plots.views import with_projection

_MOST_POINTS = 2000


def draw_posteriors(
    samples: Samples, overlays: list[list[Overlay]], ax: Axes | None, figure: Figure | None = None
) -> Any:
    """Posteriors for the same samples: on one axes, or in a row for each sample."""
    if samples.space.has_covariates:
        return draw_fits(samples, overlays, None, ax, figure)
    paired = bool(samples.space.event_shape)
    if ax is not None:
        if samples.shape or paired:
            raise InputError("one axes shows the posterior of one sample of single angles")
        return _draw_bands(with_projection(ax, False), samples, overlays[0])
    figure, rows = sample_rows(figure, samples, overlays, (7.5, 7) if paired else (10, 3.9))
    for row, sample, own in rows:
        add_legend(row, own, 5 if max(len(each.label) for each in own) < 20 else 1)
        (draw_pairs if paired else _draw_angles)(row, sample, own)
    return figure


def _draw_bands(axes: Axes, samples: Samples, overlays: list[Overlay]) -> Axes:
    panels.linear(axes, *next(iter(samples)), overlays, samples.units)
    return axes


def _draw_angles(row: SubFigure, samples: Samples, overlays: list[Overlay]) -> None:
    counted = list(dict.fromkeys(name for each in overlays for name in each.counts))
    grid = row.add_gridspec(1, 2 + len(counted), width_ratios=[1, 1.6, *[0.7] * len(counted)])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, *next(iter(samples)), overlays, samples.units)
    _draw_bands(row.add_subplot(grid[1]), samples, overlays)
    for place, name in enumerate(counted, 2):
        axes = row.add_subplot(grid[place], xlabel=name, ylabel="probability")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        for color, each in coloured(overlays):
            values, times = np.unique(each.counts.get(name, []), return_counts=True)
            axes.bar(values, times / max(times.sum(), 1), color=color, alpha=0.6)
        low, high = axes.get_xlim()
        axes.set_xlim(max(low - 1, 0.4), high + 1)  # A lone bar has neighbours of no height.


def trace_figure(series: dict[str, np.ndarray], figure: Figure | None = None) -> Figure:
    """`series` has the chains of each value, by its label."""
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
