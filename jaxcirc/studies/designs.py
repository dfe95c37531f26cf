"""Read a study's design from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from jaxcirc.errors import InputError
from jaxcirc.models.members import checked
from jaxcirc.models.names import as_model
from jaxcirc.models.processes import Process

_KEYS = "truth models methods sizes replications seed level density chunk_size dtype"


def read_design(path: Path) -> dict[str, Any]:
    """The arguments of `study`."""
    try:
        design = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML: {error}") from None
    if unknown := [key for key in design if key not in _KEYS.split()]:
        raise InputError(f"{path} may set {_KEYS.replace(' ', ', ')}, got {unknown[0]!r}")
    tables = design.get("truth")
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(
        isinstance(t, dict) and "model" in t for t in tables
    ):
        raise InputError(f"{path} needs a [[truth]] table with a model and its parameters")
    labels = [table.pop("name", None) for table in tables]
    try:
        models = [as_model(table.pop("model")) for table in tables]
        dists = [
            Process(model, **table)
            if model.space.series
            else model.distribution(checked(model, table))
            for model, table in zip(models, tables, strict=True)
        ]
    except InputError as error:
        raise InputError(f"{path}, [[truth]]: {error}") from None
    if any(labels) and (not all(labels) or len(set(map(str, labels))) < len(labels)):
        raise InputError(f"{path} must give every [[truth]] a name of its own, or none")
    design["truth"] = dict(zip(map(str, labels), dists, strict=True)) if any(labels) else dists
    design["model"] = design.pop("models", None)
    return design
