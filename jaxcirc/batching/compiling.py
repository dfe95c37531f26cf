"""Compiler settings for the kernels that the host calls directly."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}


@cache
def host_kernel(function: Callable[..., Any]) -> Any:
    """`jit` a function whose first argument is static. The result cannot be traced again."""
    return jax.jit(function, static_argnums=0, compiler_options=_options())


@cache
def _options() -> dict[str, Any]:
    try:
        jax.jit(lambda: 0, compiler_options=_WIDE_VECTORS).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return {}
    return _WIDE_VECTORS
