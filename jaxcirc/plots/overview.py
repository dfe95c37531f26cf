"""A figure of fits, laid out as suits their data."""

from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.projections.polar import PolarAxes

from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.joint import draw_contours, draw_pairs
from jaxcirc.plots.overlays import Overlay
from jaxcirc.plots.sheets import add_legend, sample_rows
from jaxcirc.plots.trends import draw_trend, draw_trends, trend_inches
from jaxcirc.plots.views import draw_views, with_projection

_MOST_ROWS = 4


def draw_fits(
    samples: Samples,
    overlays: list[list[Overlay]],
    kind: str | None,
    ax: Axes | None,
    figure: Figure | None = None,
) -> Any:
    """`overlays` has each model's for each sample. The other arguments are those of `Fit.plot`."""
    trended = samples.space.has_covariates
    paired = bool(samples.space.event_shape) and not trended
    few = len(overlays) <= _MOST_ROWS and ax is None
    kind = kind or ("overview" if few or paired or trended else "rose")
    if kind != "overview":
        if paired or (trended and kind != "pp"):
            what = "a model of pairs has only" if paired else "a regression has only pp and"
            raise InputError(f"{what} the overview, got kind {kind!r}")
        return draw_views(samples, overlays, kind, ax, figure)
    if ax is not None:
        if not (paired or trended) or samples.shape:
            raise InputError("the overview needs a whole figure: choose a kind, and one sample")
        axes = with_projection(ax, False)
        if trended:
            return draw_trend(axes, samples, overlays[0], samples.terms[0])
        draw_contours(axes, samples, overlays[0])
        return axes
    inches = (10, 7.5) if paired else trend_inches(samples) if trended else (12, 3.7)
    figure, rows = sample_rows(figure, samples, overlays, inches)
    for row, sample, own in rows:
        add_legend(row, own, min(len(own), 2 if paired or trended else 8))
        (draw_pairs if paired else draw_trends if trended else _draw_angles)(row, sample, own)
    return figure


def _draw_angles(row: SubFigure, samples: Samples, overlays: list[Overlay]) -> None:
    theta, weights = next(iter(samples))
    grid = row.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, theta, weights, overlays, samples.units)
    panels.linear(row.add_subplot(grid[1]), theta, weights, overlays, samples.units)
    panels.pp(row.add_subplot(grid[2]), overlays)
