"""Compiler settings for the kernels that the host calls directly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial, wraps
from threading import Lock, current_thread, main_thread
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.experimental.xla_metadata import set_xla_metadata

from jaxcirc.batching.settings import platform
from jaxcirc.batching.threads import aside, check_wanted
from jaxcirc.programs import shelf

Result = TypeVar("Result")

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# The older code generator compiles in two thirds of the time. Most loops run as fast, but its
# straight code at two thirds of the speed.
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False
# A call into this library costs microseconds, which the small sums of a loop do not repay.
_NO_LIBRARY = "xla_cpu_experimental_ynn_fusion_type", ""
_OVERHEAD = 1000  # What the least program holds, as a number of equations.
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
        @wraps(function)
        def call(*args: Any) -> Any:
            check_wanted()
            leaves, structure = jax.tree.flatten(args[static:])
            direct = _on_host.get() and not any(isinstance(leaf, Tracer) for leaf in leaves)
            context = direct, jax.enable_x64.value, jax.default_device.value
            key = call, args[:static], structure, context, *map(_form, leaves)
            program = shelf.get(key) or shelf.add(key, _Program(function, static, loops))
            with on_host(False):
                if not direct:
                    return program.trace(*args)(*args)
                # Ctrl-C can be lost while JAX traces, and a compilation that it cuts off runs on
                # in a thread that nothing can wait for.
                if program.is_cold and current_thread() is main_thread():
                    return aside(program.run, *args)
                return program.run(*args)

        return call

    return decorate


class _Program:
    """A kernel for one form of its arguments. JAX frees the code once this is dropped."""

    def __init__(self, function: Callable[..., Any], static: int, loops: bool) -> None:
        # JAX's caches live as long as the function that they are for, so this is a new one.
        own = wraps(function)(lambda *args: function(*args))
        self._jit = partial(jax.jit, own, static_argnums=range(static))
        self._loops, self._plain, self._lock = loops, self._jit(), Lock()
        self._tuned: Any = None
        self.equations, self._arctangent, self.is_cold = 0, False, True

    def trace(self, *args: Any) -> Callable[..., Any]:
        """The function without our options, measured for the shelf."""
        if not self.equations:
            names = list(_primitives(self._plain.trace(*args).jaxpr, set()))
            self._arctangent, self.equations = "atan" in names, _OVERHEAD + len(names)
            shelf.trim()
        return self._plain

    def run(self, *args: Any) -> Any:
        if self._tuned is None:
            with self._lock:
                self.trace(*args)
                check_wanted()
                options = _options(self._loops, self._arctangent)
                self._tuned = self._tuned or self._jit(compiler_options=options)
        result = self._tuned(*args)
        self.is_cold = False
        # NumPy's wait is deaf to Ctrl-C, and work that is queued ahead cannot be abandoned.
        if (leaves := jax.tree.leaves(result)) and hasattr(leaves[0], "block_until_ready"):
            leaves[0].block_until_ready()
        return result


def _form(leaf: Any) -> Any:
    return getattr(leaf, "shape", None), getattr(leaf, "dtype", None)


def as_one_loop(function: Callable[..., Result]) -> Callable[..., Result]:
    """Have a CPU compile a loop over tiny arrays as a whole, in place of launching each operation.

    XLA can do so for plain arithmetic only: no scatter, sort, callback or user's code.
    """

    def call(*args: Any) -> Any:
        if platform() != "cpu":
            return function(*args)
        tags = {"xla_cpu_small_call": "true", "inlineable": "false"}
        return set_xla_metadata(jax.jit(function)(*args), **tags)

    return call


def _primitives(item: Any, seen: set[int]) -> Iterator[str]:
    """The names of those in a jaxpr, or in any parameter of one of its equations."""
    if isinstance(item, tuple | list):
        for each in item:
            yield from _primitives(each, seen)
    elif hasattr(item, "eqns") and id(item) not in seen:
        seen.add(id(item))
        for eqn in item.eqns:
            yield eqn.primitive.name
            yield from _primitives([*eqn.params.values()], seen)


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
