"""`kernel` and `small_jit`, our two forms of `jit`.

Within a trace both act as `jax.jit`. Outside one, a call goes to a cached `Program`, which chooses
between NumPy and XLA.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from itertools import accumulate, filterfalse
from typing import Any, TypeVar

import jax
import numpy as np
from jax.core import Tracer

from jaxcirc import programs
from jaxcirc.batching.program import Memory, Program, Size
from jaxcirc.batching.settings import (
    applying,
    cores,
    current_settings,
    is_debugging,
    program_settings,
)
from jaxcirc.batching.threads import Crew, aside, check_wanted, wait_for
from jaxcirc.batching.tracing import is_traced
from jaxcirc.numerics.backend import full_precision

Result = TypeVar("Result")

SMALL = 2**12
"""The most observations in a job that NumPy may run."""

_size: ContextVar[Size | None] = ContextVar("size", default=None)
_rehearsal: ContextVar[Callable[[Program, list[Any]], Any] | None] = ContextVar(
    "rehearsal", default=None
)
"""What is done in a rehearsal with each program that XLA would run."""


@contextmanager
def job_of(size: Size) -> Iterator[None]:
    """Declare the size of the job that the kernels called within belong to.

    A small job inside a pinned one stays pinned.
    """
    stays = size is Size.SMALL and _size.get() is Size.PINNED
    token = _size.set(Size.PINNED if stays else size)
    try:
        yield
    finally:
        _size.reset(token)


@contextmanager
def compiling_ahead(*jobs: Callable[[], Any]) -> Iterator[None]:
    """Compile side by side the kernels that these jobs would call one after another.

    The jobs are first rehearsed: each kernel gives zeros at once, and compiles in the background.
    """
    if not jobs:
        yield
        return
    with Crew(cores()) as crew:
        _rehearse(jobs, crew, Program.compile)
        yield


def memory_of(job: Callable[[], Any]) -> int:
    """The bytes that a job would take on each device. It is rehearsed and compiled, but not run."""
    if is_debugging():  # Then JAX compiles it, and a rehearsal would be the real thing.
        return 0
    with Crew(cores()) as crew:
        kernels: list[Memory] = [*map(wait_for, _rehearse([job], crew, Program.memory))]
    held = accumulate((each.results for each in kernels), initial=0)  # From earlier kernels.
    return max((each.peak + size for each, size in zip(kernels, held, strict=False)), default=0)


def _rehearse(
    jobs: Sequence[Callable[[], Any]], crew: Crew, step: Callable[[Program, list[Any]], Any]
) -> list[Future[Any]]:
    futures: list[Future[Any]] = []

    def submit(program: Program, leaves: list[Any]) -> None:
        futures.append(crew.submit(applying(current_settings())(step), program, leaves))

    def walk(size: Size | None) -> None:
        _size.set(size)
        _rehearsal.set(submit)
        for job in jobs:
            job()

    aside(walk, _size.get())
    return futures


def kernel(
    static: int = 0, loops: bool = False, bulk: float = 1
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """`jit` a step of a job, whose first arguments are static. It may give NumPy's arrays.

    `loops` says that it is large and spends its time iterating, as a search or a sampler does.
    `bulk` is how many times longer than usual its equations take to compile.
    """

    def decorate(function: Any) -> Any:
        @wraps(function)
        def call(*args: Any) -> Any:
            check_wanted()
            leaves, structure = jax.tree.flatten((args[static:], {}))
            held = tuple(enumerate(args[:static]))
            program = _program(function, function, held, structure, leaves, loops, bulk)
            if is_traced() or not _are_plain([*filterfalse(_is_at_home, leaves)]):
                return program.nest(leaves)
            size = _size.get() or Size.LARGE
            if submit := _rehearsal.get():
                plan, outcome = program.plan(leaves, size), program.outcome(leaves)
                if not plan:
                    submit(program, leaves)
                return outcome
            result = program.run(leaves, size)
            # Wait here: Ctrl-C cannot interrupt a conversion to NumPy, nor cancel queued work.
            with suppress(IndexError, AttributeError):
                jax.tree.leaves(result)[0].block_until_ready()
            return result

        return call

    return decorate


def small_jit(
    function: Callable[..., Result], static: Sequence[str] = (), identity: Any = None
) -> Callable[..., Result]:
    """`jit` a function that users may call themselves, such as a `cdf`.

    `static` names arguments. `identity` tells a function that was made at run time from the others.
    """
    jitted = programs.bounded(jax.jit(function, static_argnames=static))
    names = list(inspect.signature(function).parameters) if static else []
    places = sorted(names.index(name) for name in static)

    def as_usual(*args: Any, **named: Any) -> Any:
        with full_precision():
            return jitted(*args, **named)

    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        if is_traced():
            return as_usual(*args, **named)
        free = args
        held: tuple[Any, ...] = ()
        if static:
            held = tuple(
                [(i, args[i]) for i in places if i < len(args)]
                + [(k, named[k]) for k in static if k in named]
            )
            free = tuple(each for i, each in enumerate(args) if i not in places)
        leaves, structure = jax.tree.flatten((free, {k: named[k] for k in named.keys() - static}))
        if not _are_plain(leaves) or not _is_hashable(held):
            return as_usual(*args, **named)
        program = _program(function, identity or function, held, structure, leaves, None)
        is_small = all(getattr(leaf, "size", 1) <= SMALL for leaf in leaves)
        result = program.run(leaves, (_size.get() or Size.SMALL) if is_small else Size.LARGE)
        return result if isinstance(result, jax.Array) else as_jax(result)

    for name in ("lower", "trace", "eval_shape", "clear_cache"):
        setattr(call, name, getattr(jitted, name))
    return call


def with_static(*names: str) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """`small_jit` as a decorator, for a function with static arguments."""
    return lambda function: small_jit(function, names)


def as_jax(tree: Any) -> Any:
    return jax.tree.map(lambda a: jax.device_put(a) if type(a) is np.ndarray else a, tree)


def _program(
    function: Any,
    identity: Any,
    held: Any,
    structure: Any,
    leaves: list[Any],
    loops: bool | None,
    bulk: float = 1,
) -> Program:
    forms = tuple(map(_form, leaves))
    key = function, loops, held, structure, forms, program_settings()
    if program := programs.shelf.get(key):
        return program

    def of_leaves(*leaves: Any) -> Any:
        free, named = jax.tree.unflatten(structure, leaves)
        args = list(free)
        for place, value in held:
            if isinstance(place, int):
                args.insert(place, value)
            else:
                named[place] = value
        return function(*args, **named)

    of_leaves.__name__ = of_leaves.__qualname__ = getattr(function, "__name__", "function")
    whole = identity, held, structure, repr(forms)
    return programs.shelf.add(key, Program(of_leaves, whole, loops, bulk))


def _are_plain(leaves: list[Any]) -> bool:
    """Whether these are arrays that no one has tied to a device, or wants JAX to check."""
    return all(map(_is_plain, leaves)) and not is_debugging()


def _is_plain(leaf: Any) -> bool:
    if type(leaf) in (np.ndarray, float, int, bool, complex, jax.ShapeDtypeStruct):
        return True
    if isinstance(leaf, jax.Array):
        return not isinstance(leaf, Tracer) and not leaf.committed
    return isinstance(leaf, np.generic)


def _is_at_home(leaf: Any) -> bool:
    """Whether an array is already on the device that the user has chosen for the work."""
    chosen = jax.default_device.value
    return chosen is not None and isinstance(leaf, jax.Array) and leaf.devices() == {chosen}


def _is_hashable(item: Any) -> bool:
    with suppress(TypeError):
        return isinstance(hash(item), int)
    return False


def _form(leaf: Any) -> Any:
    if (dtype := getattr(leaf, "dtype", None)) is None:
        return type(leaf)
    return leaf.shape, dtype, getattr(leaf, "weak_type", False)
