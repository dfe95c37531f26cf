"""The commands for series: `steps`, `autocorrelation`, `states` and `forecast`."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from jaxcirc.cli import options, reading
from jaxcirc.cli.looks import takes_plain_look
from jaxcirc.cli.printing import deliver, render_table, tell
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection

if TYPE_CHECKING:
    from jaxcirc.results.fit import Fit

Saved = Annotated[
    Path, Argument(metavar="FILE", help="What fit --save wrote. Of several models, the best.")
]
X = Annotated[str, Option("--x", metavar="NAME", help="The column of x, or of longitudes.")]
Y = Annotated[str, Option("--y", metavar="NAME", help="The column of y, or of latitudes.")]


def steps(
    source: Annotated[str, Argument(metavar="FILE", help="Positions in time order.")],
    x: X = "x",
    y: Y = "y",
    sequences: options.Sequences = None,
    lonlat: Annotated[
        bool, Option("--lonlat", help="They are in degrees. Steps are then in km.")
    ] = False,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="Another mark of a missing value. Repeatable."),
    ] = None,
    skip: reading.Skip = None,
    header: reading.Header = None,
    separator: reading.Separator = None,
    output: options.Output = None,
) -> None:
    """Turn positions into turns in radians and steps, as CSV."""
    options.check_targets(source, output=output)

    from jaxcirc.data.tracks import steps_and_turns
    from jaxcirc.io.records import to_csv_columns
    from jaxcirc.reading.positions import read_positions

    xs, ys, labels = read_positions(
        Selection(
            source,
            (x, y),
            missing=missing or (),
            sequences=sequences,
            skip=skip,
            header=header,
            separator=separator,
        )
    )
    frame = steps_and_turns(xs, ys, labels, lonlat=lonlat)
    columns = {"x": xs, "y": ys} | {name: frame[name].to_numpy() for name in ("turn", "step")}
    if sequences in columns:
        raise InputError(f"--sequences cannot be called {sequences!r}, like a column of the result")
    tell(f"{len(xs)} positions, {frame.step.count()} steps and {frame.turn.count()} turns")
    text = to_csv_columns(({sequences: labels} if sequences else {}) | columns)
    # A row with no cell filled would be skipped on reading, and its gap lost.
    deliver(re.sub(r"(?m)^,,,$", "NA,NA,NA,NA", text), output)


@reads_data
def autocorrelation(
    selection: Selection,
    sequences: options.Sequences = None,
    lags: Annotated[int, Option(min=1, help="The longest lag, in rows.")] = 10,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Give Fisher and Lee's correlation of a series with itself, at each lag."""
    options.check_targets(selection.source, output=output)

    from jaxcirc import statistics

    data = read_for(replace(selection, sequences=sequences))
    found = statistics.autocorrelation(data, lags).reshape(-1, lags)
    columns = {"lag": np.arange(1, lags + 1)}
    _report(
        options.Outlet(output_format, output),
        "autocorrelations",
        data.groups,
        [columns | {"correlation": each} for each in found],
    )


@takes_plain_look
def states(
    saved: Saved,
    own: options.Define = None,
    output: options.Output = None,
    plot: options.Plot = None,
    positions: Annotated[
        str | None, Option(metavar="FILE", help="With --plot, draw the track of these positions.")
    ] = None,
    x: X = "x",
    y: Y = "y",
    *,
    look: dict[str, Any],
) -> None:
    """Give each row's residuals, likeliest state and probabilities of the states, as CSV."""
    options.check_targets(str(saved), output=output, plot=plot)
    options.check_targets(positions, output=output)
    if positions and not plot:
        raise InputError("--positions is for --plot")

    from jaxcirc.io.records import to_csv_columns
    from jaxcirc.reading.positions import read_positions

    fit = _load(saved, own)
    lengths, groups = fit._samples.lengths, fit._samples.labelled_groups

    def joined(found: Any) -> np.ndarray:
        if isinstance(found, list):
            return np.concatenate(found)
        return found.reshape(-1, *found.shape[len(fit.shape) + 1 :])

    columns = {"row": np.concatenate([np.arange(1, length + 1) for length in lengths])}
    model = fit._model
    if model.is_mixture and (model.has_states or not model.space.series):
        columns["state"] = joined(fit.states())
        columns |= {f"probability_{j}": p for j, p in enumerate(joined(fit.membership()).T)}
    found = fit.residuals()
    for name, each in found.items() if isinstance(found, dict) else [("", found)]:
        columns[f"{name}_residual".lstrip("_")] = joined(each)
    labels = {
        f"group_{name}" if name in columns else name: np.repeat([g[name] for g in groups], lengths)
        for name in groups[0]
    }
    track = read_positions(Selection(positions, (x, y)))[:2] if positions else None
    options.Outlet(None, None, plot, look=look).draw(partial(fit._draw_states, track, None))
    deliver(to_csv_columns(labels | columns), output)


def forecast(
    saved: Saved,
    steps: Annotated[int, Option(min=1, help="How many rows ahead.")] = 10,
    sequence: Annotated[
        int, Option(help="Which to continue, by its place from 0. By default the last.")
    ] = -1,
    own: options.Define = None,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Forecast a series: each coming row's mean and spread, and the chances of the states."""
    options.check_targets(str(saved), output=output)

    import jax

    fit, columns = _load(saved, own), {"step": np.arange(1, steps + 1)}
    ahead, samples = fit.forecast(steps, sequence=sequence), fit._samples
    halves = (
        {"first_": ahead.first, "second_": ahead.second}
        if samples.space.event_shape
        else {"": ahead}
    )
    with jax.enable_x64(True):
        for i, (name, each) in enumerate(halves.items()):
            columns[f"{name}mean"] = np.asarray(each.mean) * samples.units_of(i).per_radian
            if samples.space.angular[i]:
                columns[f"{name}resultant_length"] = 1 - np.asarray(each.variance)
    if fit._model.has_states:
        columns |= {f"probability_{j}": p for j, p in enumerate(np.moveaxis(ahead.weights, -1, 0))}
    flat = {
        k: np.broadcast_to(v, (*fit.shape, steps)).reshape(-1, steps) for k, v in columns.items()
    }
    groups = samples.labelled_groups
    tell(f"directions are in {samples.units.label}")
    tables = [{name: values[i] for name, values in flat.items()} for i in range(len(groups))]
    _report(options.Outlet(output_format, output), "forecasts", groups, tables)


def _load(path: Path, own: list[str] | None) -> "Fit":
    from jaxcirc.api.loading import load
    from jaxcirc.cli.own import define
    from jaxcirc.results.comparison import Comparison
    from jaxcirc.results.fit import Fit

    define(own)
    result = load(path)
    if isinstance(result, Comparison):
        if result.shape:
            raise InputError(
                f"{path} compares models for several groups: save the fit of one model"
            )
        result = result.best
    if not isinstance(result, Fit):
        raise InputError(f"{path} must hold a fit, got a {type(result).__name__.lower()}")
    return result


def _report(
    outlet: options.Outlet, title: str, groups: list[dict[str, Any]], tables: list[dict[str, Any]]
) -> None:
    """Each group has a table of the same columns."""
    rows: list[Any] = [
        {"group": group or None} | dict(zip(table, row, strict=True))
        for group, table in zip(groups, tables, strict=True)
        for row in zip(*table.values(), strict=True)
    ]
    headings = [*groups[0], *tables[0]]
    cells = [[*(r["group"] or {}).values(), *(f"{r[k]:.5g}" for k in tables[0])] for r in rows]
    numeric = range(len(groups[0]), len(headings))
    outlet.deliver({title: rows}, rows, lambda: render_table(headings, cells, numeric))
