"""`jaxcirc posterior`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.looks import takes_look
from jaxcirc.cli.printing import progress
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection


@reads_data
@takes_look
def posterior(
    selection: Selection,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="To rank by DIC3, like vonmises:1-2,ssb:1-3+uniform or 'dp(mass=1,kappa=2)', or "
            "your own as FILE.py:NAME. "
            "By default vonmises, or circula for two columns.",
        ),
    ] = None,
    unknown_order: Annotated[
        bool,
        Option(
            "--unknown-order",
            help="Take a range like ssb:1-6 as one mixture, and give each order's probability.",
        ),
    ] = False,
    sequences: options.Sequences = None,
    bin_width: options.BinWidth = None,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=DISTRIBUTION",
            help="Like 'kappa=Gamma(2,0.1)', or 'mu=VonMises(90,4)' in --units. Repeatable.",
        ),
    ] = None,
    draws: Annotated[int, Option(help="How many to keep from each chain.")] = 1000,
    warmup: Annotated[int, Option(help="How many steps come before those.")] = 1000,
    chains: int = 4,
    target_accept: Annotated[
        float, Option(help="The acceptance rate that NUTS aims for. Raise it against divergences.")
    ] = 0.85,
    seed: options.Seed = 0,
    at: options.At = None,
    budget: options.MemoryBudget = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plot_kind: options.PlotKind = None,
    centre: options.Centre = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the best model's chains.")
    ] = None,
    save: options.Save = None,
    *,
    look: dict[str, Any],
) -> None:
    """Sample the posterior of each model, and rank them by DIC3."""
    options.check_targets(selection.source, output=output, plot=plot, trace=trace, save=save)

    from jaxcirc.api.arguments import common_space
    from jaxcirc.api.sampling import posterior as sample
    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.cli import pairs, posterior_report
    from jaxcirc.cli.own import define
    from jaxcirc.cli.priors import parse_priors
    from jaxcirc.models.names import as_models, as_one_model, listed

    if unknown_order:
        models = [as_one_model(name) for text in define(model) for name in listed(text)]
        if not any(each.with_role("optional") for each in models) or len(selection.columns) > 1:
            raise InputError("--unknown-order needs one column, and a range like --model ssb:1-4")
    else:
        models = pairs.choose_models(
            as_models(define(model) or "vonmises"), pairs.CirculaOptions(), len(selection.columns)
        )
    data = read_for(replace(selection, sequences=sequences), models)
    if not common_space(models).halves:  # The models must be ranked on the same rows.
        data = replace(data, halves=None)
    if len(data.groups) > 1 and trace:
        raise InputError("--trace shows one sample, so it cannot go with --by")
    if len(data.groups) > 1 and save and len(models) > 1:
        raise InputError("with --by, there is no one best model for --save: give one --model")
    priors = parse_priors(prior or [], data.units)
    outlet = options.Outlet(output_format, output, plot, plot_kind, centre, look)
    traces = options.Outlet(None, None, trace)
    outlet.check(len(data.groups))
    outlet.window(data.units, data.second_units)
    options.parse_angles(at, data.units)

    results = []
    for each in models:
        with memory_budget(budget), progress(f"sampling {each.name}"):
            settings = draws, warmup, chains, seed
            results.append(
                sample(
                    each, data, priors, *settings, bin_width=bin_width, target_accept=target_accept
                )
            )
    best = min(results, key=lambda each: each.dic3.sum())
    options.keep(best, save)
    posterior_report.report(results, outlet, at, data.left_out)
    if trace:
        from jaxcirc.plots.posterior import trace_figure

        traces.draw(lambda figure: trace_figure(best._traces(), figure))
