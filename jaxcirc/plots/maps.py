"""A map of the fitted directions in the cells of a grid."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from jaxcirc.angles.units import Units
from jaxcirc.data.grids import Grid, as_labels, import_xarray
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import check_count
from jaxcirc.plots.sheets import finish, new_figure
from jaxcirc.plots.style import GENERAL, PLAIN, Style

_EASTINGS = "lon", "longitude", "rlon", "x", "easting", "west_east"
_NORTHINGS = "lat", "latitude", "rlat", "y", "northing", "south_north"
_MOST_PINS = 22
_NO_FIT = "0.55"


class Axis(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    label: str
    ticks: list[Any] | None = None
    """The names of its places, if it is no scale."""


def draw_map(
    samples: Samples,
    moments: np.ndarray,
    ax: Axes | None = None,
    figure: Figure | None = None,
    style: Style = PLAIN,
) -> Any:
    """`moments` holds each cell's first trigonometric moment, or NaN where there is no fit."""
    Style.read({k: v for k, v in vars(style).items() if v is not getattr(PLAIN, k)}, GENERAL)
    dims, coords, across, up = _layout(samples)
    plane = list(dict.fromkeys((*up.dims, *across.dims)))
    rest = [dim for dim in dims if dim not in plane]
    moments = moments.transpose([dims.index(dim) for dim in (*rest, *plane)])
    check_count(count := math.prod(outer := moments.shape[: len(rest)]))
    if ax is None:
        columns = math.ceil(math.sqrt(count))
        rows, inches = math.ceil(count / columns), 5.0 if count == 1 else 3.2
        figure = new_figure(figure, inches * columns + 1.6, 0.85 * inches * rows + 0.8, style)
        panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    elif count > 1 or ax.name == "polar":
        raise InputError(f"ax must be plain axes, for one map, but there are {count} to draw")
    else:
        panels = [ax]

    units, names = samples.units, {k: as_labels(coords[k].values) for k in rest if k in coords}
    scale: dict[str, Any] = {"norm": Normalize(0, units.cycle)}
    scale["cmap"] = _colormap(style).with_extremes(bad="none")
    for panel, index in zip(panels, np.ndindex(outer), strict=True):
        image = _draw_cells(panel, moments[index], across, up, units, scale)
        places = zip(rest, index, strict=True)
        heading = ", ".join(f"{k} {names[k][i] if k in names else i}" for k, i in places)
        panel.set_title(heading)
    sheet: Any = panels[0].figure
    _add_colorbar(sheet, image, panels, samples, style)
    if ax is None:
        _add_key(sheet, units, bool(np.isnan(moments).any()))
    return finish(ax or figure, style)


def _colormap(style: Style) -> Any:
    """By default a cyclic one, so that the two ends of the scale look alike."""
    try:
        return colormaps.get_cmap("twilight" if style.colors is None else style.colors)
    except (TypeError, ValueError):
        raise InputError(f"colors must name a colour map here, got {style.colors!r}") from None


def _layout(samples: Samples) -> tuple[tuple[str, ...], Any, Axis, Axis]:
    """The batch's dimensions and coordinates, and the two that run across and up the map."""
    if not isinstance(samples.groups, Grid) or not samples.shape:
        raise InputError("a map needs the cells of a labelled array: fit one with dim=")
    grid = samples.groups.picked(samples.numbers)
    dims, coords = grid.dims, import_xarray().Dataset(coords=grid.coords).coords
    sizes = dict(zip(dims, samples.shape, strict=True))
    across, up = _find(coords, _EASTINGS, "X"), _find(coords, _NORTHINGS, "Y")
    if across is not None and up is not None:
        plane = list(dict.fromkeys((*coords[up].dims, *coords[across].dims)))
        if len(plane) == 1 or coords[up].ndim == coords[across].ndim <= 2:
            return dims, coords, _axis(coords, across, sizes), _axis(coords, up, sizes)
    long = sorted(dims, key=lambda dim: sizes[dim] > 1)
    if len(long) < 2:
        raise InputError("a map needs two dimensions, or coordinates such as lat and lon")
    up, across = sorted(long[-2:], key=lambda dim: dim.lower() in _EASTINGS)
    return dims, coords, _axis(coords, across, sizes), _axis(coords, up, sizes)


def _find(coords: Any, names: tuple[str, ...], axis: str) -> Any:
    """A dimension's own coordinate comes before one that curves across the grid."""
    found = [
        name
        for name, each in coords.items()
        if each.ndim
        and each.dtype.kind in "iuf"
        and np.isfinite(each.values).all()
        and (str(name).lower() in names or each.attrs.get("axis") == axis)
    ]
    return min(found, key=lambda name: coords[name].ndim, default=None)


def _axis(coords: Any, name: str, sizes: dict[str, int]) -> Axis:
    if name not in coords:
        return Axis((name,), np.arange(sizes[name]), name)
    own = coords[name]
    label, unit = str(own.attrs.get("long_name", name)), own.attrs.get("units")
    label += f" ({str(unit).replace('_', ' ')})" if unit else ""
    if own.dtype.kind not in "iuf":
        return Axis(own.dims, np.arange(own.size), label, as_labels(own.values))
    values = own.values.astype(float)
    if str(name).lower().startswith("lon") and np.ptp(values) > 180:
        # A region across the meridian where longitudes start again is drawn in one piece.
        others = values % 360, (values + 180) % 360 - 180
        values = next((each for each in others if np.ptp(each) < 180), values)
    return Axis(own.dims, values, label)


def _draw_cells(
    ax: Axes, moments: np.ndarray, across: Axis, up: Axis, units: Units, scale: dict[str, Any]
) -> Any:
    x, y = across.values, up.values
    if across.dims != up.dims:
        if x.ndim == 2:
            x = x.T
        else:
            moments = moments[np.ix_(np.argsort(y), np.argsort(x))]
            x, y = np.meshgrid(np.sort(x), np.sort(y))
    directions = np.angle(moments) % math.tau * units.per_radian
    directions = np.where(np.abs(moments) > 0, directions, np.nan)
    image: Any
    picked: Any
    if moments.ndim == 1:
        image = ax.scatter(x, y, 70, directions, edgecolors="0.2", zorder=3, **scale)
        ax.scatter(x[np.isnan(moments)], y[np.isnan(moments)], 70, _NO_FIT, marker="x")
        ax.margins(0.15)
        picked, reach = np.s_[:], 28.0
    else:
        ax.patch.set(hatch="xxx", edgecolor=_NO_FIT, linewidth=0)
        image = ax.pcolormesh(x, y, directions, shading="nearest", rasterized=True, **scale)
        steps = [math.ceil(size / _MOST_PINS) for size in moments.shape]
        picked = tuple(slice(step // 2, None, step) for step in steps)
        inches = min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi
        reach = min(72 * inches / max(moments[picked].shape), 36)
    if not units.is_time:
        _draw_pins(ax, x[picked].ravel(), y[picked].ravel(), moments[picked].ravel(), units, reach)
    for axis, own in ((ax.xaxis, across), (ax.yaxis, up)):
        axis.set_label_text(own.label, parse_math=False)
        if own.ticks:
            step = math.ceil(len(own.ticks) / 12)
            axis.set_ticks(own.values[::step], own.ticks[::step], parse_math=False)
    return image


def _draw_pins(
    ax: Axes, x: np.ndarray, y: np.ndarray, moments: np.ndarray, units: Units, reach: float
) -> None:
    """As a wind barb's shaft does, a pin has no head: it suits both "from" and "towards"."""
    shown = ~np.isnan(moments)
    places, moments = np.c_[x, y][shown], moments[shown]
    turn = np.angle(moments) / (2 if units.axial else 1) * (1 if units.turns_clockwise else -1)
    bearings = math.radians(units.bearing_of_zero) + turn
    tips = reach * np.abs(moments)[:, None] * np.c_[np.sin(bearings), np.cos(bearings)]
    shafts = np.stack([-tips / 2, tips / 2] if units.axial else [0 * tips, tips], axis=1)
    in_points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
    for colour, width, size in (("white", 1.9, 22), ("black", 0.8, 11)):
        pins = LineCollection(list(shafts), colors=colour, linewidths=width, capstyle="round")
        pins.set(offsets=places, offset_transform=ax.transData, transform=in_points, zorder=2)
        ax.add_collection(pins, autolim=False)
        ax.scatter(places[:, 0], places[:, 1], size, colour, linewidths=0, zorder=2)


def _add_colorbar(
    figure: Figure, image: Any, panels: list[Axes], samples: Samples, style: Style
) -> None:
    units, name = samples.units, f" of {samples.columns[0]}" if samples.columns else ""
    bar = figure.colorbar(image, ax=panels, ticks=np.linspace(0, units.cycle, 5))
    kind = "time" if units.is_time else "axis" if units.axial else "direction"
    label = f"mean {kind}{name * (name != ' of ' + kind)} ({units.label})"
    bar.set_label([*style.variable_labels, label][0], parse_math=False)
    if units.name == "radians":
        bar.set_ticklabels(("0 π/4 π/2 3π/4 π" if units.axial else "0 π/2 π 3π/2 2π").split())


def _add_key(figure: Figure, units: Units, has_gaps: bool) -> None:
    text = "mean direction, as long as the mean resultant length"
    shape = Path.make_compound_path(Path.circle((-4, 0)), Path([(-4, 0), (4, 0)]))
    pin = Line2D([], [], color="black", linestyle="", marker=shape, markersize=16, label=text)
    gap = Patch(facecolor="none", edgecolor=_NO_FIT, hatch="xxx", label="no mean direction")
    if handles := [pin] * (not units.is_time) + [gap] * has_gaps:
        figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
