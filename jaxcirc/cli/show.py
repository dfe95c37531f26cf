"""`jaxcirc show`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from jaxcirc.cli import options
from jaxcirc.cli.looks import takes_look


@takes_look
def show(
    saved: Annotated[Path, Argument(metavar="FILE", help="What --save or `save` wrote.")],
    own: options.Define = None,
    at: options.At = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plot_kind: options.PlotKind = None,
    centre: options.Centre = None,
    band: options.Band = False,
    *,
    look: dict[str, Any],
) -> None:
    """Print, evaluate or draw a saved result."""
    options.check_targets(str(saved), output=output, plot=plot)

    from jaxcirc.api.loading import load
    from jaxcirc.cli import fit_report, posterior_report, regress_report, study_report, table_report
    from jaxcirc.cli.own import define
    from jaxcirc.errors import InputError
    from jaxcirc.results.comparison import Comparison
    from jaxcirc.results.fit import Fit
    from jaxcirc.results.posterior import Posterior
    from jaxcirc.results.study import Study

    define(own)
    outlet = options.Outlet(output_format, output, plot, plot_kind, centre, look, band)
    outlet.check(1)
    result = load(saved)
    if regress_report.takes(result) and not (at or centre) and plot_kind in (None, "overview"):
        return regress_report.report(result, outlet)
    if isinstance(result, Fit):
        result = Comparison({result.model: result}, "bic")
    if isinstance(result, Comparison):
        fit_report.report(result, outlet, at)
    elif isinstance(result, Posterior):
        posterior_report.report([result], outlet, at)
    elif at:
        raise InputError(
            f"--at needs a fit or a posterior, got a {type(result).__name__.lower()} file"
        )
    elif isinstance(result, Study):
        study_report.report(result, outlet)
    else:
        table_report.report(result, outlet)
