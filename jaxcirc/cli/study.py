"""`jaxcirc study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.cluster import connected
from jaxcirc.cli.options import OutputFormat
from jaxcirc.cli.printing import deliver, printable, progress, tell


def study(
    design: Annotated[Path, Argument(metavar="FILE", help="The design, in TOML.")],
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the progress here, and resume from it.")
    ] = None,
    scheduler: options.Scheduler = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
) -> None:
    """Run a Monte Carlo study."""
    options.check_targets(str(design), output=output, plot=plot, save=save, checkpoint=checkpoint)

    from jaxcirc.io import records
    from jaxcirc.io.designs import read_design
    from jaxcirc.studies import api

    arguments = read_design(design)
    if plot:
        from jaxcirc.plots import sheets
        from jaxcirc.plots.study import mse_figure

        sheets.check_file(plot, len(arguments["truth"]))
    use_compilation_cache()
    with connected(scheduler) as client, progress("simulating"):
        result = api.study(**arguments, executor=client, checkpoint=checkpoint)

    frame = result.to_frame()
    rows = [{str(key): value for key, value in row.items()} for row in frame.to_dict("records")]
    match options.choose_format(output_format, output):
        case OutputFormat.JSON:
            head = {name: getattr(result, name) for name in ("replications", "seed", "level")}
            deliver(records.to_json(head | {"units": "radians", "rows": rows}), output)
        case OutputFormat.CSV:
            deliver(records.to_csv(rows), output)
        case OutputFormat.TABLE:
            deliver(
                "".join(f"{printable(line)}\n" for line in result._as_text(None).splitlines()),
                output,
            )
    if plot:
        sheets.write(mse_figure(frame, sheets.Figure()), plot)
    if save:
        result.save(save)
    for path in filter(None, (plot, save)):
        tell(f"wrote {path}")
