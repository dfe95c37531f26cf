"""From what a user writes for a model to its description. Each kind registers its own names."""

import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cached_property, singledispatch
from typing import Any

from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter, check_names
from jaxcirc.data.spaces import Space
from jaxcirc.distributions import as_family, sine_skewed
from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.family import DEFINED, FAMILIES, Family
from jaxcirc.errors import InputError

ModelLike = str | type[Family] | Model
Parse = Callable[[str], Model]

KINDS: dict[str, Parse] = {}
"""jaxcirc's own, by the first word of their short names."""
OF_FAMILY: dict[type[Family], Callable[[type[Family], str], Model]] = {}
"""For a family and its subclasses: (family, what follows its name) -> the model."""
SETS: dict[str, tuple[str, ...]] = {}
"""Names that stand for several models, wherever a list is taken."""
RESERVED: dict[str, str] = {}
"""Names that are no model by themselves, each with the reason."""

_REGISTERED: dict[str, Parse] = {}
_WORD = re.compile(r"[a-z][a-z0-9_-]*")
_HEAD = re.compile(r"\s*([^:(+]*)(.*)", re.DOTALL)
_RANGE = re.compile(r"(.+:)\s*(\d{1,9})\s*-\s*(\d{1,9})(.*)")
_OUTER_COMMA = re.compile(r",(?![^(]*\))")


def register(model: Model | str, parse: Parse | None = None) -> None:
    """Give your own model a short name, by which it can be fitted and its saved results opened.

    Registering a name again replaces it.

    Args:
        model: The model. Or, for models with settings, the first word of their names.
        parse: With a word, a function from a whole name, such as "chain:3", to its model.

    Example:
        >>> import jaxcirc as jc
        >>> class Flat(jc.models.Model):
        ...     name, parameters = "flat", {}
        ...     def distribution(self, params):
        ...         return jc.CircularUniform()
        >>> jc.models.register(Flat())
        >>> jc.fit("flat", [0.1, 2.0, 4.0]).model
        'flat'
    """
    if isinstance(model, Model) and parse is None:
        whole = as_model(model)
        word, earlier = _split(whole.name)[0], _REGISTERED.get(_split(whole.name)[0])

        def parse(text: str) -> Model:
            if text == whole.name.lower():
                return whole
            if earlier is None:
                raise InputError(f"{whole.name} is registered, but {text!r} is not")
            return earlier(text)

    elif isinstance(model, str) and callable(parse):
        word = model
    else:
        raise InputError(f"register takes a Model, or a word and a function, got {model!r}")
    _REGISTERED[claim(word)] = parse


def claim(name: Any) -> str:
    """Check a name for a user's model or family, and take it from any earlier one."""
    word = free_name(name)
    _REGISTERED.pop(word, None)
    DEFINED.pop(word, None)
    return word


def free_name(name: Any) -> str:
    if not isinstance(name, str) or not _WORD.fullmatch(word := name.lower()):
        raise InputError(
            f"a name must start with a letter, and hold only letters, digits, - and _, got {name!r}"
        )
    taken = word in FAMILIES or word in KINDS or word.replace("-", "") in RESERVED
    if taken or word.startswith(sine_skewed.PREFIX):
        raise InputError(f"{name!r} is the name of a built-in model: choose another")
    return word


def own_words(name: str) -> list[str]:
    """The words of a short name that stand for what the user has defined."""
    words = (word.removeprefix(sine_skewed.PREFIX) for word in _WORD.findall(name.lower()))
    return [word for word in words if word in _REGISTERED or word in DEFINED]


def as_model(model: ModelLike) -> Model:
    """Take a model, a family's class, or a short name: NAME, then :SETTING, then each +FLAG."""
    if isinstance(model, Model):
        return model if model.is_built_in else _checked(model)
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"model must be an instance, like {model.__name__}(), got the class")
    known = {**KINDS, **_REGISTERED}
    if not isinstance(model, str):
        return of_family(as_family(model, also=known), "")
    word, rest = _split(model)
    if not rest.startswith("(") and (_RANGE.fullmatch(model) or "," in model):
        raise InputError(f"model must be one model, got {model!r}: `compare` takes several")
    if reason := RESERVED.get(word.replace("-", "")):
        raise InputError(f"{word} {reason}, got {model!r}")
    if word not in known:
        return of_family(as_family(word, also=() if "+" in rest else known), rest)
    if not isinstance(found := known[word](word + rest), Model):
        raise InputError(f"the function registered for {word} must return a Model, got {found!r}")
    return as_model(found)


def as_part(model: ModelLike, whole: str) -> Model:
    """`as_model`, for a model that another is built on."""
    if not (found := as_model(model)).can_be_part:
        raise InputError(
            f"{found.name} cannot be part of {whole}: choose a family, or a mixture without ties"
        )
    return found


def as_one_model(model: ModelLike) -> Model:
    """`as_model`, for which a range such as ssb:1-3 is one model of unknown order."""
    if (match := _range_in(model)) is None:
        return as_model(model)
    return spanning(expand(model)[-1], int(match[2]))


@singledispatch
def spanning(largest: Model, fewest: int) -> Model:
    """Each kind whose order can be sampled registers here the model for a range of orders."""
    raise InputError(
        "only a mixture can have a range of orders in one posterior: give one model, such as "
        f"{largest.name}"
    )


def of_family(family: type[Family], rest: str) -> Model:
    return next(OF_FAMILY[each] for each in family.__mro__ if each in OF_FAMILY)(family, rest)


def as_models(models: ModelLike | Iterable[ModelLike]) -> list[Model]:
    """Several distinct models. A string may list them with commas, and hold ranges like ssb:1-3."""
    items: Any = (
        models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    parts = (part for item in items for part in (listed(item) if isinstance(item, str) else [item]))
    found = [model for part in parts for model in expand(part)]
    names = [model.name for model in found]
    if not names or len(set(names)) < len(names):
        raise InputError(f"models must name at least one model, and each only once, got {names}")
    return found


def listed(text: str) -> list[str]:
    """The names between the commas that are outside brackets."""
    return _OUTER_COMMA.split(text)


def expand(model: ModelLike) -> list[Model]:
    if isinstance(model, str) and (members := SETS.get(model.strip().lower())):
        return [as_model(each) for each in members]
    if (match := _range_in(model)) is None:
        return [as_model(model)]
    first, last = int(match[2]), int(match[3])
    if first > last:
        raise InputError(f"a range of models must run upward, got {model!r}")
    return [as_model(f"{match[1]}{count}{match[4]}") for count in range(first, last + 1)]


def setting_of(text: str) -> Any:
    """What follows the colon in NAME:SETTING, or None for a bare name."""
    word, rest = _split(text)
    if rest and (not rest.startswith(":") or re.search(r"\+\s*[a-z]", rest)):
        raise InputError(f"{word} takes one setting after a colon, and no flags, got {text!r}")
    return as_number(rest[1:].strip()) if rest else None


def arguments_of(text: str) -> list[str]:
    """The items of NAME(ITEM, ITEM), or none for a bare name."""
    word, rest = _split(text)
    if rest and not (rest.startswith("(") and rest.endswith(")")):
        raise InputError(f"{word} takes its settings in brackets, like {word}(...), got {text!r}")
    return [item.strip() for item in rest[1:-1].split(",") if item.strip()]


def as_number(text: str) -> Any:
    """The number that a text spells, or else the text, for its reader to take or refuse."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def first_word(text: str) -> str:
    return _split(text)[0]


def _range_in(model: ModelLike) -> re.Match[str] | None:
    """One that follows any brackets."""
    match = _RANGE.fullmatch(model) if isinstance(model, str) else None
    return match if match and ")" not in match[4] else None


def _split(text: str) -> tuple[str, str]:
    match = _HEAD.fullmatch(text.lower())
    assert match is not None
    return match[1].strip(), match[2].strip()


def _checked(model: Model) -> Model:
    kind = type(model)
    if not isinstance(getattr(model, "name", None), str) or not hasattr(model, "parameters"):
        raise InputError(f"{kind.__name__} must have a `name` and a dict of `parameters`")
    if not isinstance(model.space, Space):
        raise InputError(f"the space of {model.name} must be a Space, got {model.space!r}")
    compared = {each.name for each in fields(model)}
    loose = [k for k in vars(model) if not isinstance(getattr(kind, k, None), cached_property)]
    try:
        hash(model)
    except TypeError:
        compared = set()
    if set(loose) - compared:  # Two models that compare equal would share their compiled code.
        raise InputError(
            f"{kind.__name__} has the settings {', '.join(loose)}, so it must be a "
            "@dataclass(frozen=True) whose fields are hashable: tuples, and not lists or arrays"
        )
    for name, each in model.parameters.items():
        if not isinstance(each.domain if isinstance(each, Parameter) else each, Domain):
            raise InputError(f"{name} needs a domain, like jaxcirc.domains.Real(), got {each!r}")
    check_names(model.parameters)
    return model
