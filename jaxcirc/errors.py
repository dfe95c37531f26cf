"""Errors and warnings for what the user can mend."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

_NOT_THE_USERS = "jaxcirc.", "contextlib"  # contextlib's frames come from our decorators.
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class InputError(ValueError):
    """The error that jaxcirc raises for bad input. It is a `ValueError`.

    Its message names the argument, the rule that was broken and the value.

    Example:
        >>> import jaxcirc as jc
        >>> try:
        ...     jc.VonMises(mu=0.0, kappa=-1.0)
        ... except jc.InputError as error:
        ...     print(error)
        kappa must be in [0, inf), got -1.0
    """


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line, however deep in the package it arose."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gather in a list what `warn` would say, in this thread alone."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def require(valid: ArrayLike, values: ArrayLike, name: str, rule: str) -> None:
    """Raise for the first of `values` that is not `valid`."""
    if np.all(valid):
        return
    index = tuple(int(i) for i in np.unravel_index(np.argmin(valid), np.shape(valid)))
    place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
    raise InputError(f"{name} must be {rule}, got {np.asarray(values)[index]}{place}")


def require_level(value: object, name: str = "level") -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be between 0 and 1, got {value!r}")
    return float(value)


def require_count(value: object, name: str, least: int, most: int | None = None) -> int:
    """Return `value` if it is a whole number within the limits."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if whole and least <= (count := int(str(value))) and (most is None or count <= most):
        return count
    rule = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {rule}, got {value!r}")


def require_seed(value: object) -> int:
    return require_count(value, "seed", 0, 2**32 - 1)
