"""The user's data, in the form that their models need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.batching.inputs import refuse_tracers
from jaxcirc.batching.samples import Samples
from jaxcirc.batching.sources import to_samples
from jaxcirc.errors import InputError
from jaxcirc.fitting.core import check_fixed
from jaxcirc.models.base import Model


def read_samples(models: Sequence[Model], *data: Any) -> Samples:
    """`data` is `theta`, `weights`, `units`, `axial`, `column` and `by`."""
    spaces = {model.space: model.name for model in models}
    if len(spaces) > 1:
        kinds = ", ".join(f"{name} on the {space}" for space, name in spaces.items())
        raise InputError(f"models must describe the same kind of data, got {kinds}")
    positive = next(filter(None, (model.needs_positive for model in models)), None)
    theta, weights, units, axial, column, by = data
    return to_samples(theta, weights, units, axial, column, by, models[0].space, positive)


def read_fixed(model: Model, fixed: Any, samples: Samples) -> dict[str, np.ndarray]:
    """In radians, with a value for each sample of the flattened batch."""
    refuse_tracers(fixed, "fixed")
    held = {}
    for name, value in check_fixed(model, fixed, samples.shape).items():
        is_direction = model.domains[name].is_direction
        value = (
            samples.units_of(name).to_radians(value) if is_direction else np.asarray(value, float)
        )
        held[name] = np.broadcast_to(value, samples.shape).reshape(-1)
    return held


def read_dtype(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"dtype must be float64 or float32, got {dtype!r}")
