"""Equal sectors round the circle, chosen so that rounded angles make no false pattern."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.angles.units import Units, in_units
from jaxcirc.errors import InputError
from jaxcirc.plots.style import Style

_COMPASS_POINTS = 16
_FINE = 10  # With this many recorded values in a sector, one more or fewer hardly shows.


class Sectors(NamedTuple):
    number: int
    start: float = 0.0
    step: float = 0.0
    """If not 0, each angle is an arc this wide, and is shared among the sectors that it meets."""

    @classmethod
    def suiting(
        cls,
        samples: Sequence[tuple[np.ndarray, np.ndarray]],
        number: int | None = None,
        centre: float | None = None,
        compass: bool = False,
    ) -> Self:
        """One set for all the samples. With `compass`, the first sector is centred on 0."""
        points, origin = _lattice(np.unique(np.concatenate([x for x, _ in samples]) % math.tau))
        if number is None and compass:
            # An odd number of recorded values in each sector leaves none on an edge.
            odd = [n for n in range(8, 37) if points % n == 0 and points // n % 2]
            coarse = odd and points < _FINE * _COMPASS_POINTS
            number = _nearest(odd, _COMPASS_POINTS) if coarse else _COMPASS_POINTS
        elif number is None:
            size = np.median([max(weights.sum(), len(weights)) for _, weights in samples])
            number = min((12, 18, 24, 36, 72), key=lambda each: abs(each - 2.5 * size**0.5))
            if points:
                number = _nearest([n for n in range(4, points + 1) if points % n == 0], number)
        step = math.tau / points if points else 0.0
        if centre is None and compass:
            centre = origin if points == number else 0.0
        start = origin - step / 2 if points < _FINE * number else 0.0
        start = start if centre is None else centre - math.pi / number
        uneven = number < points < _FINE * number and points % number
        return cls(number, start, step if uneven else 0.0)

    @classmethod
    def styled(
        cls,
        samples: Sequence[tuple[np.ndarray, np.ndarray]],
        units: Units,
        style: Style,
        compass: bool = False,
    ) -> Self:
        """The user counts the sectors of the circle that is drawn, where an axis appears twice."""
        number = style.sectors
        if number and units.axial:
            if number % 2:
                raise InputError(f"sectors must be even for axial data, got {number}")
            number //= 2
        centre = None if style.offset is None else _radians(style.offset, units)
        return cls.suiting(samples, number, centre, compass)

    @property
    def width(self) -> float:
        return math.tau / self.number

    @property
    def edges(self) -> np.ndarray:
        return self.start + np.linspace(0, math.tau, self.number + 1)

    def totals(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weight in each sector. An angle on an edge is in the sector that starts there."""
        places = (theta - self.step / 2 - self.start) / self.width + 1e-9
        first = np.floor(places).astype(int)
        own = np.minimum((first + 1 - places) * self.width / self.step, 1) if self.step else 1.0
        return np.bincount(first % self.number, weights * own, self.number) + np.bincount(
            (first + 1) % self.number, weights * (1 - own), self.number
        )

    def densities(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Per radian."""
        return self.totals(theta, weights) / (weights.sum() or 1) / self.width


def histogram(theta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the sectors that suit one sample, and the density per radian in each."""
    sectors = Sectors.suiting([(theta, weights)])
    return sectors.edges, sectors.densities(theta, weights)


def _lattice(distinct: np.ndarray) -> tuple[int, float]:
    """How many equally spaced values the angles were rounded to, and the first. Or else zeros."""
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9]
    points = round(math.tau / gaps.min()) if len(gaps) > 2 else 0
    if not 4 <= points <= 360:
        return 0, 0.0
    step = math.tau / points
    if np.abs(gaps / step - np.rint(gaps / step)).max() > 0.01:
        return 0, 0.0
    return points, (distinct[0] + 1e-9) % step - 1e-9


def _nearest(numbers: list[int], wanted: int) -> int:
    return min(numbers, key=lambda each: abs(math.log(each / wanted)))


def _radians(offset: Any, units: Units) -> float:
    value = units.parse(offset) if isinstance(offset, str) else in_units(offset, units, "offset")
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not np.isfinite(value):
        raise InputError(f"offset must be an angle in {units.label}, got {offset!r}")
    return float(units.to_radians(value))
