"""A regression's effects: each parameter against each variable, with its band."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from jaxcirc.angles.units import Units
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.overlays import Curve, Effect, Overlay, Shown
from jaxcirc.plots.sheets import finish, new_figure
from jaxcirc.plots.style import PLAIN, Style, ink, stroke
from jaxcirc.plots.views import with_projection
from jaxcirc.plots.wording import check_title, tick, variable_labels

_COLUMNS = 3


def draw_effects(
    samples: Samples,
    effects: list[list[Effect]],
    overlays: list[list[Overlay]],
    ax: Axes | None,
    figure: Figure | None = None,
    style: Style = PLAIN,
) -> Any:
    """Each list has an entry for each sample. The overlays give the P-P plots."""
    if style.variable_labels:
        raise InputError("labels for a regression's effects must be a dict, like {'mu': 'heading'}")
    if ax is not None:
        if samples.shape or not effects[0]:
            raise InputError("on ax, a regression draws the first effect of one converged sample")
        return finish(_draw(with_projection(ax, False), effects[0][0], style), style)
    count = max(len(own) + len(each.checks) for own, (each,) in zip(effects, overlays, strict=True))
    if not count and not any(each.failure for (each,) in overlays):
        raise InputError("this regression has no fixed effect to draw: see random_effects")
    columns = 2 if count == 4 else min(max(count, 1), _COLUMNS)
    shape = math.ceil(max(count, 1) / columns), columns
    figure = new_figure(figure, 3.7 * columns, (0.3 + 2.9 * shape[0]) * len(effects), style)
    units = [samples.units_of(i) for i in range(len(samples.space.angular))]
    names = variable_labels(samples.columns, units, style, with_units=False)
    rows = figure.subfigures(len(effects), 1, squeeze=False)[:, 0]
    for row, title, own, (overlay,) in zip(rows, samples.titles, effects, overlays, strict=True):
        heading = ", ".join(filter(None, (title, overlay.label, overlay.failure)))
        row.suptitle(heading, x=0.01, ha="left", fontsize="medium")
        for place, effect in enumerate(own, 1):
            _draw(row.add_subplot(*shape, place), effect, style)
        for place, check in enumerate(overlay.checks, len(own) + 1):
            shown = Shown(title, np.empty(0), np.empty(0), [overlay])
            panels.pp(axes := row.add_subplot(*shape, place), shown, style, check)
            axes.set_title(check_title(check, names), loc="left", fontsize="medium")
    return finish(figure, style)


def _draw(axes: Axes, effect: Effect, style: Style) -> Axes:
    units, count = effect.units, len(effect.curves)
    low = _window(effect, units) if units else 0.0
    for i, (label, curve) in enumerate(effect.curves.items()):
        color, dodge = style.color(i), 0.6 * (i - (count - 1) / 2) / count
        if label in effect.points:
            assert units is not None
            x, angles = effect.points[label]
            if effect.ticks is not None:
                jitter = 0.4 * (np.arange(len(x)) * 0.618034 % 1 - 0.5) / count
                x = np.searchsorted(effect.grid, x) + dodge + jitter
            size = np.clip(600 / (count * max(len(x), 1)) ** 0.7, 1.5, 22)
            shown = low + (angles - low) % units.cycle
            axes.scatter(x, shown, size, color if count > 1 else ink(0.5), alpha=0.45, linewidths=0)
        for j, (estimate, below, above) in enumerate(_copies(curve, units)):
            look: dict[str, Any] = {"color": color, "label": None if j else label}
            if effect.ticks is None:
                axes.fill_between(effect.grid, below, above, color=color, alpha=0.25, linewidth=0)
                axes.plot(effect.grid, estimate, linewidth=stroke(1.2), **look)
            else:
                places = np.arange(len(estimate)) + dodge
                axes.vlines(places, below, above, color=color, linewidth=stroke(1.3))
                axes.plot(places, estimate, "o", markeredgecolor=ink(), **look)
    if effect.ticks is not None:
        turn = 90 * (sum(map(len, effect.ticks)) > 45)
        axes.set_xticks(range(len(effect.ticks)), effect.ticks, parse_math=False, rotation=turn)
        axes.set_xlim(-0.5, len(effect.ticks) - 0.5)
    if units:
        _angle_axis(axes, effect, units, low)
    if count > 1:
        look = {"frameon": False, "fontsize": "small", "ncols": 3, "borderaxespad": 0}
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1, **look)
    axes.set(xlabel=effect.variable, ylabel=effect.parameter)
    panels.open_frame(axes)
    return axes


def _window(effect: Effect, units: Units) -> float:
    """The lower end of the turn that is shown, which is centred on the estimates."""
    estimates = np.concatenate([each.estimate for each in effect.curves.values()])
    centre = np.angle(np.nansum(np.exp(1j * math.tau * estimates / units.cycle))) / math.tau
    return (centre % 1 - 0.5) * units.cycle


def _copies(curve: Curve, units: Units | None) -> list[Curve]:
    """A direction's curve is drawn unbroken, and again a turn away, where it comes back in."""
    if units is None:
        return [curve]
    unwound = np.unwrap(np.nan_to_num(curve.estimate), period=units.cycle) - curve.estimate
    turns = (0, -2, -1, 1, 2)
    return [Curve(*(each + unwound + k * units.cycle for each in curve)) for k in turns]


def _angle_axis(axes: Axes, effect: Effect, units: Units, low: float) -> None:
    """It spans the whole turn, unless everything lies within a narrow arc."""
    ends = [each for curve in effect.curves.values() for each in curve]
    angles = np.concatenate([*ends, *(each for _, each in effect.points.values())])
    offsets = (angles[np.isfinite(angles)] - low) % units.cycle / units.cycle
    reach = min(1.15 * np.abs(offsets - 0.5).max(initial=1e-3), 0.5)
    axes.set_ylim(low + (0.5 - reach) * units.cycle, low + (0.5 + reach) * units.cycle)
    if reach > 0.15:
        axes.yaxis.set_major_locator(MultipleLocator(units.period / (4 if reach > 0.3 else 8)))

    def label(value: float, _: Any) -> str:
        if reach > 0.15:
            return tick(round(value % units.cycle / units.period, 9) % 1, units)
        return units.direction_text(value % units.cycle, 4)

    axes.yaxis.set_major_formatter(FuncFormatter(label))
