"""From what a user writes for a model to its description."""

import re
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

from numpyro.distributions import Distribution, Gamma

from jaxcirc.core.specification import FamilyModel, Model
from jaxcirc.distributions import as_family
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.layout import PARTS, CirculaModel
from jaxcirc.models.circulas.linear import LINEAR_MODELS
from jaxcirc.models.dirichlet.model import dirichlet_process, parse_grid
from jaxcirc.models.mixtures.model import SingleBetaModel, mixture
from jaxcirc.models.polynomials.model import bernstein, kde

ModelLike = str | type[Family] | Model

_SMOOTHERS: dict[str, Any] = {"bernstein": bernstein, "kde": kde}
_FLAGS = {"uniform": "uniform", "common": "common_origin", "real": "real_shapes"}
_RANGE = re.compile(r"(.+:)\s*(\d{1,9})\s*-\s*(\d{1,9})(.*)")
_CALL = re.compile(r"\s*(circula|dp)\s*(?:\((.*)\))?\s*", re.IGNORECASE)
_OUTER_COMMA = re.compile(r",(?![^(]*\))")


def as_model(model: ModelLike) -> Model:
    """Take a model, a family's class, or a short name: NAME, then :SETTING, then each +FLAG."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        return _single(as_family(model, also=_SMOOTHERS))
    if match := _CALL.fullmatch(model):
        items = [item.strip() for item in (match[2] or "").lower().split(",") if item.strip()]
        return (_parse_circula if match[1].lower() == "circula" else _parse_dirichlet)(items)
    if _RANGE.fullmatch(model) or "," in model:
        raise InputError(f"model must be one model, got {model!r}: `compare` takes several")
    head, *flags = (part.strip() for part in model.lower().split("+"))
    name, colon, setting = (part.strip() for part in head.partition(":"))
    if _linear(name):
        raise InputError(f"{name} can only be the second margin of a circula, got {model!r}")
    if name in _SMOOTHERS and not flags:
        return _SMOOTHERS[name](_as_number(setting) if colon else None)
    family = as_family(name, also=() if flags else [*_SMOOTHERS, "circula", "dp"])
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
        part
        for item in items
        for part in (_OUTER_COMMA.split(item) if isinstance(item, str) else [item])
    )
    found = [model for part in parts for model in _expand(part)]
    names = [model.name for model in found]
    if not names or len(set(names)) < len(names):
        raise InputError(f"models must name at least one model, and each only once, got {names}")
    return found


def circula(
    first: ModelLike = "vonmises",
    second: ModelLike | type[Distribution] = "vonmises",
    binding: ModelLike = "vonmises",
    q: int | None = None,
    *,
    zero_mean: bool = False,
    moments: bool | Collection[str] = False,
) -> Model:
    """A joint model of pairs.

    Args:
        first: Any model of one angle.
        second: Another, or for a linear variable "weibull", "gamma", "lognormal" or "normal".
        binding: Any model of one angle, for the binding density.
        q: 1 for positive association, -1 for negative, or None for the likelier of the two.
        zero_mean: Whether to hold the binding density's `mu` at 0.
        moments: The parts to fit by moments, such as ["first", "binding"], or True for all. The
            method is then "two_step".
    """
    if q is not None and (isinstance(q, bool) or not isinstance(q, Real) or abs(q) != 1):
        raise InputError(f"q must be 1, -1 or None, got {q!r}")
    if isinstance(moments, bool):
        moments = PARTS if moments else ()
    named = [moments] if isinstance(moments, str) else list(moments)
    if not set(named) <= set(PARTS):
        raise InputError(f"moments must name some of {', '.join(PARTS)}, got {moments!r}")
    parts = _as_part(first), _as_part(second), _as_part(binding)
    by_moments = tuple(part for part in PARTS if part in named)
    return CirculaModel(*parts, None if q is None else int(q), bool(zero_mean), by_moments)


def as_parts(names: Iterable[str]) -> list[Model]:
    """Like `as_models`, but for one part of a circula, which may be linear."""
    found = []
    for name in (name for each in names for name in each.split(",")):
        found += [linear] if (linear := _linear(name)) else _expand(name)
    return found


def _linear(model: Any) -> Model | None:
    name = model if isinstance(model, str) else getattr(model, "__name__", "")
    return LINEAR_MODELS.get(name.strip().lower().replace("-", ""))


def _as_part(model: Any) -> Model:
    return _linear(model) or as_model(model)


def _parse_circula(items: list[str]) -> Model:
    """The parts in order, then any of q=1, q=-1, zero_mean and moments=PART+PART."""
    parts, options = list[Any](), dict[str, Any]()
    for item in items:
        key, equals, value = (each.strip() for each in item.partition("="))
        if key == "q":
            options["q"] = _as_number(value)
        elif key == "moments":
            options["moments"] = value.split("+") if equals else True
        elif item == "zero_mean":
            options["zero_mean"] = True
        else:
            parts.append(item)
    if len(parts) > 3:
        raise InputError(f"a circula has three parts, got {', '.join(parts)}")
    return circula(*parts, **options)


def _parse_dirichlet(items: list[str]) -> Model:
    """Any of mass=M, belief=P, mass_prior=SHAPE/RATE, kappa=GRID, separate and base=MU/KAPPA."""
    options: dict[str, Any] = {}
    for item in items:
        key, _, text = (each.strip() for each in item.partition("="))
        values = [_as_number(each) for each in text.split("/")]
        pair = len(values) == 2 and all(isinstance(each, Real) for each in values)
        if key in ("mass", "belief"):
            options[key] = _as_number(text)
        elif key == "kappa":
            options[key] = parse_grid(text.replace("/", ","))
        elif key == "mass_prior" and pair:
            options["mass"] = Gamma(*values, validate_args=False)
        elif key == "base" and pair:
            options[key] = VonMises(*values)
        elif item == "separate":
            options["shared_kappa"] = False
        else:
            raise InputError(
                "dp takes mass=M, belief=P, mass_prior=SHAPE/RATE, kappa=GRID, separate and "
                f"base=MU/KAPPA, got {item!r}"
            )
    return dirichlet_process(**options)


def _expand(model: ModelLike) -> list[Model]:
    match = _RANGE.fullmatch(model) if isinstance(model, str) and "(" not in model else None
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
