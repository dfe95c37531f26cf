"""A circula over its data: contours with the margins beside them, and a P-P plot for each part."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.data.samples import Samples
from jaxcirc.distributions._support import margins
from jaxcirc.models.circulas.layout import PARTS
from jaxcirc.plots import panels
from jaxcirc.plots.histogram import histogram

if TYPE_CHECKING:
    from jaxcirc.results.fit import Fit

_MASSES = np.array([0.95, 0.75, 0.5, 0.25])
_MOST_POINTS = 5000


class _Variable(NamedTuple):
    values: np.ndarray
    units: Units
    label: str
    cells: int

    @property
    def limits(self) -> tuple[float, float]:
        if self.units != LINEAR:
            return 0, math.tau
        low, high = self.values.min(), self.values.max()
        room = 0.05 * (high - low) or 1
        return (0 if 0 < low < high / 3 else low - room), high + room

    @property
    def grid(self) -> np.ndarray:
        low, high = self.limits
        return low + (high - low) * (np.arange(self.cells) + 0.5) / self.cells

    @property
    def shown(self) -> np.ndarray:
        return self.values if self.units == LINEAR else self.values % math.tau

    def histogram(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.units == LINEAR:
            count = min(int(2 * len(weights) ** 0.4) + 4, 40)
            return np.histogram(self.values, count, self.limits, True, weights)[::-1]
        edges, heights = histogram(self.values, weights)
        return np.r_[edges[:-1] - math.tau, edges[:-1], edges + math.tau], np.tile(heights, 3)

    def mark(self, axis: Any) -> None:
        if self.units != LINEAR:
            fractions = np.linspace(0, 1, 5)
            share = self.units.cycle / self.units.period
            axis.set_ticks(
                math.tau * fractions, [panels.tick(share * f, self.units) for f in fractions]
            )
        axis.set_label_text(self.label, parse_math=False)


def draw_circula(row: SubFigure, fits: list[Fit]) -> None:
    outer, samples = row.add_gridspec(3, 2, width_ratios=[3.1, 1]), fits[0]._samples
    view = _View.of(row, outer[:, 0], samples)
    checks = [row.add_subplot(outer[i, 1], title=part) for i, part in enumerate(PARTS)]
    for axes in checks:
        panels.pp(axes, np.empty(0), [])
    for i, fit in enumerate(fits):
        if fit.converged:
            with jax.enable_x64(True):
                dist, x, y = fit.dist, view.x.grid, view.y.grid
                logs = (
                    dist.log_prob(view.mesh),
                    dist.first.log_prob(x),
                    margins.log_prob(dist.second, y),
                )
                view.draw(f"C{i}", *(np.exp(each) for each in logs))
                _draw_checks(checks, f"C{i}", dist, *next(iter(samples)))


def draw_contours(axes: Axes, fits: list[Fit]) -> Axes:
    """The joint view alone."""
    x, y, weights = _variables(fits[0]._samples, 256)
    _scatter(axes, x, y, weights)
    for i, fit in enumerate(fits):
        if fit.converged:
            with jax.enable_x64(True):
                _contour(axes, x, y, np.exp(fit.dist.log_prob(_mesh(x, y))), f"C{i}")
    return axes


def _variables(samples: Samples, cells: int) -> tuple[_Variable, _Variable, np.ndarray]:
    (pairs, weights), labels = next(iter(samples)), samples.columns or PARTS
    x, y = (
        _Variable(pairs[:, i], samples.units_of(f"{PARTS[i]}_"), labels[i], cells) for i in (0, 1)
    )
    return x, y, weights


def _mesh(x: _Variable, y: _Variable) -> np.ndarray:
    return np.stack(np.meshgrid(x.grid, y.grid), axis=-1)


def _contour(axes: Axes, x: _Variable, y: _Variable, density: np.ndarray, color: str) -> None:
    """The contours enclose `_MASSES`."""
    ranked = np.sort(density, axis=None)[::-1]
    enclosed = np.cumsum(ranked) * np.ptp(x.limits) * np.ptp(y.limits) / len(ranked)
    levels = np.unique(ranked[np.minimum(np.searchsorted(enclosed, _MASSES), len(ranked) - 1)])
    if np.ptp(density) > 1e-9 * density.max():
        axes.contour(x.grid, y.grid, density, levels, colors=color, linewidths=[0.6, 0.9, 1.2, 1.5])


def draw_densities(row: SubFigure, samples: Samples, densities: list[Any]) -> None:
    """Costly functions of pairs, which are taken on a coarser mesh."""
    view = _View.of(row, row.add_gridspec()[0], samples, cells=64)
    for i, function in enumerate(densities):
        density = function(view.mesh)
        first = density.mean(0) * np.ptp(view.y.limits)
        second = density.mean(1) * np.ptp(view.x.limits)
        view.draw(f"C{i}", density, first, second)


class _View(NamedTuple):
    x: _Variable
    y: _Variable
    main: Axes
    top: Axes
    side: Axes

    @classmethod
    def of(cls, row: SubFigure, place: Any, samples: Samples, cells: int = 256) -> _View:
        """The data, with their histograms above and beside them."""
        x, y, weights = _variables(samples, cells)
        grid = place.subgridspec(2, 2, width_ratios=[6, 1], height_ratios=[1, 6])
        main = row.add_subplot(grid[1, 0])
        top = row.add_subplot(grid[0, 0], sharex=main)
        side = row.add_subplot(grid[1, 1], sharey=main)
        _scatter(main, x, y, weights)
        top.stairs(*x.histogram(weights)[::-1], fill=True, color="0.85")
        side.stairs(*y.histogram(weights)[::-1], fill=True, color="0.85", orientation="horizontal")
        top.set_axis_off()
        side.set_axis_off()
        return cls(x, y, main, top, side)

    @property
    def mesh(self) -> np.ndarray:
        return _mesh(self.x, self.y)

    def draw(self, color: str, *densities: np.ndarray) -> None:
        """A density on the mesh, and its two margins."""
        (density, first, second), x, y = densities, self.x, self.y
        _contour(self.main, x, y, density, color)
        self.top.plot(x.grid, first, color=color)
        self.side.plot(second, y.grid, color=color)


def _scatter(axes: Axes, x: _Variable, y: _Variable, weights: np.ndarray) -> None:
    """Areas follow the weights. Very many points are drawn as a shaded histogram."""
    x.mark(axes.xaxis)
    y.mark(axes.yaxis)
    axes.set(xlim=x.limits, ylim=y.limits)
    if len(weights) > _MOST_POINTS:
        bins = [each.histogram(weights)[0] for each in (x, y)]
        counts = np.histogram2d(x.shown, y.shown, bins, weights=weights)[0]
        axes.pcolormesh(*bins, counts.T, cmap="Greys", vmax=1.6 * counts.max(), rasterized=True)
        return
    size = np.clip(900 / len(weights) ** 0.75, 2, 25) * weights / weights.mean()
    axes.scatter(x.shown, y.shown, size, "0.35", alpha=0.7, linewidths=0)


def _draw_checks(
    checks: list[Axes], color: str, dist: Any, pairs: np.ndarray, weights: np.ndarray
) -> None:
    padded = np.resize(pairs, (1 << max(len(pairs), 512).bit_length(), 2))
    values = padded[:, 0], padded[:, 1], dist.binding_angle(padded)
    for check, part, each in zip(checks, PARTS, values, strict=True):
        u = np.asarray(margins.cdf(getattr(dist, part), each))[: len(pairs)]
        fitted, observed = panels.pp_points(math.tau * np.clip(u, 1e-12, 1), weights)
        check.plot(fitted / math.tau, observed, "o", color=color, markersize=2.5, alpha=0.8)
