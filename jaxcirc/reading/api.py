"""`read_angles`: pick the angles, weights and groups out of a file or a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.errors import InputError
from jaxcirc.reading import netcdf, variables
from jaxcirc.reading.columns import CAUSES, refuse_first
from jaxcirc.reading.counts import as_counts
from jaxcirc.reading.gathering import gather
from jaxcirc.reading.groups import group_rows
from jaxcirc.reading.observations import Observations, Selection, key_of
from jaxcirc.reading.opening import as_source, open_table
from jaxcirc.reading.tables import Table
from jaxcirc.reading.variables import CALM


def read_angles(
    source: Any,
    column: str | int | Sequence[str | int] | None = None,
    units: Any = None,
    *,
    by: Any = None,
    weights: str | int | None = None,
    missing: Any = None,
    calm: str | int | None = None,
    axial: bool = False,
    linear: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    sequences: str | None = None,
    skip: int | None = None,
    header: bool | None = None,
    no_header: bool = False,
    separator: str | None = None,
    components: Sequence[str | int] | None = None,
    meaning: str | None = None,
    dim: str | Sequence[str] | None = None,
) -> Observations:
    """Read angles from a file or a table, for `fit`, `describe` and the other analyses.

    A column is chosen by its name or, in a file, by its position, which counts from 1. A cell that
    cannot be read is an error. See [Files](files.md) for the forms that are understood.

    Args:
        source: A path, a stream, a bundled data set's name, a pandas or Polars frame, an xarray
            Dataset, or one column as a list or a Series.
        column: The angles, or two columns for pairs. It may be left out if there is only one, or if
            the table holds counts by direction and speed.
        units: As in `fit`, or "excel" or "hhmm" for times written as numbers. They are inferred
            only where the data leave no doubt.
        by: The column to group by, a `pandas.Grouper`, or a list of those.
        weights: The column of frequencies.
        missing: More marks of a missing value, such as 999.
        calm: A column of speeds. Rows where it is 0 are left out as calms.
        axial: Whether opposite directions are the same.
        linear: Whether the second variable is linear. With `components`, it is the speed.
        sheet: The sheet of a workbook. By default it is the first that has any cells.
        encoding: The encoding of a text file, if it is not recognised.
        sequences: The column that labels the tracks of a series, which share their parameters.
        skip: How many lines to pass over at the top of the file.
        header: Whether the file has a row of names. By default this is guessed.
        no_header: The same as `header=False`, under the name that the command line gives it.
        separator: What separates the cells: "tab", "space" or a mark. By default this is guessed.
        components: The columns (u, v) of eastward and northward components, in place of `column`.
            A zero vector is left out as a calm.
        meaning: With `components`, "from" for the direction that a wind comes from, or "towards"
            for the direction in which a current flows.
        dim: For NetCDF or a labelled array, the dimensions that hold the observations. Each cell of
            the others is a group.

    Returns:
        The observations. Printing them says what was read, assumed and left out.

    Example:
        >>> import io
        >>> import jaxcirc as jc
        >>> text = io.StringIO("Winds in May\\nsite,dir\\nA,NNE\\nA,S50W\\nB,calm\\n")
        >>> winds = jc.read_angles(text, "dir")
        >>> winds.samples[0].tolist(), winds.left_out
        ([22.5, 230.0, nan], {'calm': 1})
    """
    if header not in (None, True, False) or (header and no_header):
        raise InputError(f"header must be True or False, and agree with no_header, got {header!r}")
    if components is not None and len(as_names(components)) != 2:
        raise InputError(f"components must name two columns, (u, v), got {components!r}")
    selection = Selection(
        source,
        as_names(column),
        units,
        as_names(by),
        weights,
        [str(code) for code in as_names(missing)],
        calm,  # type: ignore[arg-type]
        axial,
        sheet=sheet,
        encoding=encoding,
        linear=linear,
        sequences=sequences,
        skip=skip,
        header=False if no_header else header,
        separator=separator,
        components=None if components is None else (components[0], components[1]),
        meaning=meaning,
        dims=as_names(dim),
    )
    return read(selection)


def as_names(names: Any) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [names]


def read(selection: Selection) -> Observations:
    variables.check_choice(selection)
    origin = "the table"
    if netcdf.is_gridded(selection.source):
        origin, selection = netcdf.source_name(selection.source), netcdf.as_table(selection)
    elif selection.dims:
        raise InputError("--dim is for NetCDF files and labelled arrays: group a table with --by")
    # Without a chosen column, all of them are needed to find it.
    whole = selection if selection.columns or selection.components else Selection(selection.source)
    selection = replace(selection, source=as_source(whole))
    with open_table(selection, origin) as table:
        if not selection.columns and not selection.components:
            table, selection = _with_column(table, selection)
        selection = replace(
            selection,
            weights=selection.weights or table.known.get("weights"),
            axial=selection.axial or table.known.get("axial", False),
        )
        columns, labels, sequences, covariates, rows = gather(table, selection)

    found = variables.settle(table, columns, rows, selection)
    values, causes, notes = found.values, found.causes, found.notes
    notes[0] = f"{table.source}, {notes[0]}"
    weights = None
    if "weights" in columns:
        name, weights = columns["weights"].name, columns["weights"].finish()[0]
        bad = (weights < 0) | (np.isnan(weights) & (causes == 0))
        refuse_first(
            bad, rows, name, weights, "is not a weight, which must be a number of at least 0"
        )
        notes[0] += f", weighted by {name!r}"
    if not ((causes == 0) if weights is None else (causes == 0) & (weights > 0)).any():
        raise InputError(
            f"column {found.names[0]!r} has no angles: all are missing, calm or of weight 0"
        )

    counts = np.bincount(causes[causes > 0], minlength=len(CAUSES)).tolist()
    left_out = {cause: count for cause, count in zip(CAUSES, counts, strict=True) if count}
    notes += [f"left out: {', '.join(f'{n} {cause}' for cause, n in left_out.items()) or 'none'}"]
    groups, members = group_rows(labels)
    notes += [note for each in labels for note in each.notes()]
    calms = None
    if counts[CALM] or "calm" in columns or selection.components:
        still = causes == CALM
        if selection.linear and found.halves is not None:  # A speed of 0 without a direction.
            still |= (causes > 0) & (found.halves[:, 1] == 0)
        shares = still if weights is None else np.where(still, weights, 0)
        calms = [float(np.nansum(shares[each])) for each in members]
    tracks = sequences.finish() if sequences else None
    return Observations(
        [values[each] for each in members],
        None if weights is None else [weights[each] for each in members],
        groups,
        found.units,
        found.names,
        found.second_units,
        left_out,
        notes + table.notes + found.hints,
        _rows=members,
        _skipped=_first_skipped(rows, members, tracks[0] if tracks else None),
        _index=selection.source.index if hasattr(selection.source, "iloc") else None,
        _covariates={name: each.finish() for name, each in covariates.items()},
        sequences=tracks and [np.array(tracks[1], object)[tracks[0][each]] for each in members],
        halves=None if found.halves is None else [found.halves[each] for each in members],
        _calms=calms,
    )


def _first_skipped(rows: np.ndarray, members: list[Any], sequences: Any) -> int | None:
    if int(rows[-1]) - int(rows[0]) < len(rows):
        return None
    owners = np.zeros(len(rows), int)
    for number, each in enumerate(members):
        owners[each] = number
    inside = (np.diff(rows) > 1) & (np.diff(owners) == 0)
    inside &= True if sequences is None else np.diff(sequences) == 0
    return int(rows[inside.argmax()]) + 1 if inside.any() else None


def _with_column(table: Table, selection: Selection) -> tuple[Table, Selection]:
    """When none was chosen: the published one, the only one, or those of a table of counts."""
    others = [selection.weights, selection.calm, selection.sequences, *selection.covariates]
    taken = ["", *map(key_of, selection.by), *others]
    named = [name for name in table.names if name not in taken] or list(filter(None, table.names))
    published = [name for name in table.known.get("angles", ()) if name in table.names]
    if published or len(named) == 1:
        return table, replace(selection, columns=(published or named)[:1])
    if not any(others) and (counts := as_counts(table, selection)):
        return counts
    raise table.with_guess(f"choose the angles with --column: {table.source} has {table.listing()}")
