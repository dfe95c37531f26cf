"""`jaxcirc posterior`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.options import OutputFormat
from jaxcirc.cli.printing import deliver, progress, tell
from jaxcirc.errors import InputError


def posterior(
    source: options.Source,
    column: options.Columns = None,
    units: options.Units = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="To rank by DIC3, like vonmises:1-2,ssb:1-3+uniform or 'dp(mass=1,kappa=2)'. "
            "By default vonmises, or circula for two columns.",
        ),
    ] = None,
    by: options.By = None,
    weights: options.Weights = None,
    missing: options.Missing = None,
    calm: options.Calm = None,
    axial: options.Axial = False,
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
    target_accept: Annotated[float, Option(help="NUTS's. Raise it against divergences.")] = 0.85,
    seed: options.Seed = 0,
    at: options.At = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the best model's chains.")
    ] = None,
    save: options.Save = None,
) -> None:
    """Sample the posterior of each model, and rank them by DIC3."""
    options.check_targets(source, output=output, plot=plot, trace=trace, save=save)

    from jaxcirc.bayes.api import posterior as sample
    from jaxcirc.bayes.result import Posterior
    from jaxcirc.cli import pairs, posterior_report
    from jaxcirc.cli.priors import parse_priors
    from jaxcirc.io import records
    from jaxcirc.io.observations import Selection, read_observations

    columns = options.check_columns(column, most=2)
    models = pairs.choose_models(model, pairs.CirculaOptions(), len(columns))
    picked = columns, units, by or (), weights, missing or (), calm, axial
    data = read_observations(Selection(source, *picked), models)
    if len(data.groups) > 1 and (trace or (save and len(models) > 1)):
        raise InputError("with --by, there is no one best model or sample for --trace or --save")
    if at and len(columns) > 1:
        raise InputError("--at is for models of one angle")
    priors, angles = parse_priors(prior or [], data.units), options.parse_angles(at, data.units)
    if plot or trace:
        from jaxcirc.plots import posterior as figures
        from jaxcirc.plots import sheets

        for path, option in ((plot, "--plot"), (trace, "--trace")):
            if path:
                sheets.check_file(path, len(data.groups), option)
    for note in data.notes:
        tell(note)

    use_compilation_cache()
    results: list[Posterior] = []
    settings: dict[str, Any] = {"draws": draws, "warmup": warmup, "chains": chains, "seed": seed}
    settings["target_accept"] = target_accept
    for each in models:
        with progress(f"sampling {each.name}"):
            results.append(sample(each, priors=priors, **settings, **data.as_arguments()))
    found = posterior_report.records(results, data.groups, angles)

    match options.choose_format(output_format, output):
        case OutputFormat.JSON:
            deliver(records.to_json(data.describe_units() | {"posteriors": found}), output)
        case OutputFormat.CSV:
            deliver(records.to_csv(posterior_report.rows(found)), output)
        case OutputFormat.TABLE:
            deliver(posterior_report.table(found, results), output)
    best = next(each for each in results if each.model == found[0]["model"])
    if plot:
        sheets.write(
            figures.predictive_figure(results, data.titles, data.columns, sheets.Figure()), plot
        )
    if trace:
        sheets.write(figures.trace_figure(best, sheets.Figure()), trace)
    if save:
        (best if by else best[0]).save(save)
    for path in filter(None, (plot, trace, save)):
        tell(f"wrote {path}")
