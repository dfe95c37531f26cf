"""The window in which pairs are drawn, and the levels of a density's contours."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import Density, Scene
from jaxcirc.plots.style import Style
from jaxcirc.plots.wording import tick

MASSES = 0.95, 0.75, 0.5, 0.25


class Axis(NamedTuple):
    units: Units
    label: str
    limits: tuple[float, float]

    def grid(self, cells: int) -> np.ndarray:
        """The middles of equal cells."""
        low, high = self.limits
        return low + (high - low) * (np.arange(cells) + 0.5) / cells

    def shown(self, values: np.ndarray) -> np.ndarray:
        low = self.limits[0]
        return values if self.units == LINEAR else low + (values - low) % math.tau

    def mark(self, axis: Any) -> None:
        """Give one of Matplotlib's axes the ticks and the label."""
        if self.units != LINEAR:
            low, high = np.array(self.limits) / (math.tau / 4)
            quarters = np.arange(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1) / 4
            share = self.units.cycle / self.units.period
            axis.set_ticks(math.tau * quarters, [_tick(share * f, self.units) for f in quarters])
        axis.set_label_text(self.label)

    def edges(self, margin: np.ndarray) -> np.ndarray:
        """Of cells that crowd where a margin on the grid is high, and cover a line's tails too."""
        (low, high), cells = self.limits, len(margin)
        tail = cells // 8 if self.units == LINEAR else 0
        shares = np.r_[0, np.cumsum(margin / (margin.sum() or 1) + 0.5 / cells)]
        even = np.linspace(0, shares[-1], cells + 1 - 2 * tail)
        edges = np.interp(even, shares, np.linspace(low, high, cells + 1))
        if not tail:
            return edges
        beyond = (high - low) * np.geomspace(2 / cells, 10, tail)
        edges = np.r_[low - beyond[::-1], edges, high + beyond]
        if edges[0] < 0 < edges[-1]:  # Most densities on the line jump there.
            edges[np.abs(edges).argmin()] = 0
        return edges


class Plane(NamedTuple):
    """It is the same for all the samples of a figure."""

    x: Axis
    y: Axis

    @classmethod
    def of(cls, scene: Scene, style: Style) -> Self:
        limits = windows(style.centre, scene.units)
        if scene.has_speeds:
            limits[1] = _limits(np.concatenate([scene.draws, *(y for y, _ in scene.variable(1))]))
        return cls(*map(Axis, scene.units, scene.labels(style), limits))

    def margins(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return density.mean(0) * np.ptp(self.y.limits), density.mean(1) * np.ptp(self.x.limits)

    def levels(self, joint: Density, density: np.ndarray) -> np.ndarray:
        """Above each lies one of `MASSES` of the probability, be it in the window or beyond."""
        xs, ys = map(Axis.edges, self, self.margins(density))
        heights = on_mesh(joint, (xs[1:] + xs[:-1]) / 2, (ys[1:] + ys[:-1]) / 2)
        order = np.argsort(heights, axis=None)[::-1]
        masses = (heights * np.outer(np.diff(ys), np.diff(xs))).ravel()[order]
        enclosed = (np.cumsum(masses) - masses / 2) / masses.sum()
        return np.interp(MASSES, enclosed, heights.ravel()[order])


def on_mesh(joint: Density, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With a row for each y."""
    return np.nan_to_num(joint(np.stack(np.meshgrid(x, y), axis=-1)), posinf=0)


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    room = 0.05 * (high - low) or 1
    return (0 if 0 <= low < high / 3 else low - room), high + room


def windows(centre: Any, units: Sequence[Units]) -> list[tuple[float, float]]:
    """Each variable's turn in radians, from one centre for all or one for each, in its units."""
    if centre is None:
        return [(0, math.tau)] * len(units)
    try:
        both = np.broadcast_to(np.asarray(centre, float), len(units))
    except (TypeError, ValueError):
        both = np.full(2, np.nan)
    if not np.isfinite(both).all():
        raise InputError(f"centre must be one angle or a pair of them, got {centre!r}")
    if np.ndim(centre) and units[-1] == LINEAR:
        raise InputError(
            f"centre must be one angle if the second variable is linear, got {centre!r}"
        )
    middles = (each / own.per_radian for each, own in zip(both, units, strict=True))
    return [(each - math.pi, each + math.pi) for each in middles]


def _tick(fraction: float, units: Units) -> str:
    """A time before 0 is one of the cycle before, and any other angle is negative."""
    if fraction < 0 and not units.is_time:
        return f"\N{MINUS SIGN}{_tick(-fraction, units)}"
    return tick(fraction if 0 <= fraction <= 1 else fraction % 1, units)
