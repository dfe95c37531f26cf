"""A sample of angles and its models on straight axes, and the scale that all panels share."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from jaxcirc.angles.units import Units
from jaxcirc.plots.histogram import Sectors
from jaxcirc.plots.overlays import BAND_GRID, GRID, Scene, Shown
from jaxcirc.plots.style import Style, ink, stroke
from jaxcirc.plots.wording import density_label, tick, tick_fractions

BAND_ALPHA = 0.22


class Scale(NamedTuple):
    """The bins and the range of every panel of a figure."""

    scene: Scene
    style: Style
    sectors: Sectors
    top: float
    """The highest density that is shown, per radian."""

    @classmethod
    def of(cls, scene: Scene, style: Style) -> Self:
        sectors = Sectors.styled(scene.variable(0), scene.units[0], style)
        bars = max(sectors.densities(*each).max() for each in scene.variable(0))
        if style.limit:
            return cls(scene, style, sectors, style.rim(bars * sectors.width) / sectors.width)
        overlays = [each for shown in scene.samples for each in shown.overlays]
        curves = [curve for each in overlays for curve in (each.density, *each.band)]
        peak = max([bars, *(each[np.isfinite(each)].max(initial=0) for each in curves)])
        # There is room for the curves, but not for a pole that would flatten the data.
        return cls(scene, style, sectors, 1.06 * (min(peak, 2.5 * bars or peak) or 1))

    @property
    def units(self) -> Units:
        return self.scene.units[0]


def bar_style(shown: Shown, style: Style) -> dict[str, Any]:
    """Data alone have the first colour. Under a model they are grey."""
    if shown.overlays:
        return {"facecolor": ink(0.15), "edgecolor": ink(0.45), "linewidth": stroke(0.35)}
    face = tuple(0.55 * np.array(to_rgb(style.color(0))) + 0.45 * np.array(to_rgb(ink(0))))
    face = face if style.colors is None else style.color(0)
    return {"facecolor": face, "edgecolor": ink(0.7), "linewidth": stroke(0.35)}


def linear(axes: Axes, shown: Shown, scale: Scale) -> None:
    units, sectors = scale.units, scale.sectors
    per_radian = units.per_radian
    if len(shown.weights):
        heights = sectors.densities(shown.values, shown.weights) / per_radian
        starts, width = sectors.edges[:-1] * per_radian % units.cycle, sectors.width * per_radian
        seam = starts + width > units.cycle * (1 + 1e-9)  # Such a bin shows at both ends.
        starts, heights = np.r_[starts, starts[seam] - units.cycle], np.r_[heights, heights[seam]]
        axes.bar(starts, heights, width, align="edge", **bar_style(shown, scale.style))
    draw_curves(axes, shown, scale.style, lambda x: x * per_radian, lambda y: y / per_radian)
    mark_angles(axes, units, scale.scene.labels(scale.style)[0])
    axes.set_ylim(0, scale.top / per_radian)


def mark_angles(axes: Axes, units: Units, label: str) -> None:
    """For a density over one turn, in the user's units."""
    fractions = tick_fractions(units, 4) * units.cycle / units.period
    axes.set_xticks(units.period * fractions, [tick(each, units) for each in fractions])
    axes.set(xlim=(0, units.cycle), xlabel=label, ylabel=density_label(units.name))
    open_frame(axes)


def pp(axes: Axes, shown: Shown, style: Style, check: str = "whole", size: float = 3) -> None:
    axes.axline((0, 0), (1, 1), color=ink(0.4), linewidth=stroke(0.55))
    for color, each in shown.coloured(style):
        if check in each.checks:
            look: dict[str, Any] = {"markersize": size, "alpha": 0.8, "markeredgewidth": 0}
            axes.plot(*each.checks[check], "o", color=color, label=each.label, **look)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="fitted cdf", ylabel="sample cdf", aspect=1)
    open_frame(axes)


def draw_curves(
    axes: Axes,
    shown: Shown,
    style: Style,
    place: Callable[[np.ndarray], np.ndarray],
    height: Callable[[np.ndarray], np.ndarray],
    labelled: bool = True,
) -> None:
    """Each model's density, its components and its band."""
    for color, each in shown.coloured(style):
        label = each.label if labelled else None
        axes.plot(place(GRID), height(each.density), color=color, linestyle="-", label=label)
        for part in each.components:
            axes.plot(place(GRID), height(part), color=color, linewidth=stroke(0.5), linestyle="--")
        if each.band:
            # Its grid stops short of the seam, where a polar band would show a slit.
            angles = place(np.r_[0, BAND_GRID, 2 * np.pi])
            low, high = (height(np.pad(end, 1, "edge")) for end in each.band)
            axes.fill_between(
                angles, low, high, color=color, alpha=BAND_ALPHA, linewidth=0, zorder=1.2
            )


def open_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
