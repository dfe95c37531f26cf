"""Compiler settings for the kernels that the host calls directly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.experimental.xla_metadata import set_xla_metadata

Result = TypeVar("Result")

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# The older code generator compiles in two thirds of the time. Most loops run as fast, but its
# straight code at two thirds of the speed.
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False
# A call into this library costs microseconds, which the small sums of a loop do not repay.
_NO_LIBRARY = "xla_cpu_experimental_ynn_fusion_type", ""
_on_host: ContextVar[bool] = ContextVar("on_host", default=False)


@contextmanager
def on_host(active: bool = True) -> Iterator[None]:
    """Declare that no outer `jit` is tracing. Only an outermost one may set compiler options."""
    token = _on_host.set(active)
    try:
        yield
    finally:
        _on_host.reset(token)


def kernel(
    static: int = 0, loops: bool = False
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """`jit` a function whose first arguments are static, with our options if it runs `on_host`.

    `loops` says that it is large and spends its time iterating, as a search or a sampler does.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        traceable = jax.jit(function, static_argnums=range(static))

        tuned: dict[Any, Any] = {}

        @wraps(function)
        def call(*args: Any) -> Any:
            leaves, structure = jax.tree.flatten(args[static:])
            direct = _on_host.get() and not any(isinstance(leaf, Tracer) for leaf in leaves)
            with on_host(False):
                if not direct:
                    return traceable(*args)
                if (key := (args[:static], structure)) not in tuned:
                    options = _options(
                        loops, _takes_arctangent(traceable.trace(*args).jaxpr, set())
                    )
                    tuned[key] = jax.jit(
                        function, static_argnums=range(static), compiler_options=options
                    )
                return tuned[key](*args)

        return call

    return decorate


def as_one_loop(function: Callable[..., Result]) -> Callable[..., Result]:
    """Have a CPU compile a loop over tiny arrays as a whole, in place of launching each operation.

    XLA can do so for plain arithmetic only: no scatter, sort, callback or user's code.
    """

    def call(*args: Any) -> Any:
        if jax.default_backend() != "cpu":
            return function(*args)
        tags = {"xla_cpu_small_call": "true", "inlineable": "false"}
        return set_xla_metadata(jax.jit(function)(*args), **tags)

    return call


def _takes_arctangent(item: Any, seen: set[int]) -> bool:
    """Of a jaxpr, or of any parameter of one of its equations."""
    if id(item) in seen:
        return False
    if isinstance(item, tuple | list):
        return any(_takes_arctangent(each, seen) for each in item)
    if hasattr(item, "eqns"):
        seen.add(id(item))
        return any(
            eqn.primitive.name == "atan" or _takes_arctangent([*eqn.params.values()], seen)
            for eqn in item.eqns
        )
    return False


@cache
def _options(loops: bool, arctangent: bool) -> dict[str, Any]:
    """Those that this XLA knows. With wide vectors, jax 0.10 can get the arctangent wrong."""
    options: dict[str, Any] = {}
    x = np.linspace(0, 1, 1024, dtype=np.float32).reshape(32, 32)
    for name, value in [*[_OLDER_EMITTERS, _NO_LIBRARY] * loops, _WIDE_VECTORS]:
        try:
            probe = jax.jit(jnp.arctan, compiler_options=options | {name: value})(x)
        except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
            continue
        if not arctangent or np.allclose(probe, np.arctan(x)):
            options[name] = value
    return options
