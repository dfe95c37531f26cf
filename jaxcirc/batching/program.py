"""One function for one form of its arguments, and the choice of what runs it.

NumPy can start on a traced function at once, where XLA takes about half a millisecond to compile
each equation, and then runs it some ten times as fast. So a small job is run by NumPy until
that has cost as much as compiling would, or the job has come often. The choice rests on counts of
work, and never on the clock or on what the disk holds, so a script always gives the same digits.
"""

import enum
import math
from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from threading import Lock, current_thread, main_thread
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import ShapeDtypeStruct
from jax.stages import Compiled

from jaxcirc import programs
from jaxcirc.batching.launching import launch
from jaxcirc.batching.memory import chosen_budget, require_room
from jaxcirc.batching.progress import preparing, waiting
from jaxcirc.batching.settings import platform
from jaxcirc.batching.threads import aside, check_wanted
from jaxcirc.batching.xla import compiler_options, has_our_options, tracing_for
from jaxcirc.cache import executables, store
from jaxcirc.cache.keys import Key, key_of, key_of_code
from jaxcirc.interpreter.plan import Plan, TooMuchWork
from jaxcirc.interpreter.translation import translate
from jaxcirc.numerics.backend import full_precision
from jaxcirc.numerics.introspection import jaxprs_in

MOST_SMALL_RUNS = 16
_SECONDS_PER_EQUATION = 4e-4
_LEAST_EQUATIONS = 100  # The fixed cost of any compilation, counted in equations.
_OVERHEAD = 1000  # The fixed memory of any program, counted in equations.


class Size(enum.Enum):
    """The size of the job that a call is part of, which decides whether NumPy may run it."""

    LARGE = enum.auto()
    SMALL = enum.auto()
    PINNED = enum.auto()
    """Small, and always run the same way, since a Markov chain magnifies a rounding difference."""


class _Outline(NamedTuple):
    """What is known of a program from its trace, without compiling it."""

    structure: Any
    """The pytree structure of the result."""
    forms: list[tuple[tuple[int, ...], Any]]
    """The shape and type of each of its leaves."""
    equations: int
    primitives: frozenset[str]


class Memory(NamedTuple):
    """The bytes that a compiled program takes on each device."""

    peak: int
    results: int


class Program:
    """One function, traced for one set of argument shapes, which NumPy or XLA can run.

    Its methods take the flattened arguments. JAX frees the compiled code once this is dropped.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        identity: Any,
        loops: bool | None = None,
        bulk: float = 1,
    ) -> None:
        """`identity` is the key that tells this program from others in the cache on disk.

        `loops` and `bulk` are as in `kernel`. If `loops` is None, XLA's default options are used.
        """
        self._structure: Any = None

        def jitted(our_options: bool) -> Any:
            @wraps(function)
            def flat(*leaves: Any) -> list[Any]:
                with tracing_for(our_options):
                    results, self._structure = jax.tree.flatten(function(*leaves))
                return [*map(_strong, results)]

            return jax.jit(flat)  # With `keep_unused`, jax 0.12 would never free its code.

        self._portable = jitted(False)
        self._flat = jitted(True) if loops and platform() == "cpu" else self._portable
        self._identity, self._loops, self._bulk = identity, loops, bulk
        self._lock = Lock()
        self._traced: Any = None
        self._outline: _Outline | None = None
        self._plans: tuple[Plan | None] | None = None
        self._compiled: Compiled | None = None
        self._small_runs, self._spent = 0, 0.0

    @property
    def equations(self) -> int:
        return _OVERHEAD + self._outline.equations if self._outline else 0

    def nest(self, leaves: Sequence[Any]) -> Any:
        """Call the function through `jax.jit`, as is needed within another trace."""
        flat = self._flat if has_our_options() else self._portable
        with full_precision():
            if self._outline is None:
                self._settle(_outline_of(flat.trace(*leaves), self._structure))
            return self._result(flat(*leaves))

    def run(self, leaves: Sequence[Any], size: Size) -> Any:
        """The result, in NumPy's arrays or in JAX's."""
        if plan := self.plan(leaves, size):
            try:
                results, work = plan.run(leaves, self._budget(size), check_wanted)
            except TooMuchWork:
                results, work = None, math.inf
            if size is Size.SMALL:
                self._small_runs, self._spent = self._small_runs + 1, self._spent + work
            if results is not None:
                return self._result(results)
        if self._loops is None:  # A user's own call, which JAX may queue.
            return self._result(self.compile(leaves)(*leaves))
        if chosen_budget():
            require_room(self.memory(leaves).peak)
        return self._result(launch(self.compile(leaves), leaves))

    def memory(self, leaves: Sequence[Any]) -> Memory:
        """The memory that XLA says the program needs, or zeros if the backend does not say."""
        if (sizes := self.compile(leaves).memory_analysis()) is None:
            return Memory(0, 0)
        results = sizes.output_size_in_bytes
        return Memory(sizes.argument_size_in_bytes + sizes.temp_size_in_bytes + results, results)

    def outcome(self, leaves: Sequence[Any]) -> Any:
        """A placeholder result for a rehearsal: zeros, or just the shape of a random key."""
        if self._outline is None:
            self._prepare(self._find_outline, leaves)
        assert self._outline is not None
        return self._result([_blank(*form) for form in self._outline.forms])

    def plan(self, leaves: Sequence[Any], size: Size) -> Plan | None:
        """The list of NumPy calls that runs the program, or None if XLA should run this call."""
        if not self._may_interpret(size):
            return None
        if self._plans is None:
            self._prepare(self._find_plan, leaves)
        return self._plans[0] if self._plans else None

    def compile(self, leaves: Sequence[Any]) -> Compiled:
        if self._compiled is None:
            self._prepare(self._find_code, leaves)
        assert self._compiled is not None
        return self._compiled

    def _prepare(self, step: Callable[[Sequence[Any]], Any], leaves: Sequence[Any]) -> None:
        # Ctrl-C can be lost while JAX traces, and a compilation that it cuts off runs on in a
        # thread that nothing can wait for.
        if current_thread() is main_thread():
            with waiting("computing"):
                return aside(self._prepare, step, leaves)
        activity = "compiling" if step == self._find_code else "preparing"
        # Only constants are transferred here, and none of the data.
        with self._lock, preparing(activity), jax.transfer_guard("allow"):
            step(leaves)

    def _find_plan(self, leaves: Sequence[Any]) -> None:
        with programs.collector_paused:
            self._find_outline(leaves)
            self._plans = self._plans or store.fetch(self._key("plan"))
            if self._plans is None:
                plan = translate(self._trace(leaves).jaxpr)
                self._plans = (plan if plan and plan.least_work < self._allowance else None,)
                store.keep(self._key("plan"), self._plans)

    def _find_code(self, leaves: Sequence[Any]) -> None:
        self._compiled = self._compiled or self._load_or_compile(leaves)
        self._traced = None

    def _may_interpret(self, size: Size) -> bool:
        if size is Size.SMALL and self._compiled is None:
            return self._small_runs < MOST_SMALL_RUNS and self._spent < self._allowance
        return size is Size.PINNED

    def _budget(self, size: Size) -> float:
        return self._allowance - (0 if size is Size.PINNED else self._spent)

    @property
    def _allowance(self) -> float:
        equations = self._outline.equations if self._outline else 0
        return _SECONDS_PER_EQUATION * self._bulk * (_LEAST_EQUATIONS + equations)

    def _load_or_compile(self, leaves: Sequence[Any]) -> Compiled:
        primitives, lowered = self._find_outline(leaves).primitives, None
        if (key := self._key("code")) is None and store.folder():
            lowered = self._trace(leaves).lower()
            key = key_of_code(self._trace(leaves), lowered, self._loops)
        if compiled := executables.fetch(key, platform()):
            programs.count_load()
            return compiled
        lowered = lowered or self._trace(leaves).lower()
        check_wanted()
        options = None
        if self._loops is not None and platform() == "cpu":
            options = compiler_options(self._loops, "atan" in primitives)
        return executables.compile_and_keep(key, lowered, options)

    def _find_outline(self, leaves: Sequence[Any]) -> _Outline:
        outline = self._outline or store.fetch(self._key("outline"))
        if outline is None:
            with programs.collector_paused:
                outline = _outline_of(self._trace(leaves), self._structure)
            if _has_no_fixed_order(outline.structure):
                self._stem = None
            store.keep(self._key("outline"), outline)
        self._settle(outline)
        return outline

    def _settle(self, outline: _Outline) -> None:
        self._outline = outline
        programs.shelf.trim()

    def _trace(self, leaves: Sequence[Any]) -> Any:
        if self._traced is None:
            with full_precision():
                self._traced = self._flat.trace(*leaves)
        return self._traced

    def _result(self, leaves: Sequence[Any]) -> Any:
        assert self._outline is not None
        return jax.tree.unflatten(self._outline.structure, leaves)

    @cached_property
    def _stem(self) -> Key | None:
        return key_of(self._identity, self._loops)

    def _key(self, part: str) -> Key | None:
        return self._stem.part(part) if store.folder() and self._stem else None


def _strong(leaf: Any) -> Any:
    """Drop a result's weak type. NumPy has none, so the next program would compile twice."""
    return jax.numpy.asarray(leaf, kind.dtype) if (kind := jax.typeof(leaf)).weak_type else leaf


def _blank(shape: tuple[int, ...], dtype: Any) -> Any:
    return (np.zeros if isinstance(dtype, np.dtype) else ShapeDtypeStruct)(shape, dtype)


def _has_no_fixed_order(structure: Any) -> bool:
    """Whether a result holds one of NumPyro's own classes, whose leaves each process shuffles."""
    node = structure.node_data()
    fields = getattr(node and node[0], "gather_pytree_data_fields", None)
    is_numpyros = fields is not None and fields.__module__.startswith("numpyro")
    return is_numpyros or any(map(_has_no_fixed_order, structure.children()))


def _outline_of(traced: Any, structure: Any) -> _Outline:
    names = [eqn.primitive.name for jaxpr in jaxprs_in(traced.jaxpr) for eqn in jaxpr.eqns]
    forms = [(each.shape, each.dtype) for each in traced.jaxpr.out_avals]
    return _Outline(structure, forms, len(names), frozenset(names))
