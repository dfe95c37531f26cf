"""JAX's settings belong to one thread, so a worker has to be given its caller's."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax
import numpy as np

from jaxcirc.batching.memory import chosen_budget, memory_budget
from jaxcirc.errors import InputError
from jaxcirc.numerics.backend import platform as platform

Settings = dict[str, Any]

# Each is a context manager such as `jax.default_device`. The list varies between releases.
_STATES = {name: each for name, each in vars(jax).items() if type(each) is type(jax.default_device)}
_CHANGE_RESULTS = "default_prng_impl", "threefry_partitionable"
_ALSO_CHANGE_PROGRAMS = "enable_x64 default_device numpy_rank_promotion numpy_dtype_promotion"
_CHANGE_PROGRAMS = [
    _STATES[name] for name in (*_CHANGE_RESULTS, *_ALSO_CHANGE_PROGRAMS.split()) if name in _STATES
]


def current_settings(remote: bool = False) -> Settings:
    """This thread's JAX settings and memory budget.

    With `remote`, for another machine with its own devices, only those that must be the same there.
    """
    ours = {"memory_budget": chosen_budget()}
    if remote:
        return ours | {name: _STATES[name].value for name in _CHANGE_RESULTS if name in _STATES}
    settings = {name: state.value for name, state in _STATES.items()}
    return ours | settings | {"disable_jit": getattr(jax.config, "jax_disable_jit", False)}


@contextmanager
def applying(settings: Settings) -> Iterator[None]:
    own = current_settings()
    with ExitStack() as stack:
        for name, value in settings.items():
            if own.get(name, value) != value:
                setting = memory_budget if name == "memory_budget" else getattr(jax, name)
                stack.enter_context(setting(value))
        yield


def program_settings() -> tuple[Any, ...]:
    """The settings that a user may change between two calls, and that change a program."""
    return tuple([state.value for state in _CHANGE_PROGRAMS])


def is_debugging() -> bool:
    """Whether the user has asked for checks that only JAX's own dispatch makes."""
    return jax.debug_nans.value or jax.debug_infs.value or jax.config.jax_disable_jit  # type: ignore[attr-defined]


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return found or 1


def is_on_host() -> bool:
    """Whether arrays pass to the work and back by themselves, with nothing to transfer."""
    return jax.default_device.value is None and platform() == "cpu"


def device_count() -> int:
    """How many devices share a block: all the local ones, unless the user has chosen one."""
    return jax.local_device_count() if jax.default_device.value is None else 1


def read_dtype(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"dtype must be float64 or float32, got {dtype!r}")
