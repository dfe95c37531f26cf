"""Hints for angles that were read as asked, but probably not as meant."""

import re
from typing import Any

import numpy as np

from jaxcirc.angles.units import Units

_JUDGED = 50_000
_FEWEST_AXES = 20
_SPEED = re.compile(r"speed|spd|veloc|sknt|^(ws|ff?|fh|vel)(?![a-z])", re.IGNORECASE)


def calm_hint(theta: np.ndarray, units: Units, name: Any, columns: list[Any]) -> list[str]:
    """Many stations write a calm as the direction 0, and north as 360."""
    if units.name != "degrees":
        return []
    judged = theta[:: len(theta) // _JUDGED + 1]
    if (zeros := np.count_nonzero(judged == 0)) < 3:
        return []
    speed = next((each for each in columns if each != name and _SPEED.search(str(each))), None)
    near = judged[(np.abs((judged + 180) % 360 - 180) <= 45) & (judged != 0)]
    usual = np.unique(near, return_counts=True)[1].max(initial=0)
    if speed is None:
        suspect = zeros >= 5 and zeros > 3 * usual and zeros < len(judged)
    else:
        suspect = zeros > 2 * usual or bool((near == 360).any())
    if not suspect:
        return []
    flag = "--missing 0 if north is 360" if speed is None else f"--calm {_quoted(speed)}"
    return [
        f"hint: {np.count_nonzero(theta == 0)} directions are exactly 0, and count as north. If "
        f"they are calms, leave them out with {flag}"
    ]


def axial_hint(theta: np.ndarray, units: Units) -> list[str]:
    """Orientations are written within half a turn, which they nearly fill."""
    if units.axial or units.name not in ("degrees", "radians"):
        return []
    half, judged = units.period / 2, theta[:: len(theta) // _JUDGED + 1]
    if len(judged := judged[~np.isnan(judged)]) < _FEWEST_AXES:
        return []
    if np.ptp(judged) > 1.001 * half:
        return []
    low, high = np.nanmin(theta), np.nanmax(theta)
    for start in (0, -half / 2):
        inside = low >= start - 1e-3 * half and high <= start + 1.001 * half
        if inside and high - low >= 0.8 * half:
            return [
                f"hint: all the angles lie from {start:.4g} to {start + half:.4g}. If they are "
                "axes, for which opposite directions are the same, pass --axial"
            ]
    return []


def _quoted(name: Any) -> str:
    return str(name) if re.fullmatch(r"[\w.-]+", str(name)) else repr(str(name))
