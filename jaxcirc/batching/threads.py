"""Threads whose work the caller can abandon, as it does on Ctrl-C.

XLA cannot be stopped within a call. So the caller leaves at once, and each thread ends at its
next `check_wanted`. The standard library's pool would make Python wait for them at its exit.
"""

import atexit
import gc
import io
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from contextvars import ContextVar
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, Self
from weakref import WeakSet

from jaxcirc.batching.settings import applying, current_settings

_SECONDS_TO_DIE = 1.0

_abandoned: ContextVar[tuple[Event, ...]] = ContextVar("abandoned", default=())
_threads: WeakSet[Thread] = WeakSet()


def check_wanted() -> None:
    """End this thread's job if nobody waits for it any more."""
    if any(event.is_set() for event in _abandoned.get()):
        raise CancelledError


class Crew:
    """A pool of up to `size` threads, which have the JAX settings of the thread that made it."""

    def __init__(self, size: int) -> None:
        self._size, self._started = size, 0
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        self._events = *_abandoned.get(), Event()
        self._settings = current_settings()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._events[-1].set()
        for _thread in range(self._started):
            self._jobs.put(None)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, function, args))
        if self._started < self._size:
            self._started += 1
            _threads.add(thread := Thread(target=self._work, name="jaxcirc", daemon=True))
            thread.start()
        return future

    def _work(self) -> None:
        _abandoned.set(self._events)
        for future, function, args in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    check_wanted()
                    with applying(self._settings):
                        result = function(*args)
                except BaseException as error:
                    future.set_exception(error)
                else:
                    future.set_result(result)


def wait_for(future: Future[Any]) -> Any:
    """A future's result. It polls, since a blocking wait can miss Ctrl-C, as it does on Windows."""
    while not future.done():
        check_wanted()
        with suppress(TimeoutError):
            future.exception(0.1)
    return future.result()


def aside(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function on a thread of its own, and wait for it."""
    with Crew(1) as crew:
        return wait_for(crew.submit(function, *args))


class _Exit:
    """XLA crashes if Python shuts down under it, so Python's exit waits for abandoned jobs.

    A process that is dying of Ctrl-C waits only briefly, and then skips the shutdown.
    """

    hurried = False

    def wait(self) -> None:
        dying = getattr(sys, "last_type", None) is KeyboardInterrupt and not hasattr(sys, "ps1")
        deadline = time.monotonic() + _SECONDS_TO_DIE
        for thread in list(_threads):
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0) if dying else None)
                self.hurried |= thread.is_alive()

    def __del__(self) -> None:
        # `atexit` lets go of this only after every handler has run, the user's too.
        if self.hurried:
            for each in gc.get_objects():
                if issubclass(type(each), io.IOBase):
                    with suppress(Exception):
                        each.flush()
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)


atexit.register(_Exit().wait)
