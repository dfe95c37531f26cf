"""Pairs under their fitted contours, with the margins beside them and any P-P plots."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.contour import ContourSet
from matplotlib.figure import SubFigure

from jaxcirc.angles.units import LINEAR
from jaxcirc.plots import panels
from jaxcirc.plots.histogram import Sectors
from jaxcirc.plots.overlays import Scene, Shown
from jaxcirc.plots.planes import MASSES, Axis, Plane, on_mesh
from jaxcirc.plots.style import Style, ink, stroke
from jaxcirc.plots.wording import check_title, percent

_MOST_POINTS = 5000


class Pairs:
    """Draws samples of pairs in one window, and with the same bins."""

    def __init__(self, scene: Scene, style: Style) -> None:
        self.scene, self.style, self.plane = scene, style, Plane.of(scene, style)
        self.bins = [self._bins(i, axis) for i, axis in enumerate(self.plane)]

    def with_margins(self, row: SubFigure, shown: Shown, checked: bool) -> None:
        checks = list(dict.fromkeys(k for each in shown.overlays for k in each.checks if checked))
        shape: dict[str, Any] = {"ncols": 2, "width_ratios": [3.3, 1]} if checks else {}
        outer = row.add_gridspec(len(checks) or 1, **shape)
        grid = outer[:, 0].subgridspec(2, 2, width_ratios=[6, 1], height_ratios=[1, 6])
        main = row.add_subplot(grid[1, 0])
        sides = row.add_subplot(grid[0, 0], sharex=main), row.add_subplot(grid[1, 1], sharey=main)
        densities, fill = self.draw(main, shown), panels.bar_style(shown, self.style)["facecolor"]
        for i, (axes, axis) in enumerate(zip(sides, self.plane, strict=True)):
            if len(shown.weights):
                way: Any = "horizontal" if i else "vertical"
                axes.stairs(*self._histogram(i, shown), fill=True, color=fill, orientation=way)
            for (color, each), density in zip(shown.coloured(self.style), densities, strict=True):
                points = axis.grid(each.cells)
                own = each.margins[i](points) if each.margins else self.plane.margins(density)[i]
                axes.plot(*((own, points) if i else (points, own)), color=color)
            axes.set_axis_off()
        names = self.scene.labels(self.style, with_units=False)
        for i, name in enumerate(checks):
            panels.pp(axes := row.add_subplot(outer[i, 1]), shown, self.style, name, 2.5)
            axes.set_title(check_title(name, names), fontsize="medium")
            axes.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
            if i + 1 < len(checks):
                axes.set_xlabel("")

    def draw(self, axes: Axes, shown: Shown) -> list[np.ndarray]:
        """The points and the contours. The result is each model's density in the window."""
        x, y = self.plane
        x.mark(axes.xaxis)
        y.mark(axes.yaxis)
        axes.set(xlim=x.limits, ylim=y.limits)
        if len(shown.weights):
            self._scatter(axes, shown)
        densities: list[np.ndarray] = []
        for color, each in shown.coloured(self.style):
            assert each.joint is not None
            grids = x.grid(each.cells), y.grid(each.cells)
            densities.append(density := on_mesh(each.joint, *grids))
            if np.ptp(density) <= 1e-9 * density.max():
                continue
            levels, kept = np.unique(self.plane.levels(each.joint, density), return_index=True)
            widths = stroke() * np.array([0.45, 0.65, 0.85, 1.1])[kept]
            contours = axes.contour(*grids, density, levels, colors=color, linewidths=widths)
            if len(densities) == 1:  # The other models' lines have the same widths.
                self._label(contours, [percent(MASSES[i]) for i in kept])
        return densities

    def _label(self, contours: ContourSet, texts: list[str]) -> None:
        """Once for each level, clear of the window's edges and of the other labels."""
        low, high = np.transpose([each.limits for each in self.plane])
        places: list[np.ndarray] = []
        for path in contours.get_paths()[::-1]:
            points = (np.asarray(path.vertices) - low) / (high - low)
            if not len(points) or np.ptp(points, axis=0).max() < 0.05:  # A label would hide it.
                continue
            room = [np.minimum(points, 1 - points).min(1).clip(max=0.08) * 2]
            room += [np.hypot(*(points - each).T) for each in places]
            steps = np.gradient(points, axis=0)
            level = np.abs(steps[:, 0]) / (np.hypot(*steps.T) + 1e-12)  # Such text reads best.
            places.append(points[(np.min(room, axis=0) + 0.03 * level).argmax()])
        if places:
            labels = contours.clabel(
                fmt=dict(zip(contours.levels, texts, strict=True)),
                fontsize="small",
                inline_spacing=2,
                manual=[low + each * (high - low) for each in places],
            )
            for each in labels:  # Points behind a label would make it hard to read.
                each.set_bbox({"facecolor": ink(0), "alpha": 0.8, "linewidth": 0, "pad": 0.4})

    def _scatter(self, axes: Axes, shown: Shown) -> None:
        """Areas follow the weights. Very many points are drawn as a shaded histogram."""
        weights, color = shown.weights, ink(0.5) if shown.overlays else self.style.color(0)
        x, y = (axis.shown(shown.values[:, i]) for i, axis in enumerate(self.plane))
        if len(weights) <= _MOST_POINTS:
            size = np.clip(900 / len(weights) ** 0.75, 3, 25) * weights / weights.mean()
            axes.scatter(x, y, size, color, alpha=0.7, linewidths=0, clip_on=False)
            return
        edges = [self._histogram(i, shown)[1] for i in (0, 1)]
        counts = np.histogram2d(x, y, edges, weights=weights)[0]
        for i, bins in enumerate(self.bins):
            if isinstance(bins, Sectors):  # A sector that straddles an edge shows at both ends.
                counts = np.concatenate([sum(np.split(counts, 3, axis=i))] * 3, axis=i)
        shades = LinearSegmentedColormap.from_list("counts", [ink(0), color])
        axes.pcolormesh(*edges, counts.T, cmap=shades, norm=PowerNorm(0.7), rasterized=True)

    def _bins(self, number: int, axis: Axis) -> Any:
        samples = self.scene.variable(number)
        if axis.units != LINEAR:
            return Sectors.styled(samples, axis.units, self.style)
        count = min(int(2 * max(len(values) for values, _ in samples) ** 0.4) + 4, 40)
        distinct, (low, high) = np.unique(np.concatenate([y for y, _ in samples])), axis.limits
        width, step = (high - low) / count, np.diff(distinct).min(initial=high - low)
        if not width / 20 < step < 3 * width:
            return np.linspace(low, high, count + 1)
        # Rounded values would make stripes, unless each bin has as many of them.
        width = step * max(round(width / step), 1)
        return np.arange(distinct[0] - step / 2, distinct[-1] + width, width)

    def _histogram(self, number: int, shown: Shown) -> tuple[np.ndarray, np.ndarray]:
        """Heights and edges. An angle's go round three times, to fill any window."""
        bins, values = self.bins[number], shown.values[:, number]
        if not isinstance(bins, Sectors):
            return np.histogram(values, bins, density=True, weights=shown.weights)
        turns = math.floor((self.plane[number].limits[0] - bins.start) / math.tau)
        edges = bins.start + math.tau * turns + bins.width * np.arange(3 * bins.number + 1)
        return np.tile(bins.densities(values, shown.weights), 3), edges
