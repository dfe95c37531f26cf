"""From a distribution to the model and parameters that describe it, and back."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from jaxcirc.core.model import Model
from jaxcirc.core.parameters import rest_of
from jaxcirc.distributions._support.subclasses import departures, require_matching
from jaxcirc.distributions.domains import Weights
from jaxcirc.distributions.family import families_in
from jaxcirc.errors import InputError, require

Member = tuple[Model | None, dict[str, Any]]


@singledispatch
def recognise(dist: Any) -> Member:
    """Each kind of model registers here the class of its distributions."""
    return None, {}


def identify(dist: Any) -> tuple[Model | None, dict[str, np.ndarray]]:
    """The model that one distribution belongs to, if there is one, and its parameters there."""
    families = families_in(dist)
    for family in families:
        require_matching(family, "sample")
    model, params = (None, {}) if any(map(departures, families)) else recognise(dist)
    return model, {name: np.asarray(value, float) for name, value in params.items()}


def checked(model: Model, params: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `distribution`, from parameters in radians that a user has written."""
    if not model.methods or model.with_role("tuning"):
        raise InputError(f"{model.name} is made from data, and cannot be given by its parameters")
    wanted = {name: shape for name, shape in model.shapes.items() if name not in model.held}
    if set(params) != set(wanted):
        takes, got = ", ".join(wanted) or "no parameters", ", ".join(params) or "none"
        raise InputError(f"{model.name} takes {takes}, got {got}")
    values = {name: np.asarray(value) for name, value in model.held.items()}
    for name, shape in wanted.items():
        if np.shape(np.asarray(params[name], object)) not in (shape, shape[:0]):
            count = f"{' by '.join(map(str, shape))} numbers" if shape else "one number"
            raise InputError(f"{name} must be {count}, got {params[name]!r}")
        model.domains[name].check(name, params[name])
        values[name] = np.broadcast_to(np.asarray(params[name], float), shape)
    for name, domain in model.domains.items():
        if isinstance(domain, Weights):
            total = values[name].sum(-1) + values.get(rest_of(name, model.domains) or "", 0)
            require(abs(total - 1) < 1e-5, total, f"the sum of {name}", "1")
    return values
