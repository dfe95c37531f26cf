"""Run jobs on this machine's cores or on an executor's workers, and yield results in order."""

import math
import traceback
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, Protocol, Self, TypeVar

import jax
import numpy as np

from jaxcirc.batching.compiling import job_of
from jaxcirc.batching.memory import OutOfMemory, noticing_exhaustion
from jaxcirc.batching.program import Size
from jaxcirc.batching.settings import (
    Settings,
    applying,
    cores,
    current_settings,
    is_on_host,
    platform,
)
from jaxcirc.batching.threads import Crew, wait_for
from jaxcirc.errors import InputError
from jaxcirc.numerics.backend import full_precision


class Divisible(Protocol):
    """The rows of one job, which can be cut into smaller jobs if memory runs out."""

    @property
    def rows(self) -> int: ...

    @property
    def form(self) -> Hashable:
        """Items of one form need the same memory."""

    def cut(self, rows: int) -> list[Self]: ...


Item = TypeVar("Item", bound=Divisible)
Job = Callable[[], Any]

_REMOTE_WINDOW = 256


def as_executor(executor: Any) -> Any:
    """A `concurrent.futures` executor, from one or from a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a Dask client or a concurrent.futures executor, got {executor!r}"
        )
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise InputError(
            "executor must not fork, since JAX would deadlock: give it "
            "mp_context=multiprocessing.get_context('spawn')"
        )
    return executor


def where_jobs_run(function: Callable[[], Any], executor: Any) -> Any:
    """Call a function that asks about the device. A worker's may be unlike this machine's."""
    if executor is None:
        return function()
    future = executor.submit(_call_with, _settings_for(executor), function)
    try:
        return wait_for(future)
    finally:
        future.cancel()


def thread_count(devices: int = 1) -> int:
    """A second thread keeps each core or accelerator busy while the first loads its next block."""
    return 2 * (cores() if platform() == "cpu" else devices)


def run_job(job: Job, dtype: np.dtype, size: Size = Size.LARGE) -> Any:
    # These settings belong to one thread.
    with jax.enable_x64(dtype == np.float64), full_precision(), job_of(size), noticing_exhaustion():
        result = job()
        return jax.tree.map(np.asarray, result if is_on_host() else jax.device_get(result))


def fewer_rows(item: Divisible, error: MemoryError) -> int:
    """The number of rows to try next, after an item has run out of memory."""
    if item.rows == 1:
        raise error
    excess = error.excess if isinstance(error, OutOfMemory) else 2
    return -(-item.rows // 2 ** math.ceil(math.log2(excess)))


def _settings_for(executor: Any) -> Settings:
    return current_settings(remote=not isinstance(executor, ThreadPoolExecutor))


def _call_with(settings: Settings, function: Callable[..., Any], *args: Any) -> Any:
    with applying(settings):
        return function(*args)


def _make_and_run(make_job: Callable[[Item], Job], item: Item) -> Any:
    return make_job(item)()


def in_order(
    make_job: Callable[[Item], Job],
    items: Iterable[Item],
    dtype: np.dtype,
    executor: Any = None,
    size: Size = Size.LARGE,
    threads: int | None = None,
) -> Generator[tuple[Item, Any], None, None]:
    """Each item with its job's result. Only a few are under way at a time, so memory stays flat.

    An item that runs out of memory is cut up, and its parts come in its place.
    A job that goes to an executor must be picklable. `make_job` always runs on this machine.
    Close the iterator to abandon the jobs: a traceback would keep it alive, and them running.
    """
    pending: deque[tuple[Item, Future[Any]]] = deque()
    limits: dict[Hashable, int] = {}
    threads = threads or thread_count()

    def parts(item: Item) -> list[Item]:
        if item.form not in limits:
            return [item]
        return [part for each in item.cut(limits[item.form]) for part in parts(each)]

    def submit(item: Item) -> tuple[Item, Future[Any]]:
        job = make_job(item) if executor else partial(_make_and_run, make_job, item)
        return item, pool.submit(run, job, dtype, size)

    def finish(leaving: int) -> Iterator[tuple[Item, Any]]:
        while len(pending) > leaving:
            item, future = pending.popleft()
            try:
                result = wait_for(future)
            except MemoryError as error:
                limits[item.form] = fewer_rows(item, error)
                traceback.clear_frames(error.__traceback__)  # They hold the device's arrays.
                pending.extendleft(reversed([*map(submit, parts(item))]))
            else:
                yield item, result

    with ExitStack() as stack:
        pool = executor or stack.enter_context(Crew(threads))
        run = partial(_call_with, _settings_for(executor), run_job) if executor else run_job
        stack.callback(lambda: [future.cancel() for _, future in pending])
        for item in items:
            pending.extend(map(submit, parts(item)))
            yield from finish((_REMOTE_WINDOW if executor else 4 * threads) - 1)
        yield from finish(0)
