"""Progress bars and status lines for long computations."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import Event, Thread, current_thread, main_thread

SECONDS_OF_PATIENCE = 1.5
_SECONDS_BETWEEN_LINES = 0.25

Reporter = Callable[[int, int], None]
_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)
_preparations: list[str] = []


def ignore(done: int, total: int) -> None:
    pass


def current_reporter() -> Reporter:
    return _reporter.get() or ignore


@contextmanager
def reporting(reporter: Reporter) -> Iterator[None]:
    """Have reporter(done, total) called as work finishes."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)


@contextmanager
def preparing(activity: str) -> Iterator[None]:
    """Declare, to a display in any thread, that a program is being made."""
    _preparations.append(activity)
    try:
        yield
    finally:
        _preparations.remove(activity)


def _activity() -> str:
    return min(_preparations.copy(), default="")


class _Activity:
    def __rich__(self) -> str:
        return _activity()


def _is_watched() -> bool:
    """Whether to show progress: on a terminal or in a notebook, unless a reporter is set."""
    if _reporter.get() is not None or sys.stderr is None:
        return False
    with suppress(AttributeError, ValueError):
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    return False


@contextmanager
def progress_bar(label: str, show: bool | None = None) -> Iterator[None]:
    """Show a bar for the work within, by default only on a terminal or in a notebook.

    `show=False` also silences any `waiting` within.
    """
    if not (_is_watched() if show is None else show):
        with reporting(current_reporter()):
            yield
        return
    from rich.console import Console
    from rich.progress import Progress, RenderableColumn

    # In a notebook, rich's own display would need widgets.
    console = Console(stderr=True, force_jupyter=False, force_terminal=_is_watched() or None)
    columns = *Progress.get_default_columns(), RenderableColumn(_Activity())
    with Progress(*columns, console=console, transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(label, total=None)
        with reporting(lambda done, total: bar.update(task, completed=done, total=total)):
            yield


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Show a status line on a terminal or in a notebook, if the work within takes long."""
    if current_thread() is not main_thread() or not _is_watched():
        yield
        return
    line = _Line(label)
    thread = Thread(target=line.show, name="jaxcirc-progress", daemon=True)
    thread.start()
    try:
        with reporting(line.hear):
            yield
    finally:
        line.ended.set()
        thread.join()


class _Line:
    def __init__(self, label: str) -> None:
        self._label, self._began, self._count = label, time.monotonic(), ""
        self.ended = Event()

    def hear(self, done: int, total: int) -> None:
        self._count = f", {done:,} of {total:,}" if total > 1 else ""

    def show(self) -> None:
        width = 0
        with suppress(OSError, ValueError):
            while not self.ended.wait(_SECONDS_BETWEEN_LINES if width else SECONDS_OF_PATIENCE):
                doing = f", {activity}" if (activity := _activity()) else self._count
                text = f"jaxcirc: {self._label}{doing} ({time.monotonic() - self._began:.0f} s)"
                width = max(width, len(text))
                print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
            if width:
                print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
