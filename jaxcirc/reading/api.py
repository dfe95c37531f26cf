"""`read_angles`: pick the angles, weights and groups out of a file or a table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR, Units, parse_units
from jaxcirc.errors import InputError
from jaxcirc.reading import scales
from jaxcirc.reading.columns import CAUSES, Values, refuse_cell
from jaxcirc.reading.covariates import Covariate
from jaxcirc.reading.groups import Labels, group_rows
from jaxcirc.reading.observations import Observations, Selection
from jaxcirc.reading.opening import open_table
from jaxcirc.reading.tables import Table


def read_angles(
    source: Any,
    column: str | Sequence[str] | None = None,
    units: Any = None,
    *,
    by: str | Sequence[str] | None = None,
    weights: str | None = None,
    missing: Any = None,
    calm: str | None = None,
    axial: bool = False,
    linear: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    sequences: str | None = None,
) -> Observations:
    """Read angles for `fit` and its like. Printing the result says what was left out.

    Args:
        source: A path, a stream, a DataFrame or a bundled data set's name.
        column: The angles, or two columns for pairs. It may be left out if there is only one.
        units: As in `fit`, or "excel" or "hhmm" for times written as numbers. They are inferred
            only where the data leave no doubt.
        by: The columns to group by.
        weights: The column of frequencies.
        missing: More marks of a missing value, such as 999.
        calm: A column of speeds. Rows where it is 0 are left out.
        linear: Whether the second of two columns is no angle.
        sheet, encoding: For a workbook and for text, where the defaults do not serve.
        sequences: The column that labels the tracks of a series, which share their parameters.
    """
    codes = [str(code) for code in as_names(missing)]
    options: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "linear": linear}
    options["sequences"] = sequences
    return read(
        Selection(
            source, as_names(column), units, as_names(by), weights, codes, calm, axial, **options
        )
    )


def as_names(names: Any) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [names]


def read(selection: Selection) -> Observations:
    if len(selection.columns) > 2:
        raise InputError(f"--column must name one column or two, got {list(selection.columns)}")
    with open_table(selection) as table:
        selection = replace(
            selection,
            columns=selection.columns or [_only_column(table, selection)],
            weights=selection.weights or table.known.get("weights"),
            axial=selection.axial or table.known.get("axial", False),
        )
        columns, labels, covariates, rows = _gather(table, selection)

    first, halves = columns["first"], None
    tracks = None if selection.sequences is None else labels.pop().finish()
    theta, causes = first.finish()
    theta, units, note = _angles(table, first, theta, causes, rows, scales.for_column(selection, 0))
    notes, second, second_units = [f"{table.source}, {note}"], None, None
    if "second" in columns:
        second, other_causes = columns["second"].finish()
        if selection.linear:
            second_units, note = LINEAR, f"column {columns['second'].name!r}: linear"
        else:
            _refuse_linear(table, columns["second"], second, selection)
            own = scales.for_column(selection, 1)
            second, second_units, note = _angles(
                table, columns["second"], second, other_causes, rows, own
            )
        halves = np.where(np.c_[causes, other_causes] > 0, np.nan, np.c_[theta, second])
        causes, notes = np.where(causes > 0, causes, other_causes), [*notes, note]
    if "calm" in columns:
        speed, why = columns["calm"].finish(only_zeros=True)
        causes[(causes == 0) & ((speed == 0) | (why == CAUSES.index("calm")))] = CAUSES.index(
            "calm"
        )
        if halves is not None:
            halves[causes == CAUSES.index("calm")] = np.nan
    theta[causes > 0] = np.nan

    weights = None
    if "weights" in columns:
        weights = columns["weights"].finish()[0]
        bad = (weights < 0) | (np.isnan(weights) & (causes == 0))
        _refuse(
            columns["weights"],
            weights,
            rows,
            bad,
            "is not a weight, which must be a number of at least 0",
        )
        notes[0] += f", weighted by {columns['weights'].name!r}"
    if not ((causes == 0) & (True if weights is None else weights > 0)).any():
        raise InputError(
            f"column {first.name!r} has no angles: all are missing, calm or of weight 0"
        )
    if second is not None:
        if margin := selection.positive_for:
            advice = (
                f"leave calms out with --calm {columns['second'].name}, and codes with --missing"
            )
            _refuse(
                columns["second"],
                second,
                rows,
                (second <= 0) & (causes == 0),
                f"is not above 0, as a {margin} margin needs: {advice}",
            )
        theta = np.stack([theta, second], axis=-1)

    counts = np.bincount(causes[causes > 0], minlength=len(CAUSES)).tolist()
    left_out = {cause: count for cause, count in zip(CAUSES, counts, strict=True) if count}
    notes += [f"left out: {', '.join(f'{n} {cause}' for cause, n in left_out.items()) or 'none'}"]
    groups, members = group_rows(labels)
    notes += [note for each in labels for note in each.notes()]
    return Observations(
        [theta[each] for each in members],
        None if weights is None else [weights[each] for each in members],
        groups,
        units,
        tuple(str(columns[role].name) for role in ("first", "second") if role in columns),
        second_units,
        left_out,
        notes + table.notes,
        _rows=members,
        _skipped=_first_skipped(rows, members, tracks[0] if tracks else None),
        _index=selection.source.index if hasattr(selection.source, "iloc") else None,
        _covariates={name: each.finish() for name, each in covariates.items()},
        sequences=tracks and [np.array(tracks[1], object)[tracks[0][each]] for each in members],
        halves=None if halves is None else [halves[each] for each in members],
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


def _only_column(table: Table, selection: Selection) -> Any:
    taken = ["", *selection.by, selection.weights, selection.calm, *selection.covariates]
    taken.append(selection.sequences)
    named = [name for name in table.names if name not in taken] or list(filter(None, table.names))
    published = [name for name in table.known.get("angles", ()) if name in table.names]
    choices = published or (named if len(named) == 1 else [])
    if not choices:
        raise InputError(f"choose the angles with --column: {table.source} has {table.listing()}")
    return choices[0]


def _gather(
    table: Table, selection: Selection
) -> tuple[dict[str, Values], list[Labels], dict[str, Covariate], np.ndarray]:
    """The columns by their roles, those of the groups, the covariates, and each row's number."""
    names = dict(zip(("first", "second"), selection.columns, strict=False))
    places = {role: table.position(name, "--column") for role, name in names.items()}
    if places["first"] == places.get("second"):
        raise InputError(f"--column must name two different columns, got {names['first']!r} twice")
    for role in ("weights", "calm"):
        if (name := getattr(selection, role)) is not None:
            places[role] = table.position(name, f"--{role}")
    plain = {"weights", "calm", *["second"] * selection.linear}
    columns = {
        role: Values(table.names[i], selection.missing, role in plain) for role, i in places.items()
    }
    grouping = list(dict.fromkeys(table.position(name, "--by") for name in selection.by))
    if selection.sequences is not None:  # Its labels come last.
        grouping.append(table.position(selection.sequences, "--sequences"))
        if grouping[-1] in (*grouping[:-1], *places.values()):
            raise InputError(f"--sequences needs a column of its own, got {selection.sequences!r}")
    labels, rows = [Labels(table.names[i]) for i in grouping], []

    others = {name: table.position(name, "--formula") for name in selection.covariates}
    covariates = {name: Covariate(name, selection.missing) for name in others}

    amounts = [i for role, i in places.items() if role in plain]
    for piece in table.pieces(list(places.values()), [*grouping, *others.values()], amounts):
        for role, column in columns.items():
            column.add(piece[places[role]])
        for i, each in zip(grouping, labels, strict=True):
            each.add(piece[i])
        for name, i in others.items():
            covariates[name].add(piece[i])
        rows.append(piece[places["first"]].index.to_numpy(np.uint32))
    if not sum(map(len, rows)):
        raise InputError(f"{table.source} has column names but no rows of data")
    return columns, labels, covariates, np.concatenate(rows)


def _angles(
    table: Table,
    column: Values,
    values: np.ndarray,
    causes: np.ndarray,
    rows: np.ndarray,
    selection: Selection,
) -> tuple[np.ndarray, Units, str]:
    published = table.known["units"] if column.name in table.known.get("angles", ()) else None
    caption = table.captions[table.names.index(column.name)]
    values, units, reason = scales.settle(
        column, values, causes == 0, rows, selection, caption, published
    )
    note = f"column {column.name!r}: {len(values)} rows in {units.label}{reason}"
    return values, units, note + ", axial" * units.axial


def _refuse(
    column: Values, values: np.ndarray, rows: np.ndarray, bad: np.ndarray, problem: str
) -> None:
    if bad.any():
        value = values[bad.argmax()]
        refuse_cell(
            rows[bad.argmax()], column.name, "" if math.isnan(value) else f"{value:.15g}", problem
        )


def _refuse_linear(table: Table, column: Values, values: np.ndarray, selection: Selection) -> None:
    """A speed must not pass for an angle. Stating both columns' units overrides this."""
    stated = scales.for_column(selection, 1).units
    if (
        column.kind != "number"
        or stated != selection.units
        or str(stated).lower() in ("excel", "hhmm")
    ):
        return
    quarter = (
        parse_units(stated or ("radians" if "rad" in str(column.name) else "degrees")).period / 4
    )
    narrow = not ((values > quarter) | (values < 0)).any()
    if column.name not in table.known["angles"] if "angles" in table.known else narrow:
        raise InputError(
            f"column {column.name!r} does not look like angles: if it is linear, pass --second "
            "weibull, gamma, lognormal or normal to a fit, or else --linear; if not, state both "
            "units, as in --units degrees,degrees"
        )
