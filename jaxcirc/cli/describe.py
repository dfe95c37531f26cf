"""`jaxcirc describe`."""

from typing import Any

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.printing import render_table
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.reading.observations import Selection


@reads_data
def describe(
    selection: Selection,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plot_kind: options.PlotKind = None,
) -> None:
    """Summarise a column of angles."""
    options.check_targets(selection.source, output=output, plot=plot)

    import numpy as np

    from jaxcirc.batching.sources import to_samples
    from jaxcirc.io.records import describe_units
    from jaxcirc.statistics import summary

    data, outlet = read_for(selection), options.Outlet(output_format, output, plot, plot_kind)
    outlet.check(len(data.groups))
    use_compilation_cache()
    measures = {name: np.ravel(values) for name, values in summary.describe(data).items()}
    rows: list[Any] = [
        {"group": group or None} | {name: values[i] for name, values in measures.items()}
        for i, group in enumerate(data.groups)
    ]

    def cell(name: str, value: float) -> str:
        if np.isnan(value):
            return ""
        if name in summary.DIRECTIONS:
            return data.units.direction_text(value)
        return f"{value:.{10 if name.startswith('n') else 6}g}"

    def table() -> str:
        if not selection.by:
            return render_table(
                ["measure", "value"], [[k, cell(k, v[0])] for k, v in measures.items()]
            )
        headings = [*data.groups[0], *measures]
        cells = [
            [*row["group"].values(), *(cell(name, row[name]) for name in measures)] for row in rows
        ]
        return render_table(headings, cells, range(len(data.groups[0]), len(headings)))

    samples = to_samples(data, None, None)
    outlet.deliver(
        describe_units(samples) | {"left_out": data.left_out, "summaries": rows}, rows, table
    )
    if plot:
        from jaxcirc.plots.views import draw_views

        outlet.draw(
            lambda figure: draw_views(samples, lambda *_: [], plot_kind or "rose", None, figure)
        )
