"""Users' angles and parameters, as arrays in radians."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from jaxcirc.angles.quantities import Unit, without_units
from jaxcirc.errors import InputError


def as_parameter(value: Any) -> Any:
    """Make a list or a Series an array. NumPy values stay as they are, and keep their precision."""
    if isinstance(value, Array | int | float):
        return value
    if not isinstance(value, np.ndarray | np.generic) or hasattr(value, "unit"):
        value = without_units(value, partial(_radians_in, value))
    traced = any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))
    return jnp.asarray(value) if traced else np.asarray(value)


def _radians_in(values: Any, unit: Unit) -> float:
    """An attribute may be stale, so it is trusted only to tell that values are not radians."""
    size = math.radians(unit.size) if unit.kind == "angle" else unit.size
    if unit.is_attribute:
        radians = unit.kind == "angle" and math.isclose(size, 1)
        if radians or unit.kind == "other" or not np.any(np.abs(np.asarray(values)) > 6.3):
            return 1.0
    elif unit.kind in ("angle", "number"):
        return size
    elif unit.kind == "other":  # The linear variable of a cylinder.
        return 1.0
    raise InputError(f"distributions and mle take radians, got {unit.label}: convert the values")
