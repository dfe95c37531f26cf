"""From what a user writes for a model to its description."""

import re
from collections.abc import Iterable
from typing import Any

from jaxcirc.distributions import as_family
from jaxcirc.distributions.family import Family
from jaxcirc.errors import InputError
from jaxcirc.models.base import FamilyModel, Model
from jaxcirc.models.mixtures import SingleBetaModel, mixture
from jaxcirc.models.smoothers import bernstein, kde

ModelLike = str | type[Family] | Model

_SMOOTHERS: dict[str, Any] = {"bernstein": bernstein, "kde": kde}
_FLAGS = {"uniform": "uniform", "common": "common_origin", "real": "real_shapes"}
_RANGE = re.compile(r"(.+:)\s*(\d{1,9})\s*-\s*(\d{1,9})(.*)")


def as_model(model: ModelLike) -> Model:
    """Take a model, a family's class, or a short name: NAME, then :SETTING, then each +FLAG."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        return _single(as_family(model, also=_SMOOTHERS))
    if _RANGE.fullmatch(model) or "," in model:
        raise InputError(f"model must be one model, got {model!r}: `compare` takes several")
    head, *flags = (part.strip() for part in model.lower().split("+"))
    name, colon, setting = (part.strip() for part in head.partition(":"))
    if name in _SMOOTHERS and not flags:
        return _SMOOTHERS[name](_as_number(setting) if colon else None)
    family = as_family(name, also=() if flags else _SMOOTHERS)
    if not colon and not flags:
        return _single(family)
    options: dict[str, Any] = {}
    for flag in flags:
        if flag in _FLAGS:
            options[_FLAGS[flag]] = True
        elif flag.startswith("max"):
            options["max_shape"] = _as_number(flag.removeprefix("max"))
        else:
            raise InputError(
                f"a model's flags must be +uniform, +common, +real or +maxN, got {model!r}"
            )
    return mixture(family, _as_number(setting) if colon else 1, **options)


def as_models(models: ModelLike | Iterable[ModelLike]) -> list[Model]:
    """Several distinct models. A string may list them with commas, and hold ranges like ssb:1-3."""
    items: Any = (
        models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    parts = (
        part for item in items for part in (item.split(",") if isinstance(item, str) else [item])
    )
    found = [model for part in parts for model in _expand(part)]
    names = [model.name for model in found]
    if not names or len(set(names)) < len(names):
        raise InputError(f"models must name at least one model, and each only once, got {names}")
    return found


def _expand(model: ModelLike) -> list[Model]:
    match = _RANGE.fullmatch(model) if isinstance(model, str) else None
    if match is None:
        return [as_model(model)]
    first, last = int(match[2]), int(match[3])
    if first > last:
        raise InputError(f"a range of models must run upward, got {model!r}")
    return [as_model(f"{match[1]}{count}{match[4]}") for count in range(first, last + 1)]


def _single(family: type[Family]) -> Model:
    return SingleBetaModel(family, 1) if family.recipe.starts is None else FamilyModel(family)


def _as_number(text: str) -> Any:
    """The number that a text spells, or else the text, for its reader to take or refuse."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
