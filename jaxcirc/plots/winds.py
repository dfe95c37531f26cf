"""The wind rose: each direction's share of the time, stacked by classes of speed."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.patches import Patch
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from jaxcirc.errors import InputError
from jaxcirc.plots import roses
from jaxcirc.plots.histogram import Sectors
from jaxcirc.plots.overlays import Overlay, Scene, Shown
from jaxcirc.plots.planes import on_mesh
from jaxcirc.plots.style import Style, ink, stroke
from jaxcirc.plots.wording import percent

_OPENING = 0.9  # How much of its sector a petal fills.


class Wind(NamedTuple):
    heading: str
    shares: np.ndarray | None
    """Of all the time, calms included, with a row for each class and a column for each sector."""
    calm: float = 0.0


class WindRoses:
    """The roses of each sample and of its models, with the same sectors, classes and scale."""

    def __init__(self, scene: Scene, style: Style) -> None:
        self.scene, self.style, self.units = scene, style, scene.units[0]
        moving = [
            (each.values[each.values[:, 1] != 0], each.weights[each.values[:, 1] != 0])
            for each in scene.samples
        ]
        speeds = np.concatenate([scene.draws[scene.draws > 0], *(v[:, 1] for v, _ in moving)])
        if (speeds < 0).any():
            raise InputError(f"a wind rose needs speeds of at least 0, got {speeds.min():g}")
        if not len(speeds):
            raise InputError("a wind rose needs a speed above 0, got only calms")
        self.fastest = speeds.max()
        self.classes = _classes(speeds, style)
        self.sectors = Sectors.styled([(v[:, 0], w) for v, w in moving], self.units, style, True)
        self.colors = style.shades(len(self.classes))
        self.winds = [
            wind
            for each, own in zip(scene.samples, moving, strict=True)
            for wind in self._of(each, *own)
        ]
        self.tallest = np.max(
            [each.shares.sum(0) for each in self.winds if each.shares is not None], axis=0
        )
        self.top = style.rim(self.tallest.max()) if style.limit else 1.05 * self.tallest.max()

    def draw(self, axes: PolarAxes, wind: Wind) -> None:
        """Radii are percentages, unless the areas are to be in proportion to them."""
        assert wind.shares is not None
        has_calms = any(each.calm for each in self.winds)
        hole, top, by_area = (
            _hole(axes) if has_calms else 0.04,
            self.top,
            self.style.scale == "area",
        )

        def radius(share: Any) -> Any:
            return np.sqrt(hole**2 + (1 - hole**2) * share / top) if by_area else 100 * share

        middles = self.sectors.edges[:-1] + self.sectors.width / 2
        width = _OPENING * self.sectors.width / (1 + self.units.axial)
        ends = radius(np.cumsum(np.vstack([0 * middles, wind.shares]), axis=0))
        for place in roses.copies(self.units):
            for (inner, outer), color in zip(pairwise(ends), self.colors, strict=True):
                look: dict[str, Any] = {"edgecolor": ink(0), "linewidth": stroke(0.2)}
                axes.bar(place(middles), outer - inner, width, inner, facecolor=color, **look)
        roses.orient(axes, self.units)
        axes.set_ylim(radius(0), radius(top))
        axes.set_rorigin(0 if by_area else -100 * top * hole / (1 - hole))
        axes.spines["inner"].set_edgecolor(ink(0.45))
        rings = roses.ring_values(top)
        angle = roses.clearest_direction(self.units, middles, self.tallest)
        roses.label_rings(axes, radius(rings), [percent(each) for each in rings], angle)
        if has_calms:
            share = f"{wind.calm:.1%}" if not 0 < wind.calm < 5e-4 else "<0.1%"
            look = {"ha": "center", "va": "center", "fontsize": "x-small"}
            axes.text(0.5, 0.5, f"calm\n{share}", transform=axes.transAxes, **look)

    def add_legend(self, owner: Any, **place: Any) -> None:
        """The fastest class is at the top, as it is outermost in the rose."""
        texts = [f"{low:g}\N{EN DASH}{high:g}" for low, high in pairwise(self.classes)]
        texts.append(f"≥ {self.classes[-1]:g}")
        handles = [Patch(facecolor=color) for color in self.colors]
        title = self.scene.labels(self.style)[1]
        if given := self.style.variable_labels:  # Only the speed is named, so one label is its own.
            title = given[-1]
        elif not self.scene.columns:
            title = "speed"
        owner.legend(handles[::-1], texts[::-1], title=title, frameon=False, **place)

    def _of(self, shown: Shown, pairs: np.ndarray, weights: np.ndarray) -> list[Wind]:
        """A model describes the wind that blows, so its rose has the data's share of calms."""
        total, found = weights.sum() + shown.calms, []
        calm = shown.calms / total if total else 0.0
        if not len(self.scene.draws):
            classes = np.searchsorted(self.classes, pairs[:, 1], "right") - 1
            members = (classes == i for i in range(len(self.classes)))
            counts = np.array([self.sectors.totals(pairs[own, 0], weights[own]) for own in members])
            title = shown.title or "observed" * bool(shown.overlays)
            heading = f"{title}, n = {total:.10g}".removeprefix(", ")
            found.append(Wind(heading, counts / total if total else None, calm))
        for each in shown.overlays:
            if each.failure:
                found.append(Wind(f"{each.label}: {each.failure}", None))
            else:
                found.append(Wind(each.label, (1 - calm) * self._probabilities(each), calm))
        return found

    def _probabilities(self, model: Overlay) -> np.ndarray:
        """Of each class and sector, given a speed above 0, by Gauss's rule on short pieces."""
        assert model.joint is not None
        # Pieces shrink toward 0, where a density may have a pole, and grow along the tail.
        cuts = self.fastest * np.r_[np.geomspace(1e-9, 0.03, 7), np.arange(1, 9) / 8, 1.5, 3, 10]
        y, dy = _gauss(np.union1d(self.classes, cuts), model.cells // 32 + 1)
        x, dx = _gauss(self.sectors.edges, math.ceil(1.5 * model.cells / self.sectors.number))
        masses = on_mesh(model.joint, x, y) * np.outer(dy, dx)
        by_sector = masses.reshape(len(y), self.sectors.number, -1).sum(-1)
        members = np.searchsorted(self.classes, y) - 1 == np.arange(len(self.classes))[:, None]
        return members @ by_sector / masses.sum()


def _hole(axes: PolarAxes) -> float:
    """The part of the radius that holds the share of calms, which is more in a small rose."""
    diameter = 72 * min(axes.bbox.size) / axes.figure.dpi
    return float(np.clip(3.3 * mpl.rcParams["font.size"] / diameter, 0.19, 0.4))


def _classes(speeds: np.ndarray, style: Style) -> np.ndarray:
    """The lower end of each. By default they are round, and the last holds the rare gales."""
    if style.speeds is not None:
        return np.union1d(0, np.asarray(style.speeds, float))
    most = np.quantile(speeds, 0.99)
    ends = np.asarray(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(0, most))
    return np.array([float(f"{each:.6g}") for each in ends[(ends >= 0) & (ends < most)]])


def _gauss(edges: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
