"""The `jaxcirc` command."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Timer, current_thread, main_thread
from typing import Annotated, NoReturn

import typer

from jaxcirc import __version__
from jaxcirc.cli.activity import activity, overlap
from jaxcirc.cli.association import correlate, phase_locking
from jaxcirc.cli.bayes_factor import bayes_factor
from jaxcirc.cli.benchmark import benchmark
from jaxcirc.cli.datasets import datasets
from jaxcirc.cli.describe import describe
from jaxcirc.cli.designs import anova, paired, second_order
from jaxcirc.cli.fit import fit
from jaxcirc.cli.hypothesis import run_tests
from jaxcirc.cli.plot import plot
from jaxcirc.cli.posterior import posterior
from jaxcirc.cli.printing import tell
from jaxcirc.cli.regress import regress
from jaxcirc.cli.sample import sample
from jaxcirc.cli.series import autocorrelation, forecast, states, steps
from jaxcirc.cli.show import show
from jaxcirc.cli.study import study
from jaxcirc.errors import InputError

_INTERRUPTED = 130  # As in a shell. Typer returns it after Ctrl-C.
_SECONDS_TO_UNWIND = 2.0

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_ANALYSES = fit, posterior, regress, bayes_factor, study, describe, run_tests
_COMPARISONS = anova, paired, second_order, correlate, phase_locking, overlap, activity
_FOR_SERIES = steps, autocorrelation, states, forecast
for command in (*_ANALYSES, *_COMPARISONS, *_FOR_SERIES, plot, show, sample, datasets, benchmark):
    app.command("test" if command is run_tests else None)(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Fit and compare models of circular data: directions, headings and times of day."""
    if version or context.invoked_subcommand is None:
        print(f"jaxcirc {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run a command. A user's mistake ends in one line on standard error, and exit status 2."""
    # Importing and tracing make many objects and free few, so looking for cycles is mostly wasted.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with warnings.catch_warnings(), _heeding_ctrl_c():
        warnings.filterwarnings("once", category=UserWarning)
        warnings.showwarning = _show_warning
        try:
            status = app(arguments, prog_name="jaxcirc", standalone_mode=False)
            sys.stdout.flush()
        except KeyboardInterrupt:
            status = _INTERRUPTED
        except InputError as error:
            _fail(str(error))
        except MemoryError as error:
            _fail(str(error) or "out of memory")
        except typer.TyperException as error:
            _fail(error.format_message())
        except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 1
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if status == _INTERRUPTED:
        _leave_at_once()
    sys.exit(status or 0)


@contextmanager
def _heeding_ctrl_c() -> Iterator[None]:
    """Python drops a KeyboardInterrupt that falls in a callback, and some imports swallow one."""

    def interrupt(*_: object) -> NoReturn:
        Timer(_SECONDS_TO_UNWIND, os._exit, [_INTERRUPTED]).start()
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or current_thread() is not main_thread():
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _leave_at_once() -> NoReturn:
    """Files are closed by now. An orderly exit would wait for XLA to finish abandoned work."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(_INTERRUPTED)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    tell(f"warning: {message}")


def _fail(message: str) -> NoReturn:
    tell(f"error: {message}")
    sys.exit(2)
