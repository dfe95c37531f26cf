"""`jaxcirc study`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxcirc.cli import options
from jaxcirc.cli.cluster import connected
from jaxcirc.cli.looks import takes_plain_look
from jaxcirc.cli.printing import progress


@takes_plain_look
def study(
    design: Annotated[Path, Argument(metavar="FILE", help="The design, in TOML.")],
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the progress here, and resume from it.")
    ] = None,
    own: options.Define = None,
    scheduler: options.Scheduler = None,
    budget: options.MemoryBudget = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
    *,
    look: dict[str, Any],
) -> None:
    """Run a Monte Carlo study."""
    options.check_targets(str(design), output=output, plot=plot, save=save, checkpoint=checkpoint)

    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.cli import study_report
    from jaxcirc.cli.own import define
    from jaxcirc.studies import api
    from jaxcirc.studies.designs import read_design

    define(own)
    arguments, outlet = read_design(design), options.Outlet(output_format, output, plot, look=look)
    outlet.check(len(arguments["truth"]))
    with memory_budget(budget), connected(scheduler) as client, progress("simulating"):
        result = api.study(**arguments, executor=client, checkpoint=checkpoint)
    options.keep(result, save)
    study_report.report(result, outlet)
