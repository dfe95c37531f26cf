"""The user's data, in the form that their models need."""

from collections.abc import Sequence
from typing import Any

from jaxcirc.angles.units import LINEAR, parse_unit_pair, parse_units
from jaxcirc.batching.inputs import as_samples
from jaxcirc.batching.pairs import as_pairs
from jaxcirc.batching.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.models.base import Model


def read_samples(
    models: Sequence[Model], theta: Any, weights: Any, units: Any, axial: bool
) -> Samples:
    spaces = {model.space: model.name for model in models}
    if len(spaces) > 1:
        kinds = ", ".join(f"{name} on the {space}" for space, name in spaces.items())
        raise InputError(f"models must describe the same kind of data, got {kinds}")
    if "circle" in spaces:
        return as_samples(theta, weights, parse_units(units, axial))
    first, second = parse_unit_pair(units, axial)
    positive = next(filter(None, (model.needs_positive for model in models)), None)
    return as_pairs(theta, weights, first, second if "torus" in spaces else LINEAR, positive)
