"""Read a study's design from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from jaxcirc.api.loading import load
from jaxcirc.errors import InputError
from jaxcirc.models.members import checked
from jaxcirc.models.names import as_model
from jaxcirc.models.processes import Process
from jaxcirc.results.regression import Regression

_KEYS = (
    "truth models methods tests alpha sizes replications seed level density moments chunk_size"
    " dtype coefficients"
)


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
        isinstance(t, dict) and t.keys() & {"model", "groups", "regression"} for t in tables
    ):
        raise InputError(f"{path} needs a [[truth]] table with a model and its parameters")
    labels = [table.pop("name", None) for table in tables]
    try:
        dists = [_truth(table, path.parent) for table in tables]
    except InputError as error:
        raise InputError(f"{path}, [[truth]]: {error}") from None
    named = [label not in (None, "") for label in labels]
    if any(named) and (not all(named) or len(set(map(str, labels))) < len(labels)):
        raise InputError(f"{path} must give every [[truth]] a name of its own, or none")
    design["truth"] = dict(zip(map(str, labels), dists, strict=True)) if any(named) else dists
    design["model"] = design.pop("models", None)
    return design


def _truth(table: Any, folder: Path) -> Any:
    """A distribution, a list of them for groups, or a saved regression."""
    if isinstance(table, dict) and list(table) == ["regression"]:
        if not isinstance(saved := load(folder / str(table["regression"])), Regression):
            raise InputError(
                f"{table['regression']} must hold a regression, got a {type(saved).__name__}"
            )
        return saved
    if isinstance(table, dict) and list(table) == ["groups"] and isinstance(table["groups"], list):
        return [_truth(each, folder) for each in table["groups"]]
    if not isinstance(table, dict) or "model" not in table:
        raise InputError(
            f"a table needs a model, or else only groups or a regression, got {table!r}"
        )
    model = as_model(table.pop("model"))
    if model.space.series:
        return Process(model, **table)
    return model.distribution(checked(model, table))
