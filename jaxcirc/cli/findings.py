"""The options and the table that the commands for estimates and tests share."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from typer import Option

from jaxcirc.cli.options import Outlet
from jaxcirc.cli.printing import render_table
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

Row = dict[str, Any]
Level = Annotated[float, Option(help="The confidence level.")]
Permutations = Annotated[int, Option("--replications", min=1, help="For a simulated p-value.")]

_HEADINGS = {"pvalue": "p", "status": "by", "test_status": "p by"}


def chosen_names(given: list[str] | None, known: Sequence[str], option: str) -> list[str]:
    """The names in a repeatable option, which may have commas between them."""
    names = [n.strip().lower().replace("-", "_") for each in given or () for n in each.split(",")]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"--{option} must be among {', '.join(known)}, got {unknown[0]!r}")
    return names


def require_two_columns(selection: Selection, meaning: str) -> None:
    if len(selection.columns) != 2:
        raise InputError(f"give --column twice, for {meaning}")


def as_batch(data: Observations) -> list[Any]:
    """Each variable as a list of samples, so that one which is too small gets a status."""
    if data.second_units is None:
        return [data.samples]
    return [[sample[:, i] for sample in data.samples] for i in (0, 1)]


def rows_of(groups: Sequence[Row], labels: Row, result: Any) -> list[Row]:
    """A row for each group, from a `TestResult` or an `IntervalEstimate`."""
    columns = {name: np.ravel(values) for name, values in asdict(result).items()}
    return [
        {"group": group or None} | labels | {name: values[i] for name, values in columns.items()}
        for i, group in enumerate(groups)
    ]


def report(outlet: Outlet, title: str, data: Observations, rows: list[Row], **about: Any) -> None:
    by, keys = list(rows[0]["group"] or {}), list(rows[0])[1:]

    def cell(key: str, value: Any) -> str:
        if not isinstance(value, np.floating):
            return str(value)
        return "" if math.isnan(value) else f"{value:.{6 if key == 'statistic' else 4}g}"

    def table() -> str:
        cells = [[*(row["group"] or {}).values(), *(cell(k, row[k]) for k in keys)] for row in rows]
        numeric = [i for i, k in enumerate(keys, len(by)) if isinstance(rows[0][k], np.floating)]
        return render_table([*by, *(_HEADINGS.get(k, k) for k in keys)], cells, numeric)

    document = {"units": data.units.name, "left_out": data.left_out, **about, title: rows}
    outlet.deliver(document, rows, table)
