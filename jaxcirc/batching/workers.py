"""Run jobs on this machine's cores or on an executor's workers, and yield results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from jaxcirc.batching.compiling import job_of
from jaxcirc.batching.program import Size
from jaxcirc.batching.settings import Settings, applying, cores, current_settings
from jaxcirc.batching.threads import Crew, wait_for
from jaxcirc.errors import InputError

Item = TypeVar("Item")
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


def run_job(job: Job, dtype: np.dtype, size: Size = Size.LARGE) -> Any:
    with jax.enable_x64(dtype == np.float64), job_of(size):  # Both belong to one thread.
        return jax.tree.map(np.asarray, job())


def _run_with(settings: Settings, job: Job, dtype: np.dtype, size: Size) -> Any:
    with applying(settings):
        return run_job(job, dtype, size)


def _make_and_run(make_job: Callable[[Item], Job], item: Item) -> Any:
    return make_job(item)()


def in_order(
    make_job: Callable[[Item], Job],
    items: Iterable[Item],
    dtype: np.dtype,
    executor: Any = None,
    size: Size = Size.LARGE,
) -> Generator[tuple[Item, Any], None, None]:
    """Each item with its job's result. Only a few are under way at a time, so memory stays flat.

    A job that goes to an executor must be picklable. `make_job` always runs on this machine.
    Close the iterator to abandon the jobs: a traceback would keep it alive, and them running.
    """
    pending: deque[tuple[Item, Future[Any]]] = deque()
    with ExitStack() as stack:
        # A second thread for each core keeps it busy while the first is in Python.
        threads = 2 * cores()
        pool = executor or stack.enter_context(Crew(threads))
        remote = not isinstance(executor, ThreadPoolExecutor)
        run = partial(_run_with, current_settings(remote)) if executor else run_job
        stack.callback(lambda: [future.cancel() for _, future in pending])
        for item in items:
            job = make_job(item) if executor else partial(_make_and_run, make_job, item)
            pending.append((item, pool.submit(run, job, dtype, size)))
            if len(pending) >= (_REMOTE_WINDOW if executor else 4 * threads):
                yield pending[0][0], wait_for(pending.popleft()[1])
        while pending:
            yield pending[0][0], wait_for(pending.popleft()[1])
