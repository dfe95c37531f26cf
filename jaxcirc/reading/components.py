"""Directions and speeds from the eastward and northward components of vectors."""

from typing import Any

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.errors import InputError, warn

NAMES = "direction", "speed"

_NINES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0)


def check_request(meaning: Any, units: Units, name: str = "meaning") -> None:
    if not isinstance(meaning, str) or meaning not in ("from", "towards"):
        raise InputError(
            f"{name} must be 'from', as for a wind, or 'towards', as for a current, got {meaning!r}"
        )
    if units.is_time:
        raise InputError(f"components give a direction, which cannot be in {units.label}")


def to_polar(u: Any, v: Any, meaning: str, units: Units) -> tuple[np.ndarray, np.ndarray]:
    """Directions in [0, period), by the zero and the sense of `units`, and speeds."""
    u, v = np.asarray(u, float), np.asarray(v, float)
    speed = np.where(np.isfinite(u) & np.isfinite(v), np.hypot(u, v), np.nan)
    bearing = np.degrees(np.arctan2(-u, -v) if meaning == "from" else np.arctan2(u, v))
    direction = units.from_bearings(bearing) * (units.period / 360)
    # The remainder of a tiny negative angle rounds to a whole turn.
    direction = np.where(direction >= units.period, 0.0, direction)
    return np.where(speed > 0, direction, np.nan), speed


def doubt_codes(values: np.ndarray, name: Any) -> None:
    """An angle of 999 is refused for its size, but a component has no bounds."""
    largest = max(np.fmax.reduce(values, initial=0), np.fmin.reduce(values, initial=0), key=abs)
    if abs(largest) in _NINES:
        warn(
            f"column {name!r} reaches {largest:g}: if that marks a missing value, pass it to "
            "--missing"
        )
