"""The options with which every command reads its data."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from jaxcirc.cli.printing import tell
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

if TYPE_CHECKING:
    from jaxcirc.core.model import Model

Skip = Annotated[
    int | None, Option(min=0, metavar="LINES", help="Pass over this many lines at the top.")
]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="Whether there is a row of names. Guessed by default."),
]
Separator = Annotated[
    str | None,
    Option(metavar="MARK", help="Between cells: tab, space or a mark. Guessed by default."),
]


def _select(
    source: Annotated[
        str,
        Argument(
            metavar="FILE|DATASET",
            help="Text, xlsx or Parquet, gzipped or not; NetCDF; - for standard input; or a "
            "bundled data set.",
        ),
    ],
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The angles, by name or by position from 1. Give it twice for pairs.",
        ),
    ] = None,
    units: Annotated[
        str | None,
        Option(
            help="degrees, radians, hours, turns or a period; week or year for dates; excel or "
            "hhmm "
            "for times written as numbers. A bundled data set is converted."
        ),
    ] = None,
    by: Annotated[
        list[str] | None, Option(metavar="NAME", help="Group by this column. Repeatable.")
    ] = None,
    dim: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="For NetCDF, the dimension of the observations. Repeatable."),
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="NAME", help="The column of frequencies.")
    ] = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="Another mark of a missing value. Repeatable."),
    ] = None,
    calm: Annotated[
        str | None, Option(metavar="SPEED_COLUMN", help="Leave out the rows where this speed is 0.")
    ] = None,
    axial: Annotated[
        bool, Option("--axial", help="Treat opposite directions as the same.")
    ] = False,
    zero: Annotated[
        str | None,
        Option(
            help="Where 0 points: north, east, south or west. By default north, or east for "
            "radians."
        ),
    ] = None,
    clockwise: Annotated[
        bool | None,
        Option(
            "--clockwise/--anticlockwise",
            help="The sense of rotation. By default clockwise, except for radians.",
        ),
    ] = None,
    u: Annotated[
        str | None,
        Option("--u", metavar="NAME", help="Eastward components, with --v, in place of --column."),
    ] = None,
    v: Annotated[str | None, Option("--v", metavar="NAME", help="Northward components.")] = None,
    meaning: Annotated[
        Literal["from", "towards"] | None,
        Option(help="With --u and --v: from for a wind's direction, or towards for a current's."),
    ] = None,
    skip: Skip = None,
    header: Header = None,
    separator: Separator = None,
    sheet: Annotated[
        str | None, Option(help="The sheet of a workbook. By default its first.")
    ] = None,
    encoding: Annotated[
        str | None, Option(help="The encoding of the text, if it is not recognised.")
    ] = None,
) -> Selection:
    if column and len(column) > 2:
        raise InputError(
            f"--column must be given once or twice, got {', '.join(map(repr, column))}"
        )
    if (u is None) != (v is None):
        raise InputError("--u and --v must be given together")
    chosen = column or (), units, by or (), weights, missing or (), calm, axial
    selection = Selection(
        source, *chosen, zero, clockwise, sheet, encoding, meaning=meaning, dims=dim or ()
    )
    components = None if u is None else (u, v)
    return replace(selection, skip=skip, header=header, separator=separator, components=components)


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `_select`, in place of its first parameter."""
    shared = inspect.signature(_select).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**options: Any) -> None:
        selection = _select(**{name: options.pop(name) for name in shared})
        command(selection, **options)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*shared.values(), *own)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def read_for(selection: Selection, models: "list[Model] | None" = None) -> Observations:
    """The models say whether a second column is linear. Without any, there is none."""
    from jaxcirc.reading.api import read

    if models is None and len(selection.columns) > 1:
        raise InputError(
            f"--column must be given once, got {', '.join(map(repr, selection.columns))}"
        )
    linear = selection.linear or any(not all(model.space.angular) for model in models or ())
    spaces = [model.space for model in models or ()]
    if selection.sequences is not None and models and not any(each.series for each in spaces):
        raise InputError("--sequences is for a model of a series, such as markov or hmm:2")
    positive = next(
        filter(None, (each.positive_for for each in spaces if not each.takes_zero)), None
    )
    data = read(replace(selection, linear=linear, positive_for=positive))
    for note in data.notes:
        tell(note)
    if data.left_out and spaces and all(each.series for each in spaces):
        rest = ", and the other half of a pair still counts" * all(each.halves for each in spaces)
        tell(f"what is left out stays in place as a gap{rest}")
    return data


def read_separately(selection: Selection) -> Observations:
    """Each column as samples of its own, and not as one half of pairs."""
    if len(selection.columns) < 2:
        return read_for(selection)
    if selection.source == "-":
        raise InputError("standard input cannot be read for two columns apart: use a file")
    parts = [read_for(replace(selection, columns=[name])) for name in selection.columns]
    calms = [each for part in parts for each in part._calms or [0.0] * len(part.groups)]
    if len({part.units for part in parts}) > 1:
        raise InputError("the columns must be in the same units")
    return replace(
        parts[0],
        samples=[sample for part in parts for sample in part.samples],
        weights=parts[0].weights and [each for part in parts for each in part.weights or ()],
        sequences=parts[0].sequences and [each for part in parts for each in part.sequences or ()],
        groups=[{"column": part.columns[0]} | group for part in parts for group in part.groups],
        _calms=calms if any(part._calms for part in parts) else None,
    )
