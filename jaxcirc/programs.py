"""Bounds on the compiled code that a process holds.

JAX keeps a program for every shape that a function has met. Each takes megabytes, and up to
hundreds of memory maps, of which Linux allows a process 65,530. Then XLA crashes.
"""

import gc
import sys
from collections import Counter, OrderedDict
from collections.abc import Hashable
from pathlib import Path
from threading import Lock, RLock
from typing import Any, Protocol
from weakref import WeakValueDictionary

import jax

MOST_EQUATIONS = 300_000
"""In all the kernels on the shelf."""
MOST_SHAPES = 48
"""For the small jitted functions of one name, such as the families' `cdf`."""
MOST_DROPPED = 1000
"""Each dropped program leaves traces inside JAX, which go only if all its caches are cleared."""

_PROC = Path("/proc")
_COMPILATIONS_PER_COUNT = 8  # Counting the maps takes as long as a small compilation.
_JITTED = type(jax.jit(lambda: None))


class Program(Protocol):
    @property
    def equations(self) -> int: ...


class Shelf:
    """Kernels' programs. The least recently used are dropped, which frees their code."""

    def __init__(self) -> None:
        self._programs: OrderedDict[Hashable, Program] = OrderedDict()
        self._lock = RLock()
        self.dropped = 0

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if (program := self._programs.get(key)) is not None:
                self._programs.move_to_end(key)
            return program

    def add(self, key: Hashable, program: Program) -> Any:
        """The program for this key, which is another thread's if that came first."""
        with self._lock:
            return self._programs.setdefault(key, program)

    def clear(self) -> None:
        with self._lock:
            self._programs.clear()

    def trim(self, share: float = 1.0) -> None:
        """Keep at most this share of the equations, and no more than the shelf holds."""
        with self._lock:
            sizes = [program.equations for program in self._programs.values()]
            excess = sum(sizes) - min(share * sum(sizes), MOST_EQUATIONS)
            for size in sizes[:-1]:
                if excess > 0:
                    self._programs.popitem(last=False)
                    self.dropped += 1
                    excess -= size


class _Keeper:
    """Hears of each compilation, so that a call which compiles nothing pays nothing."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._shapes: Counter[str] = Counter()
        self._compilations = self._swept = self._maps_left = 0

    def hear(self, event: str, duration_secs: float, **details: Any) -> None:
        if event.endswith("/backend_compile_duration"):
            self.count(str(details.get("fun_name")).removeprefix("jit(").removesuffix(")"))

    def count(self, name: str) -> None:
        self._shapes[name] += 1
        self._compilations += 1
        # Never wait: a thread that is clearing JAX's caches may need this compilation to end.
        if self._lock.acquire(blocking=False):
            try:
                if self._shapes[name] >= MOST_SHAPES:
                    self._sweep(name)
                if self._swept + shelf.dropped >= MOST_DROPPED:
                    self.clear_all()
                if self._compilations >= _COMPILATIONS_PER_COUNT:
                    self._compilations = 0
                    self._stay_under_limit()
            finally:
                self._lock.release()

    def _sweep(self, name: str) -> None:
        del self._shapes[name]
        functions = [each for each in _small_functions() if each.__name__ == name]
        for function in functions:
            function.clear_cache()
        self._swept += MOST_SHAPES if functions else 0

    def _stay_under_limit(self) -> None:
        """Whoever made the maps. Ours go first, and everyone's only if the crash is near."""
        held, limit = count_maps()
        self._maps_left = min(self._maps_left, held)
        # Without growth since the last try, the maps are not ours to free.
        if held <= max(limit / 2, self._maps_left + limit / 16):
            return
        shelf.trim(0.5)
        for function in _small_functions():
            function.clear_cache()
        gc.collect()
        if count_maps()[0] > 2 * limit / 3:
            self.clear_all()
        self._maps_left = count_maps()[0]

    def clear_all(self) -> None:
        shelf.clear()
        self._swept = shelf.dropped = 0
        self._shapes.clear()
        jax.clear_caches()
        gc.collect()


def count_maps() -> tuple[int, int]:
    """This process's memory maps and the limit on them. Zeros where the system does not say."""
    try:
        held = (_PROC / "self/maps").read_bytes().count(b"\n")
        return held, int((_PROC / "sys/vm/max_map_count").read_text())
    except (OSError, ValueError):
        return 0, 0


class _CollectorPause:
    """Tracing makes many objects and frees few, so a search for cycles would add a sixth to it."""

    def __init__(self) -> None:
        self._lock, self._depth, self._was_on = Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            self._was_on = self._was_on if self._depth else gc.isenabled()
            self._depth += 1
            gc.disable()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._was_on and not self._depth:
                gc.enable()


def clear() -> None:
    """Drop every program in memory, ours and JAX's."""
    _keeper.clear_all()


def count_load() -> None:
    """Code that comes from the disk takes memory maps too, and JAX announces none of it."""
    _keeper.count("")


def bounded(jitted: Any) -> Any:
    """Bound the programs of a jitted function that no module holds by name."""
    _unnamed[id(jitted)] = jitted
    return jitted


def _small_functions() -> list[Any]:
    modules = [each for name, each in sys.modules.copy().items() if name.startswith("jaxcirc.")]
    values = [value for module in modules if module for value in vars(module).copy().values()]
    unnamed = [each for ref in _unnamed.valuerefs() if (each := ref()) is not None]
    return [each for each in values if type(each) is _JITTED] + unnamed


shelf = Shelf()
collector_paused = _CollectorPause()
_unnamed: WeakValueDictionary[int, Any] = WeakValueDictionary()
_keeper = _Keeper()
jax.monitoring.register_event_duration_secs_listener(_keeper.hear)
