"""One view of each sample, on the user's axes or as small multiples."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.overlays import Overlay, check_count
from jaxcirc.plots.sheets import new_figure

KINDS = ("rose", "dots", "density", "pp")


def draw_views(
    samples: Samples,
    overlays: list[list[Overlay]],
    kind: str,
    ax: Axes | None,
    figure: Figure | None = None,
) -> Any:
    if kind not in KINDS:
        raise InputError(f"kind must be one of overview, {', '.join(KINDS)}, got {kind!r}")
    check_count(count := math.prod(samples.shape))
    polar = kind in ("rose", "dots")
    if ax is not None:
        if count > 1:
            raise InputError(f"one axes shows one sample, got {count}: index the result first")
        cells = [with_projection(ax, polar)]
    else:
        columns = math.ceil(math.sqrt(1.4 * count)) if count > 4 else count
        rows, size = math.ceil(count / columns), 4.2 if count == 1 else 2.6
        width, height = size * (1.3 if kind == "density" else 1), size + 0.35 * polar
        figure = new_figure(figure, columns * width, rows * height + 0.5)
        cells = [figure.add_subplot(rows, columns, i + 1, polar=polar) for i in range(count)]

    handles: dict[str, Any] = {}
    for place, (axes, title, (theta, weights)) in enumerate(
        zip(cells, samples.titles, samples, strict=True)
    ):
        if ax is None:
            heading = f"{title}, n = {weights.sum():.10g}".removeprefix(", ")
            axes.set_title(heading, fontsize="medium", parse_math=False)
            axes.tick_params(labelsize="small", pad=1 if count > 1 else 4)
        if not len(theta):
            axes.set_axis_off()
            continue
        own = overlays[place] if overlays else []
        if kind == "pp":
            panels.pp(axes, own)
        else:
            view = {"rose": panels.rose, "dots": panels.dots, "density": panels.linear}[kind]
            view(axes, theta, weights, own, samples.units)
        handles |= {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}
    if ax is not None:
        return cells[0]
    assert figure is not None
    if handles:
        column = 0.7 + 0.085 * max(map(len, handles))  # In inches.
        legend = figure.legend(
            list(handles.values()),
            list(handles),
            loc="outside lower center",
            ncols=min(max(int(figure.get_figwidth() / column), 1), 4),
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def with_projection(axes: Axes, polar: bool) -> Any:
    """The axes or, since a projection cannot be changed, new ones in their place."""
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one of matplotlib's axes, got {type(axes).__name__}")
    if (axes.name == "polar") == polar:
        return axes
    figure, place, box = axes.figure, axes.get_subplotspec(), axes.get_position().bounds
    axes.remove()
    return figure.add_subplot(place, polar=polar) if place else figure.add_axes(box, polar=polar)
