"""The figure of a deletion check."""

import numpy as np
from matplotlib.figure import Figure

from jaxcirc.plots.panels import density_label
from jaxcirc.plots.sheets import new_figure


def draw_deletions(
    grid: np.ndarray,
    full: np.ndarray,
    reduced: np.ndarray,
    deleted: list[np.ndarray],
    labels: list[str],
    units: str,
    figure: Figure | None,
) -> Figure:
    """Angles and densities are in `units`. Ticks on the axis mark what was deleted."""
    figure = new_figure(figure, 8, 3.9)
    axes = figure.subplots()
    axes.plot(grid, full, "k", linewidth=2, label="all the data")
    for density, angles, label in zip(reduced, deleted, labels, strict=True):
        (line,) = axes.plot(grid, density, linewidth=1, label=f"without {label}")
        axes.plot(angles, 0 * angles, "|", color=line.get_color(), markersize=14, clip_on=False)
    axes.set(xlabel=units, ylabel=density_label(units), ylim=(0, None))
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    if len(labels) < 10:
        axes.legend(frameon=False)
    return figure
