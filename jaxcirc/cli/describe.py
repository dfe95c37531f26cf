"""`jaxcirc describe`."""

import math

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.options import OutputFormat
from jaxcirc.cli.printing import deliver, render_table, tell


def describe(
    source: options.Source,
    column: options.Columns = None,
    units: options.Units = None,
    by: options.By = None,
    weights: options.Weights = None,
    missing: options.Missing = None,
    calm: options.Calm = None,
    axial: options.Axial = False,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Summarise a column of angles."""
    options.check_targets(source, output=output)

    from jaxcirc.fitting.tables import format_number
    from jaxcirc.io import records
    from jaxcirc.io.observations import Selection, read_observations
    from jaxcirc.statistics import summary

    picked = options.check_columns(column), units, by or (), weights, missing or (), calm, axial
    data = read_observations(Selection(source, *picked))
    for note in data.notes:
        tell(note)
    use_compilation_cache()
    measures = summary.describe(**data.as_arguments())
    rows = [
        {"group": group or None} | {name: values[i] for name, values in measures.items()}
        for i, group in enumerate(data.groups)
    ]

    def cell(name: str, value: float) -> str:
        cycle = data.units.cycle if name == "mean_direction" else None
        digits = 10 if name.startswith("n") else 6
        return "" if math.isnan(value) else format_number(value, digits, cycle)

    match options.choose_format(output_format, output):
        case OutputFormat.JSON:
            deliver(records.to_json(data.describe_units() | {"summaries": rows}), output)
        case OutputFormat.CSV:
            deliver(records.to_csv(rows), output)
        case OutputFormat.TABLE if by:
            headings = [*data.groups[0], *measures]
            cells = [
                [*group.values(), *(cell(name, values[i]) for name, values in measures.items())]
                for i, group in enumerate(data.groups)
            ]
            deliver(
                render_table(headings, cells, range(len(data.groups[0]), len(headings))), output
            )
        case OutputFormat.TABLE:
            cells = [[name, cell(name, values[0])] for name, values in measures.items()]
            deliver(render_table(["measure", "value"], cells), output)
