"""Find jaxcirc's public names by asking the package, so that no list can go stale."""

import inspect
import re
from collections.abc import Iterator
from enum import Enum
from functools import cache, cached_property
from types import ModuleType
from typing import Any, get_args

from numpyro.distributions import Distribution

import jaxcirc as jc
from jaxcirc.distributions.base import CircularDistribution

PURE_FUNCTIONS = "logpdf", "cdf", "icdf", "sample", "trig_moment", "modes"

Names = dict[str, Any]


@cache
def public_names() -> Names:
    """Every public function and class, by the dotted path that reaches it."""
    names = dict(_exported(jc))
    families = jc.distributions.FAMILIES.values()
    skewed = [f"SineSkewed{each.__name__}" for each in families if each.symmetric]
    for name in [each.__name__ for each in families] + skewed:
        names[f"jaxcirc.{name}"] = getattr(jc, name)
    for module in vars(jc.distributions).values():
        if inspect.ismodule(module) and hasattr(module, "logpdf"):
            names |= _exported(module)
    names[_path(CircularDistribution)] = CircularDistribution
    return names


@cache
def returned_types() -> Names:
    """The classes that users meet only as results, such as that of a test."""
    public = list(public_names().values())
    methods = [item for each in public if inspect.isclass(each) for item in members(each).values()]
    found = {
        _path(cls): cls
        for each in (*public, *methods)
        if inspect.isfunction(each)
        for cls in _classes_returned_by(inspect.unwrap(each))
        if cls not in public and not cls.__name__.startswith("_")
    }
    return dict(sorted(found.items(), key=lambda entry: entry[1].__name__))


def listed_parents(cls: type) -> list[type]:
    """The base classes that have entries of their own, the nearest first."""
    return [each for each in cls.__mro__[1:] if each in public_names().values()]


def members(cls: type) -> Names:
    """A class's fields, properties and methods, without those that a listed parent explains."""
    if issubclass(cls, Enum):
        return dict(cls.__members__)
    explained = {base for parent in listed_parents(cls) for base in parent.__mro__}
    found: Names = {}
    for owner in cls.__mro__:
        if owner in explained or not _is_ours(owner):
            continue
        for name, kind in inspect.get_annotations(owner).items():
            if "ClassVar" not in str(kind):
                found.setdefault(name, None)
        for name, item in vars(owner).items():
            if isinstance(item, property | cached_property | classmethod | staticmethod):
                found.setdefault(name, getattr(cls, name))
            elif inspect.isfunction(item):
                found.setdefault(name, item)
    return {name: item for name, item in found.items() if not re.search("^_|pytree", name)}


def is_distribution(item: Any) -> bool:
    return inspect.isclass(item) and issubclass(item, Distribution)


def _exported(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name in getattr(module, "__all__", None) or _pure_functions(module):
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from _exported(item)
        else:
            yield f"{module.__name__}.{name}", item


def _pure_functions(module: ModuleType) -> list[str]:
    """The six that every family has, and any other that is documented for users."""
    return [name for name in PURE_FUNCTIONS if hasattr(module, name)] + [
        name
        for name, item in vars(module).items()
        if inspect.isfunction(item) and item.__module__ == module.__name__
        if name[0] != "_" and name not in PURE_FUNCTIONS and ">>>" in (item.__doc__ or "")
    ]


def _classes_returned_by(function: Any) -> Iterator[type]:
    result = function.__annotations__.get("return")
    if isinstance(result, str):
        named = [function.__globals__.get(word) for word in re.findall(r"\w+", result)]
    else:
        named = [result, *get_args(result)]
    return (each for each in named if inspect.isclass(each) and _is_ours(each))


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("jaxcirc.")


def _path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__name__}"
