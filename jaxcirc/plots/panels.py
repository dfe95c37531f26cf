"""The views of a sample and its fitted models."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.projections.polar import PolarAxes

from jaxcirc.angles.units import Units
from jaxcirc.plots.histogram import histogram
from jaxcirc.plots.overlays import BAND_GRID, GRID, Overlay, coloured

_BARS: dict[str, Any] = {"facecolor": "0.85", "edgecolor": "0.55", "linewidth": 0.5}
_TALLEST_STACK = 14
_ONE_UNIT = {f"{each}s": each for each in ("radian", "degree", "hour", "turn")}
_ONE_UNIT |= {"week": "day", "year": "day"}


def rose(
    axes: PolarAxes, theta: np.ndarray, weights: np.ndarray, overlays: list[Overlay], units: Units
) -> None:
    """Radii are square roots of the density, so that areas are in proportion to frequencies."""
    edges, heights = histogram(theta, weights)
    copies = 2 if units.axial else 1
    for turn in math.tau * np.arange(copies):
        width = (edges[1] - edges[0]) / copies
        axes.bar((edges[:-1] + turn) / copies, np.sqrt(heights), width, align="edge", **_BARS)
        _draw_curves(axes, (GRID + turn) / copies, overlays, np.sqrt)
    _orient(axes, units)
    axes.set(yticks=[], ylim=(0, math.sqrt(_ceiling(heights, overlays))), axisbelow=True)


def dots(
    axes: PolarAxes, theta: np.ndarray, weights: np.ndarray, overlays: list[Overlay], units: Units
) -> None:
    """Dots stacked outside the unit circle. A curve has the height that its stacks would have."""
    count, copies = 72, 2 if units.axial else 1
    stacks = np.bincount(np.rint(theta / math.tau * count).astype(int) % count, weights, count)
    worth = max(math.ceil(stacks.max() / _TALLEST_STACK), 1) if stacks.max() >= 1 else stacks.max()
    heights, step = np.ceil(stacks / worth - 1e-9).astype(int), 0.075
    places = np.repeat(np.arange(count), heights) * math.tau / count
    radii = 1 + step * np.concatenate([np.arange(1, height + 1) for height in heights])
    per_density = step * weights.sum() / worth * math.tau / count
    axes.plot(np.linspace(0, math.tau, 361), np.ones(361), color="0.4", linewidth=0.8)
    for turn in math.tau * np.arange(copies):
        size = np.full(len(radii), 0.8 * step)
        offsets = np.column_stack([(places + turn) / copies, radii])
        style: dict[str, Any] = {"offset_transform": axes.transData, "facecolor": "0.25"}
        across = size / (2 * (top := 1 + step * (heights.max() + 2)))
        axes.add_collection(
            EllipseCollection(across, across, 0 * size, units="width", offsets=offsets, **style)
        )
        _draw_curves(
            axes, (GRID + turn) / copies, overlays, lambda density: 1 + per_density * density
        )
    _orient(axes, units)
    axes.set(yticks=[], ylim=(0, top), axisbelow=True)
    axes.spines["polar"].set_visible(False)
    if worth != 1:
        axes.text(0, 0, f"a dot is\nup to {worth:.3g}", ha="center", va="center", fontsize="small")


def _orient(axes: PolarAxes, units: Units) -> None:
    axes.set_theta_offset(math.radians(90 - units.bearing_of_zero))
    axes.set_theta_direction(-1 if units.turns_clockwise else 1)
    fractions = _fractions(units, 8)[:-1]
    labels = [tick(each, units) for each in fractions]
    if (units.name, units.bearing_of_zero, units.turns_clockwise) == ("degrees", 0, True):
        labels[::2] = "NESW"
    axes.set_xticks(math.tau * fractions, labels)
    axes.grid(color="0.9")


def _fractions(units: Units, count: int) -> np.ndarray:
    """Of the period, for ticks."""
    if units.name == "year":
        months = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])
        return months[:: 1 if count > 4 else 3] / 365
    return np.linspace(0, 1, 1 + (7 if units.name == "week" else count))


def density_label(units: str) -> str:
    return f"density per {_ONE_UNIT.get(units, 'unit')}"


def linear(
    axes: Axes, theta: np.ndarray, weights: np.ndarray, overlays: list[Overlay], units: Units
) -> None:
    edges, heights = histogram(theta, weights)
    scale = units.per_radian
    for turn in (-math.tau, 0, math.tau):  # A bin may straddle the seam.
        width = (edges[1] - edges[0]) * scale
        axes.bar((edges[:-1] + turn) * scale, heights / scale, width, align="edge", **_BARS)
    _draw_curves(axes, GRID * scale, overlays, lambda density: density / scale)
    fractions = _fractions(units, 4) * units.cycle / units.period
    axes.set_xticks(units.period * fractions, [tick(each, units) for each in fractions])
    axes.set(xlim=(0, units.cycle), ylim=(0, _ceiling(heights, overlays) / scale))
    _draw_bands(axes, overlays, scale)
    axes.set_ylabel(density_label(units.name))
    axes.set_xlabel({"hours": "time of day"}.get(units.name, units.label))
    axes.spines[["top", "right"]].set_visible(False)


def pp(axes: Axes, overlays: list[Overlay], check: str = "whole", size: float = 3) -> None:
    axes.axline((0, 0), (1, 1), color="0.6", linewidth=0.8)
    for color, each in coloured(overlays):
        if check in each.checks:
            style: dict[str, Any] = {"markersize": size, "alpha": 0.8, "label": each.label}
            axes.plot(*each.checks[check], "o", color=color, **style)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="fitted cdf", ylabel="sample cdf", aspect=1)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_curves(
    axes: Axes, x: np.ndarray, overlays: list[Overlay], height: Callable[..., np.ndarray]
) -> None:
    for color, each in coloured(overlays):
        axes.plot(x, height(each.density), color=color, linewidth=1.3, label=each.label)
        for part in each.components:
            axes.plot(x, height(part), color=color, linewidth=0.7, linestyle="--")


def _draw_bands(axes: Axes, overlays: list[Overlay], scale: float) -> None:
    top, peak = axes.get_ylim()[1], 0.0
    for color, each in coloured(overlays):
        if each.band:
            low, high = np.array(each.band) / scale
            axes.fill_between(BAND_GRID * scale, low, high, color=color, alpha=0.2, linewidth=0)
            peak = max(peak, high.max())
    axes.set_ylim(0, np.clip(1.03 * peak, top, 2 * top))


def _ceiling(heights: np.ndarray, overlays: list[Overlay]) -> float:
    """Room for the curves, but not for a pole that would flatten the data."""
    peak = max([heights.max(), *(each.density.max(initial=0) for each in overlays)])
    return 1.05 * float(min(peak, 2.5 * heights.max()))


def tick(fraction: float, units: Units) -> str:
    if units.name == "radians":
        return ["0", "π/4", "π/2", "3π/4", "π", "5π/4", "3π/2", "7π/4", "2π"][round(8 * fraction)]
    value = fraction * units.period
    if units.name in ("week", "year"):
        return units.direction_text(value + 1e-6)[:3]
    if units.name == "hours":
        return f"{int(value)}:{round(value % 1 * 60):02}"
    return f"{value:g}°" if units.name == "degrees" else f"{value:g}"
