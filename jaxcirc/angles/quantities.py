"""Values that carry their own unit: astropy's and Pint's quantities, and xarray's arrays.

They are known by their attributes, so that none of those packages is imported.
"""

import math
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.errors import InputError


class Unit(NamedTuple):
    label: str
    kind: str = "other"
    """One of "angle", "time", "number" or "other"."""
    size: float = 1.0
    """In degrees, in hours, or as a pure number."""
    is_attribute: bool = False
    """Whether it is only a note on the values, which arithmetic leaves as it was."""


_WRITTEN = {
    r"(arc|angular|decimal)?(deg(ree)?s?|°)(t|true|mag(netic)?|north|east|[ne]|"
    r"(clockwise)?from(true)?north)?": ("angle", 1.0),
    r"rad(ian)?s?": ("angle", 180 / math.pi),
    r"turns?|cycles?|revolutions?": ("angle", 360.0),
    r"arcmin(ute)?s?": ("angle", 1 / 60),
    r"arcsec(ond)?s?": ("angle", 1 / 3600),
    r"hourangle": ("angle", 15.0),
    r"h|hrs?|hours?": ("time", 1.0),
    r"min(ute)?s?": ("time", 1 / 60),
    r"s|sec(ond)?s?": ("time", 1 / 3600),
    r"d|days?": ("time", 24.0),
}
_SEQUENCES = (list, tuple)
_PLAIN = frozenset({float, int, str, bool, type(None), np.ndarray})


def is_labelled(values: Any) -> bool:
    """Whether this is a DataArray, or like one."""
    return hasattr(type(values), "dims") and hasattr(type(values), "attrs")


def split_unit(values: Any) -> tuple[Any, Unit | None]:
    """The bare values and their unit. Whatever has none, a list too, comes back as it is."""
    kind = type(values)
    if hasattr(kind, "m_as"):
        return values.magnitude, _of_pint(values)
    if hasattr(kind, "unit") and hasattr(values.unit, "physical_type"):
        bare = values.value
        if hasattr(bare, "unmasked"):  # astropy's own kind of masked array.
            bare = np.ma.array(bare.unmasked, mask=bare.mask)
        return bare, _of_astropy(values.unit)
    if is_labelled(values) and hasattr(kind, "ndim"):
        bare, unit = split_unit(values.data)
        if unit := unit or _of_text(values.attrs.get("units", "")):
            return bare, unit
    return values, None


def require_one_unit(u: Any, v: Any) -> str | None:
    """The unit that the two components of a vector carry, if they carry any."""
    labels = [unit.label for each in (u, v) if (unit := split_unit(each)[1])]
    if len(set(labels)) > 1:
        raise InputError(f"u and v must have one unit, got {labels[0]} and {labels[1]}")
    return labels[0] if labels else None


def units_in(values: Any) -> Iterator[tuple[Any, Unit | None]]:
    """The parts of an array or of nested lists, with their units. Plain lists are one part."""
    if _may_hold_quantities(values):
        for each in values:
            yield from units_in(each)
    else:
        yield split_unit(values)


def without_units(values: Any, factor: Callable[[Unit], float]) -> Any:
    """With each quantity, in an array or in nested lists, as its values times factor(unit)."""
    if _may_hold_quantities(values):
        parts = [without_units(each, factor) for each in values]
        return values if all(a is b for a, b in zip(parts, values, strict=True)) else parts
    bare, unit = split_unit(values)
    if unit is None or math.isclose(scale := factor(unit), 1, rel_tol=1e-12):
        return bare
    # Dividing keeps 5400 arcminutes at exactly 90 degrees.
    whole = math.isclose(1 / scale, round(1 / scale), rel_tol=1e-12)
    bare = np.asanyarray(bare, float)
    return bare / round(1 / scale) if whole else bare * scale


def _may_hold_quantities(values: Any) -> bool:
    if not isinstance(values, _SEQUENCES):
        objects = getattr(getattr(values, "dtype", None), "type", None) is np.object_
        if not objects or not values.ndim or split_unit(values)[1] or is_labelled(values):
            return False
    kinds = set(map(type, values))
    if kinds.issubset(_SEQUENCES):
        kinds = set(map(type, chain.from_iterable(values)))
    return not all(kind in _PLAIN or issubclass(kind, np.generic) for kind in kinds)


def _of_text(text: Any) -> Unit | None:
    folded = re.sub(r"[\s_()]", "", str(text)).lower()
    if folded in ("", "1", "-", "none", "unitless", "dimensionless"):
        return None
    known = (each for pattern, each in _WRITTEN.items() if re.fullmatch(pattern, folded))
    return Unit(str(text), *next(known, ("other", 1.0)), is_attribute=True)


def _of_astropy(unit: Any) -> Unit | None:
    if not (label := str(unit)):
        return None
    for kind, base in (("angle", "deg"), ("time", "h"), ("number", "")):
        if unit.is_equivalent(base):
            return Unit(label, kind, float(unit.to(base)))
    # A table's column keeps a unit that astropy cannot parse, such as "degrees", as text.
    return _of_text(label) if unit.physical_type == "unknown" else Unit(label)


def _of_pint(quantity: Any) -> Unit | None:
    if (label := f"{quantity.units:D}") == "dimensionless":
        return None
    # To Pint an angle is a pure number, and only its root unit tells them apart.
    root = type(quantity)(1.0, quantity.units).to_root_units()
    kinds = {"radian": ("angle", "degree"), "second": ("time", "hour")}
    kinds["dimensionless"] = "number", "dimensionless"
    kind, base = kinds.get(f"{root.units:D}", ("other", None))
    return Unit(label, kind, float(root.m_as(base))) if base else Unit(label)
