"""A series or its track, coloured by state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxcirc.angles.units import LINEAR
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import check_count
from jaxcirc.plots.panels import open_frame
from jaxcirc.plots.planes import Axis, windows
from jaxcirc.plots.sheets import finish, new_figure
from jaxcirc.plots.style import Style, ink, stroke
from jaxcirc.plots.views import with_projection
from jaxcirc.plots.wording import variable_labels

_MOST_VECTOR_POINTS = 5000


def draw_series(
    samples: Samples, states: list[np.ndarray], ax: Axes | None, figure: Figure | None, style: Style
) -> Any:
    """A panel for each variable of each sample. On `ax`, the first variable of one sample."""
    check_count(len(states))
    count = len(samples.space.angular)
    units = [samples.units_of(i) for i in range(count)]
    variables = list(
        map(
            Axis,
            units,
            variable_labels(samples.columns, units, style),
            windows(style.centre, units),
        )
    )
    if ax is None:
        figure = new_figure(figure, 8, 0.7 + 1.8 * count * len(states), style)
        panels: Any = figure.subplots(count * len(states), squeeze=False).reshape(-1, count)
    else:
        panels = [[_only(ax, states)]]
    series = samples.rows(gaps=True), samples.beginnings(), samples.titles
    for row, own, (values, _), begins, title in zip(panels, states, *series, strict=True):
        for i, axes in enumerate(row):
            _scatter(axes, variables[i], values.reshape(len(own), -1)[:, i], own, style)
            axes.set_xlim(0, len(own) + 1)
            for place in np.flatnonzero(begins)[1:]:
                axes.axvline(place + 0.5, color=ink(0.4), linewidth=stroke(0.55))
        row[0].set_title(title, loc="left", parse_math=False)
        row[-1].set_xlabel("row")
        _legend(row[0], own, style)
    if figure:
        figure.align_ylabels()
    return finish(figure or panels[0][0], style)


def draw_track(
    samples: Samples,
    states: list[np.ndarray],
    positions: tuple[np.ndarray, np.ndarray],
    ax: Axes | None,
    figure: Figure | None,
    style: Style,
) -> Any:
    """Each step has the colour of the row that it starts from."""
    axes = _only(ax or (figure := new_figure(figure, 5.6, 5, style)).add_subplot(), states)
    points, own, begins = np.stack(positions, axis=1), states[0], next(samples.beginnings())
    if len(points) != len(own):
        raise InputError(
            f"positions must have one for each of the {len(own)} rows, got {len(points)}"
        )
    steps = np.stack([points[:-1], points[1:]], axis=1)
    drawn = ~begins[1:] & np.isfinite(steps).all((1, 2))
    if crosses := _crosses_the_date_line(points, steps[drawn]):
        points[:, 0] = _side_by_side(points[:, 0])
        moves = np.diff(points, axis=0)
        moves[:, 0] = (moves[:, 0] + 180) % 360 - 180
        steps = np.stack([points[:-1], points[:-1] + moves], axis=1)
    for state in np.unique(own):
        lines = LineCollection(
            list(steps[drawn & (own[:-1] == state)]), colors=_colour(state, style)
        )
        axes.add_collection(lines).set_rasterized(len(own) > _MOST_VECTOR_POINTS)
        # A resting state's steps may be too short to see.
        axes.plot(*points[own == state].T, ".", **_dots(state, len(own), style))
    axes.plot(*points[begins].T, "^", color=ink(0.85), markersize=6)
    given = style.variable_labels
    names = given + (["longitude", "latitude"] if crosses else ["x", "y"])[len(given) :]
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.set_aspect("equal", "datalim")
    axes.autoscale_view()
    _legend(axes, own, style, Line2D([], [], color=ink(0.85), marker="^", ls="", label="start"))
    return finish(figure or axes, style)


def _crosses_the_date_line(points: np.ndarray, steps: np.ndarray) -> bool:
    """Whether these could be longitudes and latitudes, and each long step is nearly a full turn."""
    across = np.abs(steps[:, 1, 0] - steps[:, 0, 0])
    jumps = across[across > 180]
    is_global = not (np.abs(points) > [360, 90]).any()
    return bool(is_global and len(jumps) and ((jumps > 330) & (jumps <= 360)).all())


def _side_by_side(longitudes: np.ndarray) -> np.ndarray:
    """With the map's edge in the widest stretch that has none of them."""
    known = np.sort(longitudes[~np.isnan(longitudes)] % 360)
    widths = np.diff(known, append=known[0] + 360)
    edge = known[widths.argmax()] + widths.max() / 2
    edge = (edge + 270) % 360 - 270  # So that the track lies near 0 or near 180.
    return edge + (longitudes - edge) % 360


def _only(ax: Axes, states: list[np.ndarray]) -> Axes:
    if len(states) > 1:
        raise InputError(f"this plot shows one sample, got {len(states)}: index the fit")
    return with_projection(ax, False)


def _scatter(
    axes: Axes, variable: Axis, values: np.ndarray, states: np.ndarray, style: Style
) -> None:
    for state in np.unique(states):
        (rows,) = np.nonzero(states == state)
        axes.plot(rows + 1, variable.shown(values[rows]), ".", **_dots(state, len(states), style))
    variable.mark(axes.yaxis)
    open_frame(axes)
    if variable.units != LINEAR:
        axes.set_ylim(variable.limits)


def _dots(state: int, count: int, style: Style) -> dict[str, Any]:
    size = np.clip(60 / count**0.4, 1, 6)
    return {
        "color": _colour(state, style),
        "markersize": size,
        "rasterized": count > _MOST_VECTOR_POINTS,
    }


def _colour(state: int, style: Style) -> Any:
    return ink(0.4) if state < 0 else style.color(state)


def _legend(axes: Axes, states: np.ndarray, style: Style, *more: Line2D) -> None:
    handles = [
        Line2D(
            [],
            [],
            color=_colour(k, style),
            marker="o",
            ls="",
            label="no state" if k < 0 else f"state {k}",
        )
        for k in np.unique(states)
    ]
    look: dict[str, Any] = {"ncols": 6, "frameon": False, "handletextpad": 0, "columnspacing": 1}
    axes.legend(handles=[*handles, *more], loc="lower right", bbox_to_anchor=(1, 1), **look)
