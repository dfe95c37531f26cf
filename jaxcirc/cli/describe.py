"""`jaxcirc describe`."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.looks import takes_look
from jaxcirc.cli.printing import render_table
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.reading.observations import Selection

_PLACES = ("mean_low", "mean_high", "median", "lower_quartile", "upper_quartile")


@reads_data
@takes_look
def describe(
    selection: Selection,
    bin_width: Annotated[
        str | None,
        Option(metavar="WIDTH", help="Correct the moments and the quartiles for bins this wide."),
    ] = None,
    linear: Annotated[bool, Option("--linear", help="The second column is no angle.")] = False,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plot_kind: options.PlotKind = None,
    *,
    look: dict[str, Any],
) -> None:
    """Summarise a column of angles, and correlate it with a second column."""
    options.check_targets(selection.source, output=output, plot=plot)

    import numpy as np

    from jaxcirc.data.door import to_samples
    from jaxcirc.data.spaces import CYLINDER, TORUS
    from jaxcirc.io.records import describe_units
    from jaxcirc.statistics import association, location, summary

    data = whole = read_for(replace(selection, linear=linear), [])
    outlet = options.Outlet(output_format, output, plot, plot_kind, look=look)
    outlet.check(len(data.groups))
    found = {}
    if data.second_units:
        pairs = to_samples(data, None, None, space=CYLINDER if linear else TORUS)
        methods = association.METHODS[2:] if linear else association.METHODS[:2]
        found = {name: association.correlate_pairs(pairs, name) for name in methods}
        data = replace(data, samples=[each[:, 0] for each in data.samples], second_units=None)
    quantiles = location.quantile(data, [0.5, 0.25, 0.75], bin_width=bin_width)
    places = *location.mean_interval(data), *quantiles
    found = (
        summary.describe(data, bin_width=bin_width)
        | dict(zip(_PLACES, places, strict=True))
        | found
    )
    measures = {name: np.ravel(values) for name, values in found.items()}
    rows: list[Any] = [
        {"group": group or None} | {name: values[i] for name, values in measures.items()}
        for i, group in enumerate(data.groups)
    ]

    def cell(name: str, row: dict[str, Any]) -> str:
        value = row[name]
        if name in _PLACES[:2] and row["mean_high"] - row["mean_low"] > 0.999 * data.units.cycle:
            return "any"
        if np.isnan(value):
            return ""
        if name in ("mean_direction", *_PLACES):
            return data.units.direction_text(value)
        return f"{value:.{10 if name.startswith('n') else 6}g}"

    def table() -> str:
        if not selection.by:
            return render_table(["measure", "value"], [[k, cell(k, rows[0])] for k in measures])
        headings = [*data.groups[0], *measures]
        cells = [[*row["group"].values(), *(cell(name, row) for name in measures)] for row in rows]
        return render_table(headings, cells, range(len(data.groups[0]), len(headings)))

    samples = to_samples(data, None, None)
    outlet.deliver(
        describe_units(samples) | {"left_out": data.left_out, "summaries": rows}, rows, table
    )
    if plot:
        from jaxcirc.plots import scene_of_data
        from jaxcirc.plots.overview import draw_scene

        scene = scene_of_data(whole if plot_kind in ("pairs", "windrose") else data)
        outlet.draw(partial(draw_scene, scene, plot_kind, None))
