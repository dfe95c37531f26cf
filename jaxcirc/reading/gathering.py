"""Collect the chosen columns of a table, in one pass over its pieces."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcirc.errors import InputError
from jaxcirc.reading.columns import CellError, Values
from jaxcirc.reading.covariates import Covariate
from jaxcirc.reading.groups import Labels
from jaxcirc.reading.observations import Selection, key_of
from jaxcirc.reading.periods import index_of, periods_of
from jaxcirc.reading.tables import Table

_FLAGS = {"first": "--column", "second": "--column"}


class Gathered(NamedTuple):
    columns: dict[str, Values]
    """By their roles: first and second, or u and v, and then weights and calm."""
    labels: list[Labels]
    sequences: Labels | None
    covariates: dict[str, Covariate]
    rows: np.ndarray
    """Each row's number in the file."""


def gather(table: Table, selection: Selection) -> Gathered:
    places = _places(table, selection)
    plain = {"u", "v", "weights", "calm", *["second"] * selection.linear}
    columns = {
        role: Values(table.names[i], selection.missing, role in plain, i)
        for role, i in places.items()
    }
    # Each reader takes its column's cells as they are written.
    readers: list[tuple[int, Labels | Covariate]] = []
    groups: dict[Any, Labels | Covariate | None] = {}
    for each in selection.by:
        if (key := key_of(each)) is None:
            groups[each] = None
            continue
        i, timed = table.position(key, "--by"), getattr(each, "freq", None) is not None
        if timed or i not in groups:
            name = table.names[i]
            reader = Covariate(name, selection.missing) if timed else Labels(name)
            groups[each if timed else i] = reader
            readers.append((i, reader))
    sequences = None
    if selection.sequences is not None:
        i = table.position(selection.sequences, "--sequences")
        if i in (*groups, *places.values()):
            raise InputError(f"--sequences needs a column of its own, got {selection.sequences!r}")
        readers.append((i, sequences := Labels(table.names[i])))
    covariates = {name: Covariate(name, selection.missing) for name in selection.covariates}
    readers += [(table.position(name, "--formula"), each) for name, each in covariates.items()]

    rows, numeric = [], list(places.values())
    amounts = [i for role, i in places.items() if role in plain]
    for piece in table.pieces(numeric, [i for i, _ in readers], amounts):
        rows.append(piece[numeric[0]].index.to_numpy(np.uint32))
        try:
            for role, column in columns.items():
                column.add(piece[places[role]])
        except CellError as error:
            if error.row not in rows[0][:3]:  # Only there may the cell be part of the heading.
                raise
            raise table.with_guess(str(error)) from None
        for i, reader in readers:
            reader.add(piece[i])
    if not sum(map(len, rows)):
        raise table.with_guess(f"{table.source} has column names but no rows of data")
    labels = [_labels(each, reader, selection.source) for each, reader in groups.items()]
    if len({str(each.name) for each in labels}) < len(labels):
        raise InputError(f"--by has two groupings of one name: {[each.name for each in labels]}")
    return Gathered(columns, labels, sequences, covariates, np.concatenate(rows))


def _places(table: Table, selection: Selection) -> dict[str, int]:
    roles = ("u", "v") if selection.components else ("first", "second")
    names = dict(zip(roles, selection.components or selection.columns, strict=False))
    names |= {"weights": selection.weights, "calm": selection.calm}
    places = {
        role: table.position(name, _FLAGS.get(role, f"--{role}"))
        for role, name in names.items()
        if name is not None
    }
    if places[roles[0]] == places.get(roles[1]):
        flags = "--u and --v" if selection.components else "--column"
        raise InputError(f"{flags} must name two different columns, got {names[roles[0]]!r} twice")
    return places


def _labels(grouper: Any, reader: Labels | Covariate | None, source: Any) -> Labels:
    if isinstance(reader, Labels):
        return reader
    values = pd.Series(reader.finish(), name=reader.name) if reader else index_of(grouper, source)
    labels = Labels(values.name)
    labels.add(periods_of(grouper, values))
    return labels
