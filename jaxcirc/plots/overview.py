"""A figure of data and their models, of the kind that was asked for or that suits them."""

from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.projections.polar import PolarAxes

from jaxcirc.errors import InputError
from jaxcirc.plots import panels, roses
from jaxcirc.plots.joint import Pairs
from jaxcirc.plots.overlays import Scene, Shown
from jaxcirc.plots.posterior import draw_counts
from jaxcirc.plots.sheets import add_key, finish, sample_rows
from jaxcirc.plots.style import PLAIN, Style
from jaxcirc.plots.trends import draw_trend, draw_trends, trend_inches
from jaxcirc.plots.views import draw_views, draw_winds, only, with_projection, wrap_headings

_MOST_ROWS = 4
_OF_ANGLES = "overview", "rose", "dots", "density", "pp"
_OF_PAIRS = "overview", "pairs", "windrose"


def draw_scene(
    scene: Scene,
    kind: str | None,
    ax: Axes | None,
    figure: Figure | None = None,
    style: Style = PLAIN,
) -> Any:
    """The arguments are those of `Fit.plot`. The result is `ax`, or else the figure."""
    kind = kind or _default_kind(scene, ax)
    _check(scene, kind, style)
    alone = len(scene.samples) == 1 and ax is None
    if kind == "windrose":
        drawn = draw_winds(scene, ax, figure, style)
    elif kind != "overview" and not (kind == "pairs" and alone):
        drawn = draw_views(scene, kind, ax, figure, style)
    elif ax is None:
        drawn = _draw_rows(scene, kind, figure, style)
    elif scene.is_paired:
        drawn = draw_views(scene, "pairs", ax, figure, style)
    elif scene.terms:
        shown = only(scene)
        drawn = draw_trend(with_projection(ax, False), scene, shown, scene.terms[0], style)
    else:
        raise InputError("the overview needs a whole figure: choose a kind, and one sample")
    finish(drawn, style)
    if ax is None:
        wrap_headings(drawn, kind)
    return drawn


def _default_kind(scene: Scene, ax: Axes | None) -> str:
    if not scene.samples[0].overlays:
        return "pairs" if scene.is_paired else "rose"
    few = len(scene.samples) <= _MOST_ROWS and ax is None
    return "overview" if few or scene.is_paired or scene.terms is not None else "rose"


def _check(scene: Scene, kind: str, style: Style) -> None:
    """Refuse a kind that does not suit the data, and an option that would have no effect."""
    if kind not in (kinds := dict.fromkeys((*_OF_ANGLES, *_OF_PAIRS))):
        raise InputError(f"kind must be one of {', '.join(kinds)}, got {kind!r}")
    if scene.terms is not None and kind not in ("overview", "pp"):
        raise InputError(f"a regression has only pp and the overview, got kind {kind!r}")
    if kind == "windrose" and not scene.has_speeds:
        raise InputError("a wind rose needs pairs of a direction and a linear speed")
    if scene.is_paired and kind not in _OF_PAIRS:
        raise InputError(f"pairs have only the kinds {', '.join(_OF_PAIRS)}, got {kind!r}")
    if kind == "pairs" and not scene.is_paired:
        raise InputError("the kind pairs needs two variables, got single angles")
    overlays = [each for shown in scene.samples for each in shown.overlays]
    if kind == "pp" and not any(each.checks or each.failure for each in overlays):
        raise InputError("a P-P plot needs a model that was fitted: use fit.plot('pp')")
    if kind == "dots" and not any(len(each.weights) for each in scene.samples):
        raise InputError("a dot plot needs data: draw a distribution as a rose or a density")
    if style.centre is not None and (not scene.is_paired or kind == "windrose"):
        got = "a wind rose" if scene.is_paired else "single angles"
        raise InputError(f"centre is for a plot of pairs, got {got}")
    if style.speeds is not None and kind != "windrose":
        raise InputError(f"speeds are the classes of a wind rose, got kind {kind!r}")


def _draw_rows(scene: Scene, kind: str, figure: Figure | None, style: Style) -> Figure:
    overlays = [each for shown in scene.samples for each in shown.overlays]
    checked = kind == "overview" and any(each.checks for each in overlays)
    if scene.terms is not None:
        figure, rows = sample_rows(figure, scene, trend_inches(scene), style)
        for row, shown in rows:
            draw_trends(row, scene, shown, style)
    elif scene.is_paired:
        pairs = Pairs(scene, style)
        figure, rows = sample_rows(figure, scene, (8.2, 6.2) if checked else (5.4, 5), style)
        for row, shown in rows:
            pairs.with_margins(row, shown, checked)
    else:
        scale = panels.Scale.of(scene, style)
        counted = list(dict.fromkeys(name for each in overlays for name in each.counts))
        widths = [1, 1.45, *[1] * checked, *[0.7] * len(counted)]
        figure, rows = sample_rows(figure, scene, (3 * sum(widths), 3.1), style)
        for row, shown in rows:
            _draw_angles(row, shown, scale, widths, counted)
    add_key(figure, scene, style)
    return figure


def _draw_angles(
    row: SubFigure, shown: Shown, scale: panels.Scale, widths: list[float], counted: list[str]
) -> None:
    """The rose and the density, and then a fit's P-P plot or a posterior's counts."""
    grid = row.add_gridspec(1, len(widths), width_ratios=widths)
    first, second, *rest = (grid[i] for i in range(len(widths)))
    roses.rose(cast(PolarAxes, row.add_subplot(first, projection="polar")), shown, scale)
    panels.linear(row.add_subplot(second), shown, scale)
    if len(rest) > len(counted):
        panels.pp(row.add_subplot(rest.pop(0)), shown, scale.style)
    for place, name in zip(rest, counted, strict=True):
        draw_counts(row.add_subplot(place), shown, name, scale.style)
