"""One view of each sample, on the user's axes or as small multiples."""

from __future__ import annotations

import math
import re
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxcirc.errors import InputError
from jaxcirc.plots import panels, roses
from jaxcirc.plots.joint import Pairs
from jaxcirc.plots.overlays import Scene, Shown
from jaxcirc.plots.sheets import add_key, new_figure
from jaxcirc.plots.style import Style, ink
from jaxcirc.plots.winds import WindRoses
from jaxcirc.plots.wording import density_label

_INCHES = {"density": (5.2, 3.3), "pp": (3.8, 3.8), "pairs": (4.4, 4.2)}
_POLAR_INCHES = 3.9, 4.0
_WIND_LEGEND_INCHES = 1.2


def draw_views(
    scene: Scene, kind: str, ax: Axes | None, figure: Figure | None, style: Style
) -> Any:
    draw, polar = _drawing(scene, kind, style), kind not in _INCHES
    if ax is not None:
        shown = only(scene)
        draw(axes := with_projection(ax, polar), shown)
        return axes
    headings = [each.heading for each in scene.samples]
    figure, cells = _grid(figure, headings, kind, (0, 0.45), style)
    for place, (axes, shown) in enumerate(zip(cells, scene.samples, strict=True)):
        if shown.is_empty:
            axes.set_axis_off()
            continue
        draw(axes, shown)
        if not polar:  # The scales are the same, so only the outer panels name them.
            spec = axes.get_subplotspec()
            if place + spec.get_gridspec().ncols < len(cells):
                axes.set_xlabel("")
            if not spec.is_first_col():
                axes.set_ylabel("")
    add_key(figure, scene, style, data_handle(scene, kind, style) if polar else None)
    return figure


def draw_winds(scene: Scene, ax: Axes | None, figure: Figure | None, style: Style) -> Any:
    """Each sample's rose, and beside it those of its models. On `ax`, a model's stands alone."""
    if ax is not None and len(only(scene).overlays) > 1:
        raise InputError("one axes shows one wind rose: pick one of the models first")
    winds = WindRoses(scene, style)
    if ax is not None:
        if (wind := winds.winds[-1]).shares is None:
            raise InputError(f"there is no wind rose to draw for {wind.heading}")
        winds.draw(axes := with_projection(ax, True), wind)
        winds.add_legend(axes, loc="center left", bbox_to_anchor=(1.1, 0.5))
        return axes
    each = len(winds.winds) // len(scene.samples)
    headings = [wind.heading for wind in winds.winds]
    figure, cells = _grid(figure, headings, "windrose", (_WIND_LEGEND_INCHES, 0), style, each)
    for axes, wind in zip(cells, winds.winds, strict=True):
        if wind.shares is None:
            axes.set_axis_off()
        else:
            winds.draw(axes, wind)
    winds.add_legend(figure, loc="outside right center")
    return figure


def data_handle(scene: Scene, kind: str, style: Style) -> Any:
    """What names the variable of a polar plot in the legend, if the user has named it."""
    shown = scene.samples[0]
    if not (scene.columns or style.variable_labels) or not any(
        len(each.weights) for each in scene.samples
    ):
        return None
    if kind == "rose":
        return Patch(**panels.bar_style(shown, style))
    color = ink(0.7) if shown.overlays else style.color(0)
    return Line2D([], [], color=color, marker="o", markersize=4, linestyle="")


def _drawing(scene: Scene, kind: str, style: Style) -> Any:
    """What draws one sample on one axes."""
    if kind == "pairs":
        return Pairs(scene, style).draw
    if kind == "pp":
        return lambda axes, shown: panels.pp(axes, shown, style)
    scale = panels.Scale.of(scene, style)
    view: Any = {"rose": roses.rose, "dots": roses.dots, "density": panels.linear}[kind]

    def draw(axes: Axes, shown: Shown) -> None:
        view(axes, shown, scale)
        if kind == "rose" and not len(shown.weights):
            axes.set_xlabel(f"rings: {density_label(scale.units.name)}", fontsize="small")

    return draw


def _grid(
    figure: Figure | None,
    headings: list[str],
    kind: str,
    spare: tuple[float, float],
    style: Style,
    together: int = 1,
) -> tuple[Figure, list[Any]]:
    """A titled panel for each heading. `spare` is room for a legend, in inches."""
    count = len(headings)
    columns = math.ceil(math.sqrt(1.4 * count)) if count > 4 else count
    if 1 < together < count:
        columns = together * max(columns // together, 1)
    shrink = 1 if count == 1 else 0.85 if count == 2 or kind == "windrose" else 0.7
    rows, (width, height) = math.ceil(count / columns), _INCHES.get(kind, _POLAR_INCHES)
    inches = columns * width * shrink + spare[0], rows * height * shrink + spare[1]
    figure, polar = new_figure(figure, *inches, style), kind not in _INCHES
    cells = [figure.add_subplot(rows, columns, i + 1, polar=polar) for i in range(count)]
    for axes, heading in zip(cells, headings, strict=True):
        axes.set_title(heading, fontsize="medium", pad=9 if polar else None, gid="heading")
        if count > 1:
            axes.tick_params(labelsize="small")
    return figure, cells


def wrap_headings(figure: Figure, kind: str) -> None:
    """This comes last, since the user's labels match whole headings and change their lengths."""
    inches = figure.get_figwidth() - _WIND_LEGEND_INCHES * (kind == "windrose")
    for axes in (each for each in figure.axes if each.title.get_gid() == "heading"):
        letters = max(int(12 * inches / axes.get_gridspec().ncols), 16)  # type: ignore[union-attr]
        lines = axes.get_title().split("\n")
        axes.title.set_text("\n".join(_wrapped(each, letters) for each in lines))


def _wrapped(line: str, letters: int) -> str:
    """It breaks at spaces and at the commas of a model's name, but never inside "n = 20"."""
    marked = re.sub(r",(?=[^\W\d])", ",\t", line).replace("n = ", "n\0=\0")
    wrapped = textwrap.fill(marked, letters, expand_tabs=False, replace_whitespace=False)
    return wrapped.replace("\t", "").replace("\0", " ")


def only(scene: Scene) -> Shown:
    if len(scene.samples) > 1:
        raise InputError(
            f"one axes shows one sample, got {len(scene.samples)}: index the result first"
        )
    return scene.samples[0]


def with_projection(axes: Axes, polar: bool) -> Any:
    """The axes or, since a projection cannot be changed, new ones in their place."""
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one of matplotlib's axes, got {type(axes).__name__}")
    if (axes.name == "polar") == polar:
        return axes
    figure, place, box = axes.figure, axes.get_subplotspec(), axes.get_position().bounds
    axes.remove()
    return figure.add_subplot(place, polar=polar) if place else figure.add_axes(box, polar=polar)
