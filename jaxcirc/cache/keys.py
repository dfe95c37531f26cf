"""The key of a program: everything that its code depends on, in words that any process shares."""

import dataclasses
import enum
import hashlib
import os
import platform
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

from jaxcirc.numerics.introspection import jaxprs_in

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = "jax", "jaxlib", "numpy", "numpyro", "optax", "scipy"
_TRUSTED = {"builtins", "collections", "jaxcirc", *_LIBRARIES}
_REPORTS_ONLY = re.compile(r"cache|_log_|_logging|dump|traceback")
"""JAX's settings that change no program."""
_CPU_FACTS = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*", re.MULTILINE)


class _Foreign(Exception):
    """It holds someone else's code, which may change while its name stays."""


class Key(NamedTuple):
    name: str
    guests: tuple[type, ...] = ()
    """The user's families that it stands for. An entry holds only their places here."""

    def part(self, label: str) -> "Key":
        return self._replace(name=f"{self.name}-{label}")


def key_of(*parts: Any) -> Key | None:
    """None if a part holds unknown code, or if ours has been edited since it was imported."""
    guests: list[type] = []
    try:
        if _stamps() != _STAMPS_AT_IMPORT or not _STAMPS_AT_IMPORT:
            return None
        words = _describe(guests, parts), _installation(), _settings()
    except (OSError, _Foreign):
        return None
    return Key(hashlib.sha256(repr(words).encode()).hexdigest(), tuple(guests))


def key_of_code(traced: Any, lowered: Any, *parts: Any) -> Key | None:
    """For a function that is known only by what it does. None if it calls back into Python."""
    if "callback" in (text := lowered.as_text()):
        return None
    digest = hashlib.sha256(text.encode())
    # The text leaves out which arguments are used and, from jax 0.11, arrays that it closes over.
    for jaxpr in jaxprs_in(traced.lojax.jaxpr):
        inner = getattr(jaxpr, "jaxpr", jaxpr)
        atoms = [*(atom for eqn in inner.eqns for atom in eqn.invars), *inner.outvars]
        places = {variable: i for i, variable in enumerate(inner.invars)}
        digest.update(repr([type(a) is Literal or places.get(a) for a in atoms]).encode())
        for each in (*getattr(jaxpr, "consts", ()), *(a.val for a in atoms if type(a) is Literal)):
            is_key = jax.dtypes.issubdtype(jax.typeof(each).dtype, jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(each) if is_key else each).tobytes())
    return key_of(digest.hexdigest(), repr(traced.jaxpr.in_avals), *parts)


def _describe(guests: list[type], item: Any) -> Any:
    """Nested plain values, which differ whenever two items could give different programs."""
    kind, describe = type(item), partial(_describe, guests)
    if item is None or kind in (bool, int, float, complex, str, bytes):
        return item
    if kind is np.ndarray or isinstance(item, np.generic):
        return item.dtype.str, item.shape, item.tobytes()
    if isinstance(item, np.dtype):
        return "dtype", item.str
    if isinstance(item, jax.tree_util.PyTreeDef):
        is_none = item == jax.tree.structure(None)
        return "tree", is_none or describe(item.node_data()), describe(item.children())
    if isinstance(item, type):
        return _describe_class(guests, item)
    if kind is FunctionType:
        return _name(item)
    if kind is MethodType:
        return describe(item.__self__), _name(item.__func__)
    return describe(kind), [*map(describe, _contents(item))]


def _contents(item: Any) -> Any:
    if isinstance(item, enum.Enum):
        return [item.name]
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, Mapping):
        return item.items()
    if dataclasses.is_dataclass(item):
        return [getattr(item, field.name) for field in dataclasses.fields(item)]
    raise _Foreign


def _describe_class(guests: list[type], cls: Any) -> Any:
    if cls in guests:
        return "guest", guests.index(cls)
    if "_substance" in vars(cls):  # A user's family, known by all that it computes.
        if (substance := cls._substance()) is None:
            raise _Foreign
        guests.append(cls)
        return "family", _describe(guests, substance)
    if "_reduce" in vars(cls):  # One of ours that was made at run time.
        return _describe(guests, cls._reduce())
    if hasattr(cls, "gather_pytree_data_fields"):  # NumPyro's order differs between processes.
        return _name(cls), cls.gather_pytree_data_fields(), cls.gather_pytree_aux_fields()
    return _name(cls)


def _name(item: Any) -> str:
    """That of a class or a function which stands under it in a package whose version is known."""
    found: Any = sys.modules.get(module := str(item.__module__))
    for part in item.__qualname__.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    is_there = found is item or getattr(found, "__wrapped__", None) is item
    if not is_there or module.partition(".")[0] not in _TRUSTED:
        raise _Foreign
    return f"{module}.{item.__qualname__}"


def _settings() -> Any:
    values = jax.config.values.items()
    chosen = sorted((name, repr(each)) for name, each in values if not _REPORTS_ONLY.search(name))
    devices = [*jax.local_devices(), jax.default_device.value]
    kinds = [(str(each), getattr(each, "device_kind", None)) for each in devices]
    return chosen, kinds, devices[0].client.platform_version, _XLA_FLAGS, os.getenv("XLA_FLAGS")


@cache
def _installation() -> Any:
    source = hashlib.sha256()
    for path, *_ in _STAMPS_AT_IMPORT:
        source.update(hashlib.sha256(Path(path).read_bytes()).digest())
    versions = [import_module(name).__version__ for name in _LIBRARIES]
    return source.hexdigest(), versions, sys.version, sys.platform, _processor()


def _processor() -> Any:
    """Machine code for one CPU can crash another, and a home folder may be shared."""
    with suppress(OSError):
        if facts := _CPU_FACTS.findall(Path("/proc/cpuinfo").read_text(errors="replace")):
            return platform.machine(), sorted(set(facts))
    features = np.show_config(mode="dicts").get("SIMD Extensions")
    return platform.machine(), platform.processor(), platform.node(), repr(features)


def _stamps() -> list[tuple[str, int, int]]:
    paths = [
        os.path.join(folder, name)
        for folder, _, names in os.walk(_PACKAGE)
        for name in names
        if name.endswith(".py")
    ]
    return [(path, (stat := os.stat(path)).st_mtime_ns, stat.st_size) for path in sorted(paths)]


_STAMPS_AT_IMPORT = _stamps()
_XLA_FLAGS = os.getenv("XLA_FLAGS")  # XLA reads them once, at a time that we cannot know.
