"""Pairs under their fitted contours, with the margins beside them and any P-P plots."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.data.samples import Samples
from jaxcirc.plots import panels
from jaxcirc.plots.histogram import histogram
from jaxcirc.plots.overlays import Axis, Overlay, Plane, coloured

_MASSES = np.array([0.95, 0.75, 0.5, 0.25])
_MOST_POINTS = 5000


def draw_pairs(row: SubFigure, samples: Samples, overlays: list[Overlay]) -> None:
    checks = list(dict.fromkeys(name for each in overlays for name in each.checks))
    outer = (
        row.add_gridspec(len(checks), 2, width_ratios=[3.1, 1]) if checks else row.add_gridspec()
    )
    grid = outer[:, 0].subgridspec(2, 2, width_ratios=[6, 1], height_ratios=[1, 6])
    main = row.add_subplot(grid[1, 0])
    top, side = row.add_subplot(grid[0, 0], sharex=main), row.add_subplot(grid[1, 1], sharey=main)
    (x, y), weights = draw_contours(main, samples, overlays), next(iter(samples))[1]
    top.stairs(*_histogram(x, weights)[::-1], fill=True, color="0.85")
    side.stairs(*_histogram(y, weights)[::-1], fill=True, color="0.85", orientation="horizontal")
    top.set_axis_off()
    side.set_axis_off()
    for color, each in coloured(overlays):
        top.plot(*_continued(x, each.margins[0]), color=color)
        side.plot(*_continued(y, each.margins[1])[::-1], color=color)
    for i, name in enumerate(checks):
        panels.pp(row.add_subplot(outer[i, 1], title=name), overlays, name, 2.5)


def draw_contours(axes: Axes, samples: Samples, overlays: list[Overlay]) -> Plane:
    plane = Plane.of(samples, max(len(each.density) for each in overlays), overlays[0].centre)
    _scatter(axes, *plane, next(iter(samples))[1])
    for color, each in coloured(overlays):
        _contour(axes, *plane, each.density, color)
    return plane


def _continued(variable: Axis, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grid of the window, with values along a first axis that were taken on [0, 2 pi)."""
    if variable.units == LINEAR:
        return variable.grid, values
    step = math.tau / variable.cells
    cells = math.floor(variable.limits[0] / step) + np.arange(-1, variable.cells + 2)
    return (cells + 0.5) * step, values[cells % variable.cells]


def _contour(axes: Axes, x: Axis, y: Axis, density: np.ndarray, color: str) -> None:
    """The contours enclose `_MASSES`."""
    ranked = np.sort(density, axis=None)[::-1]
    enclosed = np.cumsum(ranked) * np.ptp(x.limits) * np.ptp(y.limits) / len(ranked)
    levels = np.unique(ranked[np.minimum(np.searchsorted(enclosed, _MASSES), len(ranked) - 1)])
    if np.ptp(density) > 1e-9 * density.max():
        (xs, across), ys = _continued(x, density.T), _continued(y, y.grid)[0]
        axes.contour(
            xs,
            ys,
            _continued(y, across.T)[1],
            levels,
            colors=color,
            linewidths=[0.6, 0.9, 1.2, 1.5],
        )


def _scatter(axes: Axes, x: Axis, y: Axis, weights: np.ndarray) -> None:
    """Areas follow the weights. Very many points are drawn as a shaded histogram."""
    mark(x, axes.xaxis)
    mark(y, axes.yaxis)
    axes.set(xlim=x.limits, ylim=y.limits)
    if len(weights) > _MOST_POINTS:
        bins = [_histogram(each, weights)[0] for each in (x, y)]
        counts = np.histogram2d(x.shown, y.shown, bins, weights=weights)[0]
        axes.pcolormesh(*bins, counts.T, cmap="Greys", vmax=1.6 * counts.max(), rasterized=True)
        return
    size = np.clip(900 / len(weights) ** 0.75, 2, 25) * weights / weights.mean()
    axes.scatter(x.shown, y.shown, size, "0.35", alpha=0.7, linewidths=0)


def _histogram(variable: Axis, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if variable.units == LINEAR:
        count = min(int(2 * len(weights) ** 0.4) + 4, 40)
        return np.histogram(variable.values, count, variable.limits, True, weights)[::-1]
    edges, heights = histogram(variable.values, weights)
    edges = edges + math.tau * math.floor(variable.centre / math.tau)
    return np.r_[edges[:-1] - math.tau, edges[:-1], edges + math.tau], np.tile(heights, 3)


def mark(variable: Axis, axis: Any) -> None:
    if variable.units != LINEAR:
        low, high = np.array(variable.limits) / (math.tau / 4)
        fractions = np.arange(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1) / 4
        share = variable.units.cycle / variable.units.period
        axis.set_ticks(math.tau * fractions, [_tick(share * f, variable.units) for f in fractions])
    axis.set_label_text(variable.label, parse_math=False)


def _tick(fraction: float, units: Units) -> str:
    """A time before 0 is one of the cycle before, and any other angle is negative."""
    if fraction < 0 and not units.is_time:
        return f"\N{MINUS SIGN}{_tick(-fraction, units)}"
    return panels.tick(fraction if 0 <= fraction <= 1 else fraction % 1, units)
