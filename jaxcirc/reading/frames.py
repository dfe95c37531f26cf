"""Polars's frames and Series as pandas's, known by their types so that Polars is not imported."""

from collections.abc import Collection
from typing import Any


def as_pandas(values: Any, needed: Collection[str] = ()) -> Any:
    """Anything but a Polars object comes back as it is. Only `needed` columns are computed."""
    if not any(kind.__module__.startswith("polars.") for kind in type(values).__mro__):
        return values
    if hasattr(values, "collect_schema"):
        names = values.collect_schema().names()
        # Other names may be positions, or differ in case, or belong in an error message.
        if needed and set(needed) <= set(names):
            values = values.drop([name for name in names if name not in needed])
    values = values.collect() if hasattr(values, "collect") else values
    return values.to_pandas() if hasattr(values, "to_pandas") else values


def names_of(values: Any) -> tuple[str, ...]:
    """A Series' name, or a frame's columns, if they are all words."""
    names = list(values.columns) if hasattr(values, "columns") else [getattr(values, "name", "")]
    return tuple(names) if all(isinstance(name, str) and name for name in names) else ()
