"""The figure of the partitions of several samples."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from jaxcirc.plots.panels import open_frame
from jaxcirc.plots.sheets import finish, new_figure
from jaxcirc.plots.style import Style, ink

_MOST_WRITTEN = 6


def draw_partitions(
    names: list[str],
    posterior: np.ndarray,
    prior: np.ndarray,
    labels: list[str],
    together: np.ndarray,
    figure: Figure | None,
    style: Style,
) -> Figure:
    figure = new_figure(figure, 9, 3.6, style)
    bars, square = figure.subplots(1, 2, width_ratios=[1.3, 1])
    rows, places = np.arange(len(names)), np.arange(len(labels))
    bars.barh(rows, posterior, color=style.color(0), label="posterior")
    bars.plot(prior, rows, "|", color=ink(), markersize=12, label="prior")
    bars.set_yticks(rows, names, parse_math=False)
    bars.set(xlabel="probability", ylim=(len(rows) - 0.5, -0.5))
    open_frame(bars)
    bars.legend(frameon=False)
    shades = LinearSegmentedColormap.from_list("together", [ink(0), style.color(0)])
    image = square.imshow(together, shades, vmin=0, vmax=1)
    square.grid(False)
    for (row, column), value in np.ndenumerate(together) if len(labels) <= _MOST_WRITTEN else ():
        color = ink(0 if value > 0.7 else 1)
        square.text(
            column, row, f"{value:.2f}", color=color, ha="center", va="center", size="small"
        )
    square.set_xticks(places, labels, rotation=45, ha="right", parse_math=False)
    square.set_yticks(places, labels, parse_math=False)
    figure.colorbar(image, ax=square, label="probability of sharing a block")
    return finish(figure, style)
