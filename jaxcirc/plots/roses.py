"""A sample of angles and its models round the circle: the rose diagram and the dot plot."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from jaxcirc.angles.units import Units
from jaxcirc.plots.histogram import Sectors
from jaxcirc.plots.overlays import GRID, Shown
from jaxcirc.plots.panels import Scale, bar_style, draw_curves
from jaxcirc.plots.style import ink, stroke
from jaxcirc.plots.wording import percent, tick, tick_fractions
from jaxcirc.statistics.location import mean_interval

_TALLEST_STACK = 14
_STACKS = 72
_DOT = 0.075  # Its height, for a circle of radius 1.


def rose(axes: PolarAxes, shown: Shown, scale: Scale) -> None:
    """Radii are square roots of the density, so that areas are in proportion to frequencies."""
    sectors, units, style = scale.sectors, scale.units, scale.style
    radius: Any = np.positive if style.scale == "length" else np.sqrt
    heights = sectors.densities(shown.values, shown.weights)
    for i, place in enumerate(copies(units)):
        if len(shown.weights):
            starts, width = place(sectors.edges[:-1]), sectors.width / (1 + units.axial)
            axes.bar(starts, radius(heights), width, align="edge", **bar_style(shown, style))
        draw_curves(axes, shown, style, place, radius, labelled=not i)
    orient(axes, units)
    if len(shown.weights):
        shares = ring_values(scale.top * sectors.width)
        rings, texts = shares / sectors.width, [percent(each) for each in shares]
    else:
        densities = ring_values(scale.top / units.per_radian)
        rings, texts = densities * units.per_radian, [f"{each:.3g}" for each in densities]
    axes.set_ylim(0, radius(scale.top))
    label_rings(axes, radius(rings), texts, _emptiest(scale))
    if style.mean:
        _draw_mean(axes, shown, scale, radius(scale.top), 1.0)


def dots(axes: PolarAxes, shown: Shown, scale: Scale) -> None:
    """Dots stacked outside the unit circle. A curve has the height that its stacks would have."""
    units, style = scale.units, scale.style
    stacks, worth, tallest = stacking(scale)
    heights = np.ceil(stacks.totals(shown.values, shown.weights) / worth - 1e-9).astype(int)
    angles = np.repeat(stacks.edges[:-1] + stacks.width / 2, heights)
    radii = 1 + _DOT * np.concatenate([np.arange(1, height + 1) for height in heights])
    top, per_density = 1 + _DOT * (tallest + 2), _DOT * shown.weights.sum() / worth * stacks.width
    across = np.full(len(radii), 0.8 * _DOT / (2 * top))
    look: dict[str, Any] = {"offset_transform": axes.transData, "units": "width"}
    look["facecolor"] = ink(0.7) if shown.overlays else style.color(0)
    axes.plot(np.linspace(0, math.tau, 361), np.ones(361), color=ink(0.6), linewidth=stroke(0.55))
    for i, place in enumerate(copies(units)):
        offsets = np.column_stack([place(angles), radii])
        axes.add_collection(EllipseCollection(across, across, 0 * across, offsets=offsets, **look))
        draw_curves(axes, shown, style, place, lambda y: 1 + per_density * y, labelled=not i)
    orient(axes, units)
    axes.set(yticks=[], ylim=(0, top), axisbelow=True)
    axes.spines["polar"].set_visible(False)
    if worth != 1:
        axes.set_xlabel(f"a dot stands for a count of up to {worth:.3g}", fontsize="small")
    if style.mean:
        _draw_mean(axes, shown, scale, 1.0, 0.95)


def stacking(scale: Scale) -> tuple[Sectors, float, int]:
    """Where dots are stacked, how much weight one stands for, and the most in a stack."""
    number = scale.sectors.number if scale.style.sectors else _STACKS // (1 + scale.units.axial)
    centre = 0 if scale.style.offset is None else scale.sectors.start + scale.sectors.width / 2
    stacks = Sectors(number, centre - math.pi / number)
    most = max(stacks.totals(*each).max() for each in scale.scene.variable(0))
    worth = math.ceil(most / _TALLEST_STACK) if most >= 1 else most
    return stacks, worth, math.ceil(most / worth - 1e-9)


def copies(units: Units) -> list[Callable[[Any], Any]]:
    """From the model's circle to the drawn one, on which an axis appears twice."""
    if units.axial:
        return [lambda theta: theta / 2, lambda theta: theta / 2 + math.pi]
    return [np.positive]


def orient(axes: PolarAxes, units: Units) -> None:
    axes.set_theta_offset(math.radians(90 - units.bearing_of_zero))
    axes.set_theta_direction(-1 if units.turns_clockwise else 1)
    fractions = tick_fractions(units, 8)[:-1]
    labels = [tick(each, units) for each in fractions]
    if (units.name, units.bearing_of_zero, units.turns_clockwise) == ("degrees", 0, True):
        labels = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
    axes.set_xticks(math.tau * fractions, labels)
    axes.tick_params(axis="x", pad=5 if max(map(len, labels)) > 3 else 2)
    axes.set_axisbelow("line")  # Rings can then be read across the petals.
    axes.grid(True, color=ink(), alpha=0.16, linewidth=stroke(0.4))
    axes.spines["polar"].set_edgecolor(ink(0.45))


def ring_values(top: float) -> np.ndarray:
    """A few round numbers between 0 and `top`."""
    values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top))
    return values[(values > 0) & (values <= top * (1 + 1e-9))]


def label_rings(axes: PolarAxes, radii: np.ndarray, texts: list[str], angle: float) -> None:
    look: dict[str, Any] = {"fontsize": "x-small", "ha": "center", "va": "center", "usetex": False}
    look["bbox"] = {"facecolor": ink(0), "alpha": 0.75, "linewidth": 0, "pad": 0.6}
    axes.set_yticks(radii, texts, **look)
    axes.set_rlabel_position(math.degrees(angle))


def clearest_direction(units: Units, angles: np.ndarray, heights: np.ndarray) -> float:
    """Between two spokes, where the petals are short and labels stack above one another."""
    spokes = math.tau * tick_fractions(units, 8)
    between = (spokes[1:] + spokes[:-1]) / 2
    nearness = np.exp(12 * (np.cos(between[:, None] * (1 + units.axial) - angles) - 1))
    crowding = nearness @ heights / nearness.sum(1) / (heights.max() or 1)
    bearings = math.radians(units.bearing_of_zero) + between * (1 if units.turns_clockwise else -1)
    return between[(crowding + 0.6 * np.abs(np.sin(bearings))).argmin()]


def _emptiest(scale: Scale) -> float:
    places = np.floor((GRID - scale.sectors.start) / scale.sectors.width).astype(int)
    bars = [scale.sectors.densities(*each) for each in scale.scene.variable(0)]
    curves = [each.density for shown in scale.scene.samples for each in shown.overlays]
    heights = [each[places % len(each)] for each in bars] + [each for each in curves if len(each)]
    tallest = np.nan_to_num(np.max(heights, axis=0)).clip(max=scale.top)
    return clearest_direction(scale.units, GRID, np.sqrt(tallest))


def _draw_mean(axes: PolarAxes, shown: Shown, scale: Scale, rim: float, arc: float) -> None:
    """An arrow that reaches the rim if the mean resultant length is 1, and its 95% interval."""
    units, style = scale.units, scale.style
    parts = [(ink(), shown.values, shown.weights)]
    if not len(shown.weights):
        parts = [(color, GRID, each.density) for color, each in shown.coloured(style)]
    for color, theta, weights in parts:
        moment = weights @ np.exp(1j * theta) / weights.sum()
        look = {"arrowstyle": "-|>", "color": color, "linewidth": stroke(), "shrinkA": 0}
        for place in copies(units) if abs(moment) > 0.01 else ():
            tip = place(np.angle(moment)), abs(moment) * rim
            arrow = axes.annotate("", tip, (0, 0), arrowprops=look | {"shrinkB": 0}, zorder=4)
            arrow.set_annotation_clip(False)
    if shown.weights.sum() <= 1 or scale.scene.is_series:  # The interval is for independent rows.
        return
    low, high = mean_interval(shown.values, shown.weights, "radians")
    for place in copies(units) if high - low < 0.999 * math.tau else ():
        angles, solid = place(np.linspace(low, high, 90)), ink()
        (line,) = axes.plot(angles, np.full(90, arc * rim), "-", color=solid, linewidth=stroke(2))
        line.set(clip_on=False, solid_capstyle="butt", zorder=4, gid="mean interval")
