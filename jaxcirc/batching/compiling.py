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

Result = TypeVar("Result")

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# The older code generator compiles in two thirds of the time. Its loops run as fast, but its
# straight code at two thirds of the speed.
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False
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

        @cache
        def tuned() -> Any:
            return jax.jit(function, static_argnums=range(static), compiler_options=_options(loops))

        @wraps(function)
        def call(*args: Any) -> Any:
            leaves = jax.tree.leaves(args[static:])
            direct = _on_host.get() and not any(isinstance(leaf, Tracer) for leaf in leaves)
            with on_host(False):
                return (tuned() if direct else traceable)(*args)

        return call

    return decorate


@cache
def _options(loops: bool) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for name, value in [*[_OLDER_EMITTERS] * loops, _WIDE_VECTORS]:
        if _is_sound(options | {name: value}):
            options[name] = value
    return options


def _is_sound(options: dict[str, Any]) -> bool:
    # With wide vectors, the newer code generator of jax 0.10 gets the arctangent wrong.
    x = np.linspace(0, 1, 1024, dtype=np.float32).reshape(32, 32)
    try:
        return np.allclose(jax.jit(jnp.arctan, compiler_options=options)(x), np.arctan(x))
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
