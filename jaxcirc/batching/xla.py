"""Every setting that we give XLA's compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from jaxcirc.batching.settings import platform

Result = TypeVar("Result")

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# The older code generator compiles in two thirds of the time. Most loops run as fast, but its
# straight code at two thirds of the speed.
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False
# A call into this library costs microseconds, which the small sums of a loop do not repay.
_NO_LIBRARY = "xla_cpu_experimental_ynn_fusion_type", ""


_has_our_options = ContextVar("has_our_options", default=False)


def has_our_options() -> bool:
    """Whether what is being traced will be compiled with the options for loops."""
    return _has_our_options.get()


@contextmanager
def tracing_for(our_options: bool) -> Iterator[None]:
    token = _has_our_options.set(our_options)
    try:
        yield
    finally:
        _has_our_options.reset(token)


def as_one_loop(function: Callable[..., Result]) -> Callable[..., Result]:
    """Have a CPU compile a loop over tiny arrays as a whole, in place of launching each operation.

    XLA can do so for plain arithmetic only: no scatter, sort, callback or user's code.
    Unless `has_our_options`, the arrays must be too small for XLA to hand them to a library.
    """

    def call(*args: Any) -> Any:
        if platform() != "cpu":
            return function(*args)
        tags = {"xla_cpu_small_call": "true", "inlineable": "false"}
        # XLA ends the process if such a call has no use for an argument, so all are handed back.
        return set_xla_metadata(jax.jit(lambda *args: (function(*args), args))(*args), **tags)[0]

    return call


@cache
def compiler_options(loops: bool, arctangent: bool) -> dict[str, Any]:
    """Those that this XLA knows. With wide vectors, jax 0.10 can get the arctangent wrong."""
    wanted = dict([*[_OLDER_EMITTERS, _NO_LIBRARY] * loops, _WIDE_VECTORS])
    if _are_sound(wanted, arctangent):
        return wanted
    options: dict[str, Any] = {}
    for name, value in wanted.items():
        options |= {name: value} if _are_sound(options | {name: value}, arctangent) else {}
    return options


def _are_sound(options: dict[str, Any], arctangent: bool) -> bool:
    x = np.linspace(0, 1, 1024, dtype=np.float32).reshape(32, 32)
    try:
        probe = jax.jit(jnp.arctan, compiler_options=options)(x)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
    return not arctangent or np.allclose(probe, np.arctan(x))
