"""The figure of a deletion check."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.markers import TICKUP

from jaxcirc.data.samples import Samples
from jaxcirc.plots.panels import mark_angles
from jaxcirc.plots.sheets import add_legend, finish, new_figure
from jaxcirc.plots.style import Style, ink, stroke
from jaxcirc.plots.wording import variable_labels

_MOST_NAMED = 9


def draw_deletions(
    grid: np.ndarray,
    full: np.ndarray,
    reduced: np.ndarray,
    deleted: list[np.ndarray],
    labels: list[str],
    samples: Samples,
    figure: Figure | None,
    style: Style,
) -> Figure:
    """Angles and densities are in the samples' units. Ticks on the axis mark what was deleted."""
    figure = new_figure(figure, 6.4, 3.8, style)
    axes = figure.subplots()
    (line,) = axes.plot(grid, full, "-", color=ink(), linewidth=stroke(1.3))
    entries = [(line, "all the data")]
    for i, (density, angles, label) in enumerate(zip(reduced, deleted, labels, strict=True)):
        (line,) = axes.plot(grid, density, "-", color=style.color(i), linewidth=stroke(0.8))
        entries += [(line, f"without {label}")] * (len(labels) <= _MOST_NAMED)
        marks = {
            "color": style.color(i),
            "marker": TICKUP,
            "markersize": 10,
            "markeredgewidth": stroke(),
        }
        axes.plot(angles, 0 * angles, linestyle="", clip_on=False, **marks)
    mark_angles(axes, samples.units, variable_labels(samples.columns, [samples.units], style)[0])
    axes.set_ylim(0, None)
    add_legend(figure, entries, figure.get_figwidth())
    return finish(figure, style)
