"""What a result hands over to be drawn: each sample's values, and each model's curves.

Nothing here imports Matplotlib.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots.style import Style
from jaxcirc.plots.wording import variable_labels

GRID = np.linspace(0, math.tau, 1441)[1:-1]
BAND_GRID = GRID[::4]
MAX_SAMPLES = 150
_PP_POINTS = 400

Density = Callable[[np.ndarray], np.ndarray]


class Overlay(NamedTuple):
    """What a figure shows of one model, for one sample."""

    label: str
    failure: str | None = None
    """The status of a fit that has nothing to show."""
    density: np.ndarray = np.empty(0)
    """Of one angle: per radian, on `GRID`."""
    components: tuple[np.ndarray, ...] = ()
    """A mixture's weighted parts."""
    joint: Density | None = None
    """Of pairs, in radians. It is a function, since the figure chooses the points."""
    margins: tuple[Density, ...] = ()
    """If they are known. Otherwise the figure sums `joint`."""
    cells: int = 256
    """How many points along each variable `joint` can afford."""
    checks: Mapping[str, tuple[np.ndarray, np.ndarray]] = {}
    """The fitted and the observed levels of each P-P plot."""
    band: tuple[np.ndarray, ...] = ()
    """Its two ends, on `BAND_GRID`."""
    counts: Mapping[str, np.ndarray] = {}
    """Draws of whole numbers."""
    means: np.ndarray = np.empty(0)
    """In a regression, each row's fitted direction."""


class Shown(NamedTuple):
    """One sample, in radians, and the models over it. A bare distribution has no values."""

    title: str
    values: np.ndarray
    weights: np.ndarray
    overlays: list[Overlay]
    calms: float = 0.0
    """Whether they are among the values, with a speed of 0, or were left out."""

    @property
    def heading(self) -> str:
        size = f"n = {self.weights.sum():.10g}" if len(self.weights) or self.title else ""
        failed = [f"{each.label}: {each.failure}" for each in self.overlays if each.failure]
        return "\n".join([", ".join(filter(None, (self.title, size))), *failed])

    @property
    def is_empty(self) -> bool:
        return not len(self.weights) and all(each.failure for each in self.overlays)

    def coloured(self, style: Style) -> list[tuple[Any, Overlay]]:
        """The models with something to show. Each has the same colour for every sample."""
        return [(style.color(i), each) for i, each in enumerate(self.overlays) if not each.failure]


class Scene(NamedTuple):
    """All that one figure shows."""

    samples: list[Shown]
    units: tuple[Units, ...]
    """Of each observed variable."""
    columns: tuple[str, ...] = ()
    terms: tuple[str, ...] | None = None
    """A regression's covariates, whose values follow the observed ones."""
    draws: np.ndarray = np.empty(0)
    """Of a bare distribution's linear variable. They set its axis, as data would."""
    is_series: bool = False

    @classmethod
    def of(cls, samples: Samples, overlays: list[list[Overlay]] | None = None) -> Self:
        check_count(count := len(samples.lengths))
        parts = samples.titles, samples, overlays or [[]] * count, samples.count_calms()
        return cls(
            [Shown(title, *rows, own, n) for title, rows, own, n in zip(*parts, strict=True)],
            tuple(samples.units_of(i) for i in range(len(samples.space.angular))),
            samples.columns,
            samples.terms if samples.space.has_covariates else None,
            is_series=samples.space.series,
        )

    @property
    def is_paired(self) -> bool:
        return len(self.units) == 2 and self.terms is None

    @property
    def has_speeds(self) -> bool:
        return self.is_paired and self.units[1] == LINEAR

    def variable(self, number: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Its values and their weights, for each sample."""
        return [
            (each.values[:, number] if each.values.ndim > 1 else each.values, each.weights)
            for each in self.samples
        ]

    def labels(self, style: Style, with_units: bool = True) -> list[str]:
        return variable_labels(self.columns, self.units, style, with_units)


class Curve(NamedTuple):
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Effect(NamedTuple):
    """One parameter of a regression against one variable. Directions are in their `units`."""

    variable: str
    parameter: str
    units: Units | None
    grid: np.ndarray
    ticks: list[str] | None
    """The names of the grid's points, if they are levels."""
    curves: dict[str, Curve]
    """One for each level of another factor, by its label."""
    points: dict[str, tuple[np.ndarray, np.ndarray]]
    """Each curve's partial residuals: its value for a row, plus that row's residual."""


def check_count(samples: int) -> None:
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"a plot must show from 1 to {MAX_SAMPLES} samples, got {samples}")


def pp_points(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Angles in (0, 2 pi], and the middle of the sample cdf's step at each."""
    distinct, places = np.unique(math.tau - (-theta % math.tau), return_inverse=True)
    shares = np.bincount(places, weights) / weights.sum()
    kept = np.unique(np.linspace(0, len(distinct) - 1, _PP_POINTS).round().astype(int))
    return distinct[kept], (np.cumsum(shares) - shares / 2)[kept]
