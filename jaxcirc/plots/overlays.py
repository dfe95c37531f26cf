"""The plain arrays that a result hands over to be drawn, and the points at which it takes them.

Nothing here imports Matplotlib.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError

GRID = np.linspace(0, math.tau, 1441)[1:-1]
BAND_GRID = GRID[::4]
MAX_SAMPLES = 150
_PP_POINTS = 400


class Overlay(NamedTuple):
    """What a figure shows of one model, for one sample."""

    label: str
    failure: str | None = None
    """The status of a fit that has nothing to show."""
    density: np.ndarray = np.empty(0)
    """Per radian: on `GRID`, or for pairs on the mesh of a `Plane`."""
    components: tuple[np.ndarray, ...] = ()
    """A mixture's weighted parts."""
    margins: tuple[np.ndarray, ...] = ()
    checks: Mapping[str, tuple[np.ndarray, np.ndarray]] = {}
    """The fitted and the observed levels of each P-P plot."""
    band: tuple[np.ndarray, ...] = ()
    """Its two ends, on `BAND_GRID`."""
    counts: Mapping[str, np.ndarray] = {}
    """Draws of whole numbers."""
    means: np.ndarray = np.empty(0)
    """In a regression, each row's fitted direction."""
    centre: tuple[float, float] = math.pi, math.pi
    """For pairs, the middle of the window on each angle, in radians."""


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


def coloured(overlays: list[Overlay]) -> list[tuple[str, Overlay]]:
    """Those with something to show. A model has the same colour for every sample."""
    return [(f"C{i}", each) for i, each in enumerate(overlays) if each.failure is None]


def check_count(samples: int) -> None:
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"a plot must show from 1 to {MAX_SAMPLES} samples, got {samples}")


def read_centre(centre: Any, samples: Samples) -> tuple[float, float]:
    """In radians, from one angle for both variables or one for each, in their own units."""
    if not samples.space.event_shape:
        raise InputError("centre is for a plot of pairs, got single angles")
    try:
        both = np.broadcast_to(np.asarray(centre, float), 2)
    except (TypeError, ValueError):
        both = np.full(2, np.nan)
    if not np.isfinite(both).all():
        raise InputError(f"centre must be one angle or a pair of them, got {centre!r}")
    if np.ndim(centre) and samples.units_of(1) == LINEAR:
        raise InputError(
            f"centre must be one angle if the second variable is linear, got {centre!r}"
        )
    first, second = (both[i] / samples.units_of(i).per_radian for i in (0, 1))
    return first, second


def pp_points(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Angles in (0, 2 pi], and the middle of the sample cdf's step at each."""
    distinct, places = np.unique(math.tau - (-theta % math.tau), return_inverse=True)
    shares = np.bincount(places, weights) / weights.sum()
    kept = np.unique(np.linspace(0, len(distinct) - 1, _PP_POINTS).round().astype(int))
    return distinct[kept], (np.cumsum(shares) - shares / 2)[kept]


class Axis(NamedTuple):
    values: np.ndarray
    units: Units
    label: str
    cells: int
    centre: float = math.pi

    @property
    def limits(self) -> tuple[float, float]:
        if self.units != LINEAR:
            return self.centre - math.pi, self.centre + math.pi
        low, high = self.values.min(), self.values.max()
        room = 0.05 * (high - low) or 1
        return (0 if 0 < low < high / 3 else low - room), high + room

    @property
    def grid(self) -> np.ndarray:
        low, high = self.limits
        return low + (high - low) * (np.arange(self.cells) + 0.5) / self.cells

    @property
    def shown(self) -> np.ndarray:
        low = self.limits[0]
        return self.values if self.units == LINEAR else low + (self.values - low) % math.tau


class Plane(NamedTuple):
    """Where one sample of pairs is drawn."""

    x: Axis
    y: Axis

    @classmethod
    def of(
        cls, samples: Samples, cells: int, centre: tuple[float, float] = (math.pi, math.pi)
    ) -> Self:
        pairs, labels = next(iter(samples))[0], samples.columns or ("first", "second")
        return cls(
            *(Axis(pairs[:, i], samples.units_of(i), labels[i], cells, centre[i]) for i in (0, 1))
        )

    @property
    def mesh(self) -> np.ndarray:
        return np.stack(np.meshgrid(self.x.grid, self.y.grid), axis=-1)

    def margins(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return density.mean(0) * np.ptp(self.y.limits), density.mean(1) * np.ptp(self.x.limits)
