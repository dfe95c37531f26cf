"""A regression: the angles and their fitted directions against each covariate."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from jaxcirc.data.samples import Samples
from jaxcirc.plots import panels
from jaxcirc.plots.overlays import Overlay, coloured

_COLUMNS = 4


def draw_trends(row: SubFigure, samples: Samples, overlays: list[Overlay]) -> None:
    terms, checked = list(dict.fromkeys(samples.terms)), any(each.checks for each in overlays)
    count = len(terms) + checked
    shape = math.ceil(count / _COLUMNS), min(count, _COLUMNS)
    for i, term in enumerate(terms):
        draw_trend(row.add_subplot(*shape, i + 1), samples, overlays, term)
    if checked:
        panels.pp(row.add_subplot(*shape, count), overlays)


def trend_inches(samples: Samples) -> tuple[float, float]:
    return 12, 3.7 * math.ceil((len(set(samples.terms)) + 1) / _COLUMNS)


def draw_trend(axes: Axes, samples: Samples, overlays: list[Overlay], term: str) -> Axes:
    """The turn that is shown is centred on the data."""
    (rows, weights), units = next(iter(samples)), samples.units
    x, theta = rows[:, len(samples.space.angular) + samples.terms.index(term)], rows[:, 0]
    low = np.angle(weights @ np.exp(1j * theta)) - math.pi

    def shown(angles: np.ndarray) -> np.ndarray:
        return (low + (angles - low) % math.tau) / math.tau

    size = np.clip(900 / len(x) ** 0.75, 2, 25)
    axes.scatter(x, shown(theta), size * weights / weights.mean(), "0.55", linewidths=0)
    for layer, (color, each) in enumerate(coloured(overlays)):  # Each leaves a rim of the last.
        axes.scatter(x, shown(each.means), 0.8 * size / 2**layer, color, linewidths=0)
    ticks = np.ceil(4 * low / math.tau) / 4 + np.arange(4) / 4
    axes.set_yticks(ticks, [panels.tick(each % 1, units) for each in ticks])
    axes.set_ylim(low / math.tau, low / math.tau + 1)
    axes.set_xlabel(term, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes
