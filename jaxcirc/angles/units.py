"""The units in which users give and get angles."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from jaxcirc.angles.clock import clock_hours, clock_text, week_text, year_text
from jaxcirc.angles.quantities import Unit, split_unit, without_units
from jaxcirc.errors import InputError

_PERIODS = {
    "radians": math.tau,
    "degrees": 360.0,
    "hours": 24.0,
    "turns": 1.0,
    "week": 7.0,
    "year": 365.0,
}
_ABBREVIATIONS = {"rad": "radians", "deg": "degrees", "h": "hours", "day": "hours"}
_BEARINGS = {"north": 0, "east": 90, "south": 180, "west": 270}
_TIME_TEXTS = {"hours": clock_text, "week": week_text, "year": year_text}


@dataclass(frozen=True)
class Units:
    name: str
    period: float
    axial: bool = False
    """Whether opposite directions are the same. Such angles are doubled on their way to radians."""

    zero: str | None = None
    clockwise: bool | None = None
    """These two only say how angles are drawn. By default radians are as in algebra."""

    @property
    def bearing_of_zero(self) -> int:
        return _BEARINGS[self.zero or ("east" if self.name == "radians" else "north")]

    @property
    def turns_clockwise(self) -> bool:
        return self.name != "radians" if self.clockwise is None else self.clockwise

    @property
    def is_time(self) -> bool:
        return self.name in _TIME_TEXTS

    def from_bearings(self, bearings: np.ndarray) -> np.ndarray:
        """Degrees clockwise from the north, as degrees from this zero and in this sense."""
        return (bearings - self.bearing_of_zero) * (1 if self.turns_clockwise else -1) % 360

    def direction_text(self, value: float, digits: int = 6) -> str:
        """A time as 17:23, and a number that rounds to a full cycle as 0."""
        if self.is_time and math.isfinite(value):
            return _TIME_TEXTS[self.name](value)
        text = f"{value:.{digits}g}"
        return "0" if float(text) == float(f"{self.cycle:.{digits}g}") else text

    def parse(self, text: str) -> float:
        """A number or, in hours, a clock time. Anything else is NaN."""
        hours = clock_hours(text) if self.period == 24 else None
        try:
            return float(text) if hours is None else hours
        except ValueError:
            return math.nan

    @property
    def cycle(self) -> float:
        """The span of values that covers the model's circle once."""
        return self.period / 2 if self.axial else self.period

    @property
    def label(self) -> str:
        if self.name in ("week", "year"):
            return f"days of the {self.name}"
        return self.name if self.name.isalpha() else f"units of period {self.name}"

    @property
    def per_radian(self) -> float:
        return self.cycle / math.tau

    def widen(self, values: Any, xp: Any = np) -> np.ndarray:
        """As float64. What was a whole number of turns in a narrower float stays so."""
        values = xp.asarray(values)
        wide = xp.asarray(values, np.float64)
        if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
            return wide
        whole = self.cycle * xp.rint(wide / self.cycle)
        return xp.where(xp.abs(wide - whole) <= np.finfo(values.dtype).eps * xp.abs(whole), 0, wide)

    def to_radians(self, values: Any, xp: Any = np) -> np.ndarray:
        """`xp` is NumPy, or `jax.numpy` for traced values."""
        values = self.widen(values, xp)
        if self.cycle == math.tau:
            return values
        # Wrapping comes first, so that 0, 360 and 720 degrees are exactly the same angle.
        cycle = self.cycle if xp is np else self.cycle + 0 * values  # XLA rounds 1 / a constant.
        wrapped = xp.floor(values / cycle + 0.5)
        wrapped *= -cycle  # In place, since new arrays would double the time.
        wrapped += values
        wrapped /= cycle
        wrapped *= math.tau
        return wrapped


UnitsLike = str | float | Units
RADIANS = Units("radians", math.tau)
LINEAR = Units("linear", math.tau)
"""For values that are no angles. Like radians, they pass through unchanged."""


def convention(
    units: UnitsLike = "degrees",
    *,
    zero: str | None = None,
    clockwise: bool | None = None,
    axial: bool = False,
) -> Units:
    """Units with their zero direction and sense of rotation, for any `units` argument.

    By default radians run anticlockwise from the east, and other units clockwise from the north.
    A convention decides how angles are drawn, and which angle a compass point or a vector becomes.
    It never changes angles that are given as numbers.

    Args:
        units: "radians", "degrees", "hours", "turns", "week", "year" or the length of one period.
        zero: Where the angle 0 points: "north", "east", "south" or "west".
        clockwise: Whether angles increase clockwise.
        axial: Whether opposite directions are the same.

    Returns:
        The units, to pass as `units`.

    Example:
        >>> import jaxcirc as jc
        >>> algebraic = jc.convention("degrees", zero="east", clockwise=False)
        >>> jc.read_angles(["E", "N"], units=algebraic).samples[0].tolist()
        [0.0, 90.0]
    """
    if zero is not None and (zero := str(zero).lower()) not in _BEARINGS:
        raise InputError(f"zero must be one of {', '.join(_BEARINGS)}, got {zero!r}")
    if clockwise is not None and not isinstance(clockwise, bool):
        raise InputError(f"clockwise must be True or False, got {clockwise!r}")
    base = parse_units(units, axial)
    return replace(
        base, zero=zero or base.zero, clockwise=base.clockwise if clockwise is None else clockwise
    )


def for_each_half(units: Any) -> tuple[Any, Any]:
    """The `units` argument of two variables, given once or for each."""
    first, second = units if isinstance(units, tuple | list) and len(units) == 2 else (units,) * 2
    return first, second


def parse_units(units: Any, axial: bool = False) -> Units:
    """Look up units by name, or take a number as the length of one period."""
    if not isinstance(axial, bool | np.bool_):
        raise InputError(f"axial must be True or False, got {axial!r}")
    if isinstance(units, Units):
        return replace(units, axial=bool(units.axial or axial))
    if isinstance(units, str):
        name = units.strip().lower()
        name = _ABBREVIATIONS.get(name, name)
        if name in _PERIODS:
            return Units(name, _PERIODS[name], bool(axial))
    try:
        # Pint would turn a period of 360 degrees into 6.28.
        period = math.nan if split_unit(units)[1] else float(units)
    except (TypeError, ValueError):
        period = math.nan
    if isinstance(units, bool) or not 0 < period < math.inf:
        raise InputError(f"units must be {', '.join(_PERIODS)} or a positive period, got {units!r}")
    return Units(f"{period:.15g}", period, bool(axial))


def scale_into(unit: Unit, units: Units, name: str) -> float:
    """How many of `units` make one `unit`."""
    if unit.kind == "other" and unit.is_attribute:
        return 1.0
    if unit.kind == "time" and units.is_time:
        return unit.size if units.name == "hours" else unit.size / 24
    # A bare period does not say what it counts, unless it is a turn in this very unit.
    if unit.kind == "angle" and (
        units.name.isalpha() or math.isclose(unit.size * units.period, 360)
    ):
        return unit.size * units.period / 360
    raise InputError(f"{name} is in {unit.label}, which cannot be converted to {units.label}")


def in_units(values: Any, units: Units, name: str) -> Any:
    """With whatever carries a unit converted to `units`."""
    return without_units(values, lambda unit: scale_into(unit, units, name))


def read_bin_width(width: Any, units: Units) -> float | None:
    """In radians. In hours, it may be written like 0:15."""
    if width is None:
        return None
    value = units.parse(width) if isinstance(width, str) else in_units(width, units, "bin_width")
    value = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(value, Real) or not 0 < float(value) <= units.cycle / 2:
        raise InputError(
            f"bin_width must be a number above 0 and at most {units.cycle / 2:g}, got {width!r}"
        )
    return float(value) / units.per_radian
