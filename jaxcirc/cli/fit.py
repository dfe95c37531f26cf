"""`jaxcirc fit`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.cluster import connected
from jaxcirc.cli.looks import takes_look
from jaxcirc.cli.printing import progress
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection


@reads_data
@takes_look
def fit(
    selection: Selection,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="To rank, like ec,vonmises:1-3,ssb:2,bernstein,kde,markov,hmm:2, or your own as "
            "FILE.py:NAME. By default vonmises.",
        ),
    ] = None,
    first: Annotated[
        list[str] | None, Option(metavar="NAMES", help="For pairs: the first margin's models.")
    ] = None,
    second: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="The second margin's. For a linear column: weibull, gamma, lognormal or normal.",
        ),
    ] = None,
    binding: Annotated[
        list[str] | None, Option(metavar="NAMES", help="The binding density's.")
    ] = None,
    q: Annotated[
        int | None, Option("--q", help="The sign of association, 1 or -1. By default the likelier.")
    ] = None,
    zero_mean: Annotated[
        bool, Option("--zero-mean", help="Hold the binding density's mean at 0.")
    ] = False,
    moments: Annotated[
        list[str] | None,
        Option(metavar="PARTS", help="Fit these of first, second and binding by moments."),
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help="mle, qls or moments; for bernstein, empirical or mle; for pairs, mle or two_step."
        ),
    ] = None,
    sequences: options.Sequences = None,
    criterion: Annotated[str, Option(help="Rank by bic, aic, aicc or cv.")] = "bic",
    folds: Annotated[int, Option(help="How many, for --criterion cv.")] = 10,
    bin_width: options.BinWidth = None,
    gof: Annotated[
        bool, Option("--gof", help="Add bootstrap p-values of goodness of fit.")
    ] = False,
    replications: Annotated[
        int, Option(min=1, help="How many, for --gof and the test of independence.")
    ] = 999,
    seed: options.Seed = 0,
    at: options.At = None,
    scheduler: options.Scheduler = None,
    budget: options.MemoryBudget = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plot_kind: options.PlotKind = None,
    centre: options.Centre = None,
    band: options.Band = False,
    save: options.Save = None,
    *,
    look: dict[str, Any],
) -> None:
    """Fit models to a column of angles, or of pairs to two columns, and rank them."""
    options.check_targets(selection.source, netcdf=True, output=output, plot=plot, save=save)

    from jaxcirc.angles.units import LINEAR
    from jaxcirc.api.fitting import compare
    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.cli import fit_report, grids, pairs
    from jaxcirc.cli.own import define
    from jaxcirc.models.names import as_models
    from jaxcirc.reading import netcdf

    parts = pairs.CirculaOptions(first, second, binding, q, zero_mean, moments)
    named = as_models(define(model) or "vonmises")
    of_pairs = second or any(each.space.event_shape for each in named)
    if selection.components and not selection.columns and of_pairs:
        selection = replace(selection, columns=("direction", "speed"))
    models = pairs.choose_models(named, parts, len(selection.columns))
    selection = replace(selection, sequences=sequences)
    outlet = options.Outlet(output_format, output, plot, plot_kind, centre, look, band)
    if outlet.writes_netcdf:
        netcdf.require_extra()
        if gof or at:
            raise InputError("NetCDF output cannot hold --gof or --at: write .csv or .json")
    if grid := grids.read_grid(selection, models):
        units: list[Any]
        arguments, units, left_out = grid.arguments, [*grid.units, LINEAR], None
        if plot and plot_kind is None and grid.suits_a_map:
            outlet = replace(outlet, plot_kind="map")
        outlet.check(1 if outlet.plot_kind == "map" else len(grid.cells))
    else:
        data = read_for(selection, models)
        arguments, units, left_out = {"theta": data}, [data.units, data.second_units], data.left_out
        outlet.check(len(data.groups))
    outlet.window(units[0], units[1] if models[0].space.event_shape else None)
    options.parse_angles(at, units[0])

    with memory_budget(budget), connected(scheduler) as client, progress("fitting"):
        comparison = compare(
            models,
            method=method,
            criterion=criterion,
            folds=folds,
            seed=seed,
            bin_width=bin_width,
            executor=client,
            **arguments,
        )
    options.keep(comparison if len(models) > 1 else comparison[models[0]], save)
    fit_report.report(comparison, outlet, at, fit_report.Testing(gof, replications, seed), left_out)
