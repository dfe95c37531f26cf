"""What only a posterior has to show: its chains, and the probabilities of its whole numbers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcirc.plots.overlays import Shown
from jaxcirc.plots.panels import open_frame
from jaxcirc.plots.sheets import add_legend, finish, new_figure
from jaxcirc.plots.style import PLAIN, Style, stroke

_MOST_POINTS = 2000


def draw_counts(axes: Axes, shown: Shown, name: str, style: Style) -> None:
    axes.set(xlabel=name, ylabel="probability")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    open_frame(axes)
    for color, each in shown.coloured(style):
        values, times = np.unique(each.counts.get(name, []), return_counts=True)
        axes.bar(values, times / max(times.sum(), 1), color=color, alpha=0.6)
    low, high = axes.get_xlim()
    axes.set_xlim(max(low - 1, 0.4), high + 1)  # A lone bar has neighbours of no height.


def trace_figure(
    series: dict[str, np.ndarray], figure: Figure | None = None, style: Style = PLAIN
) -> Figure:
    """`series` has the chains of each value, by its label."""
    figure = new_figure(figure, 8, 0.8 + 1.2 * len(series), style)
    rows = figure.subplots(len(series), 2, squeeze=False, sharey="row", width_ratios=[5, 1])
    for (trace, side), (name, chains) in zip(rows, series.items(), strict=True):
        steps = np.arange(0, chains.shape[1], chains.shape[1] // _MOST_POINTS + 1)
        for i, chain in enumerate(chains):
            color, reach = style.color(i), (chains.min(), chains.max())
            trace.plot(steps, chain[steps], "-", color=color, linewidth=stroke(0.3), alpha=0.7)
            side.hist(
                chain, 30, range=reach, histtype="step", orientation="horizontal", color=color
            )
        trace.set(ylabel=name, xlim=(0, chains.shape[1]))
        open_frame(trace)
        side.set_axis_off()
    rows[-1, 0].set_xlabel("draw")
    figure.align_ylabels()
    outlines = enumerate(rows[-1, 1].patches, 1)
    add_legend(figure, [(each, f"chain {i}") for i, each in outlines], figure.get_figwidth())
    return finish(figure, style)
