"""From what a user writes for a model to its description."""

import difflib
from collections.abc import Iterable
from typing import Any

from jaxcirc.distributions import FAMILIES
from jaxcirc.distributions.family import Family
from jaxcirc.errors import InputError
from jaxcirc.models.base import FamilyModel, Model

ModelLike = str | type[Family] | Model


def as_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else FamilyModel(as_family(model))


def as_family(model: str | type[Family]) -> type[Family]:
    if isinstance(model, type) and issubclass(model, Family):
        return model
    name = model.strip().lower() if isinstance(model, str) else ""
    if name in FAMILIES:
        return FAMILIES[name]
    close = difflib.get_close_matches(name, FAMILIES, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(f"model must be one of {', '.join(FAMILIES)}, got {model!r}{hint}")


def as_models(models: ModelLike | Iterable[ModelLike]) -> list[Model]:
    """Several distinct models. Any string may list them, separated by commas."""
    items: Any = (
        models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    found = [
        as_model(part)
        for item in items
        for part in (item.split(",") if isinstance(item, str) else [item])
    ]
    names = [model.name for model in found]
    if not names or len(set(names)) < len(names):
        raise InputError(f"models must name at least one model, and each only once, got {names}")
    return found
