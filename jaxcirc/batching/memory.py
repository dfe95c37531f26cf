"""The user's memory budget, and the error of a block that does not fit."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import jax

from jaxcirc.errors import InputError

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b\s*", re.IGNORECASE)
_LEAST_BUDGET = 1000  # A smaller number was surely meant as gigabytes, or as a share.

_budget: ContextVar[int | None] = ContextVar("budget", default=None)


class OutOfMemory(MemoryError):
    """The work does not fit in memory. `excess` estimates by what factor it is too large."""

    def __init__(self, message: str, excess: float = 2.0) -> None:
        super().__init__(message)
        self.excess = excess


@contextmanager
def memory_budget(size: float | str | None) -> Iterator[None]:
    """Limit the memory that one block of a batch may take on a device, within a `with` statement.

    Fits, studies, bootstraps and posteriors then work on fewer samples at a time, which changes
    their results only by rounding. If even one sample needs more, they raise a `MemoryError`.

    Args:
        size: A number of bytes, or text such as "500MB" or "4GiB". None restores the default, which
            is half of a GPU's free memory, and no limit on a CPU.

    Returns:
        A context manager.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> theta = np.random.default_rng(0).vonmises(1, 2, (100, 100))
        >>> with jc.memory_budget("1MB"):
        ...     print(jc.fit("vonmises", theta).converged.all())
        True
    """
    token = _budget.set(None if size is None else _read_size(size))
    try:
        yield
    finally:
        _budget.reset(token)


def chosen_budget() -> int | None:
    return _budget.get()


def require_room(needed: int) -> None:
    """Refuse a program that would take more bytes than the user allows."""
    if (budget := _budget.get()) is not None and needed > budget:
        raise OutOfMemory(
            f"the work needs {size_text(needed)} at once, and cannot be cut smaller, but the "
            f"memory budget is {size_text(budget)}",
            needed / budget,
        )


@contextmanager
def noticing_exhaustion() -> Iterator[None]:
    """Turn XLA's out-of-memory error, which only its message identifies, into `OutOfMemory`."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not re.search("RESOURCE_EXHAUSTED|Out of memory", str(error)):
            raise
        cause = str(error).partition("\n")[0]
        raise OutOfMemory(f"the device has too little memory for one sample: {cause}") from error


def size_text(size: int) -> str:
    power = min((len(str(size)) - 1) // 3, 4)
    return f"{size / 1000**power:.4g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def _read_size(size: object) -> int:
    count = math.nan
    if isinstance(size, str) and (match := _SIZE.fullmatch(size)):
        number, prefix, binary = match.groups("")
        count = float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix.lower() or " ")
    elif isinstance(size, Real):
        count = float(size)
    if not _LEAST_BUDGET <= count < math.inf:
        raise InputError(
            f"a memory budget must be at least 1kB, with a unit as in 500MB or 4GiB, got {size!r}"
        )
    return int(count)
