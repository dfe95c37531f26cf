"""The figure of the partitions of several samples."""

import numpy as np
from matplotlib.figure import Figure

from jaxcirc.plots.sheets import new_figure


def draw_partitions(
    names: list[str],
    posterior: np.ndarray,
    prior: np.ndarray,
    labels: list[str],
    together: np.ndarray,
    figure: Figure | None,
) -> Figure:
    figure = new_figure(figure, 11, 4.2)
    bars, square = figure.subplots(1, 2, width_ratios=[1.3, 1])
    rows, places = np.arange(len(names)), np.arange(len(labels))
    bars.barh(rows, posterior, label="posterior")
    bars.plot(prior, rows, "k|", markersize=12, label="prior")
    bars.set_yticks(rows, names, parse_math=False)
    bars.set(xlabel="probability", ylim=(len(rows) - 0.5, -0.5))
    bars.spines[["top", "right"]].set_visible(False)
    bars.legend(frameon=False)
    image = square.imshow(together, "Blues", vmin=0, vmax=1)
    square.set_xticks(places, labels, rotation=45, ha="right", parse_math=False)
    square.set_yticks(places, labels, parse_math=False)
    figure.colorbar(image, ax=square, label="probability of sharing a block")
    return figure
