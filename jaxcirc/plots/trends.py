"""A regression: the angles and their fitted directions against each covariate."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from jaxcirc.plots import panels
from jaxcirc.plots.overlays import Scene, Shown
from jaxcirc.plots.style import Style, ink
from jaxcirc.plots.wording import tick

_COLUMNS = 3


def draw_trends(row: SubFigure, scene: Scene, shown: Shown, style: Style) -> None:
    terms, checked = dict.fromkeys(scene.terms or ()), any(each.checks for each in shown.overlays)
    count = len(terms) + checked
    shape = math.ceil(count / _COLUMNS), min(count, _COLUMNS)
    for i, term in enumerate(terms):
        draw_trend(row.add_subplot(*shape, i + 1), scene, shown, term, style)
    if checked:
        panels.pp(row.add_subplot(*shape, count), shown, style)


def trend_inches(scene: Scene) -> tuple[float, float]:
    count = len(set(scene.terms or ())) + 1
    return 3.7 * min(count, _COLUMNS), 3.3 * math.ceil(count / _COLUMNS)


def draw_trend(axes: Axes, scene: Scene, shown: Shown, term: str, style: Style) -> Axes:
    """The turn that is shown is centred on the data."""
    rows, weights, units = shown.values, shown.weights, scene.units[0]
    x, theta = rows[:, len(scene.units) + (scene.terms or ()).index(term)], rows[:, 0]
    low = np.angle(weights @ np.exp(1j * theta)) - math.pi

    def in_turns(angles: np.ndarray) -> np.ndarray:
        return (low + (angles - low) % math.tau) / math.tau

    size = np.clip(900 / len(x) ** 0.75, 2, 25)
    axes.scatter(x, in_turns(theta), size * weights / weights.mean(), ink(0.45), linewidths=0)
    for layer, (color, each) in enumerate(shown.coloured(style)):  # Each leaves a rim of the last.
        axes.scatter(x, in_turns(each.means), 0.8 * size / 2**layer, color, linewidths=0)
    ticks = np.ceil(4 * low / math.tau) / 4 + np.arange(4) / 4
    axes.set_yticks(ticks, [tick(each % 1 * units.cycle / units.period, units) for each in ticks])
    axes.set_ylim(low / math.tau, low / math.tau + 1)
    axes.set(xlabel=term, ylabel=scene.labels(style)[0])
    panels.open_frame(axes)
    return axes
