"""From a distribution to the model and parameters that describe it, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcirc.core.specification import Model
from jaxcirc.distributions._support.subclasses import departures, require_matching
from jaxcirc.distributions.bernstein import Bernstein
from jaxcirc.distributions.circula import Circula
from jaxcirc.distributions.domains import Weights
from jaxcirc.distributions.family import Family, families_in
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError, require
from jaxcirc.models.circulas.layout import PARTS, CirculaModel, prefixed
from jaxcirc.models.circulas.linear import LINEAR_MODELS
from jaxcirc.models.mixtures.model import MAX_COMPONENTS, mixture
from jaxcirc.models.names import as_model
from jaxcirc.models.polynomials.model import bernstein


def identify(dist: Any) -> tuple[Model | None, dict[str, np.ndarray]]:
    """The model that one distribution belongs to, if there is one, and its parameters there."""
    families = families_in(dist)
    for family in families:
        require_matching(family, "sample")
    if any(map(departures, families)):
        return None, {}
    if isinstance(dist, Family):
        return as_model(type(dist)), {k: np.asarray(v, float) for k, v in dist.get_args().items()}
    if isinstance(dist, Bernstein):
        return bernstein(int(np.isfinite(dist.weights).sum())), {}
    if isinstance(dist, Mixture):
        parts = dist.components if isinstance(dist.components, tuple) else [dist.components]
        family, k = type(parts[0]), dist.weights.shape[-1]
        if (
            any(type(part) is not family for part in parts)
            or not family.domains
            or k > MAX_COMPONENTS
        ):
            return None, {}
        params = {
            name: np.broadcast_to(np.hstack([getattr(part, name) for part in parts]), k)
            for name in family.domains
        }
        params |= {name: value for name, value in dist.get_args().items() if name != "components"}
        model = mixture(family, k, uniform=dist.uniform_weight is not None)
        return model, {name: np.asarray(params[name], float) for name in model.domains}
    if isinstance(dist, Circula):
        (first, second, binding), each = zip(
            *(identify(getattr(dist, k)) for k in PARTS), strict=True
        )
        params = {
            k: v for pair in zip(PARTS, each, strict=True) for k, v in prefixed(*pair).items()
        }
        known = first and second and binding
        return CirculaModel(first, second, binding, int(dist.q)) if known else None, params
    if linear := LINEAR_MODELS.get(type(dist).__name__.lower()):
        return linear, {
            name: np.asarray(value, float) for name, value in linear.params_of(dist).items()
        }
    return None, {}


def member(model: Model, params: Mapping[str, Any]) -> Any:
    """The distribution with these parameters, in radians, after checking them."""
    parts = getattr(model, "parts", {"": model}).values()
    if not model.methods or not all(part.has_intervals for part in parts):
        raise InputError(f"{model.name} is made from data, and cannot be given by its parameters")
    wanted = {name: shape for name, shape in model.shapes.items() if name not in model.held}
    if set(params) != set(wanted):
        takes, got = ", ".join(wanted) or "no parameters", ", ".join(params) or "none"
        raise InputError(f"{model.name} takes {takes}, got {got}")
    values = {name: np.asarray(value) for name, value in model.held.items()}
    for name, shape in wanted.items():
        if np.shape(np.asarray(params[name], object)) not in (shape, shape[:0]):
            count = f"{shape[0]} numbers" if shape else "one number"
            raise InputError(f"{name} must be {count}, got {params[name]!r}")
        model.domains[name].check(name, params[name])
        values[name] = np.broadcast_to(np.asarray(params[name], float), shape)
    for name, domain in model.domains.items():
        if isinstance(domain, Weights):
            total = values[name].sum() + values.get(name.replace("weights", "uniform_weight"), 0)
            require(abs(total - 1) < 1e-5, total, f"the sum of {name}", "1")
    return model.distribution(values)
