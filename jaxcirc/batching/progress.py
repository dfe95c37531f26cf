"""Telling whoever listens how far a batch has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Reporter = Callable[[int, int], None]
_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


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
def progress_bar(label: str, show: bool | None = None) -> Iterator[None]:
    """By default, only on a terminal or in a notebook, and if nobody else is listening."""
    if show is None:
        show = _reporter.get() is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not show:
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(label, total=None)
        with reporting(lambda done, total: bar.update(task, completed=done, total=total)):
            yield
