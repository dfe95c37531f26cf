"""`jaxcirc fit`."""

from typing import Annotated

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.cluster import connected
from jaxcirc.cli.options import OutputFormat
from jaxcirc.cli.printing import deliver, progress, tell


def fit(
    source: options.Source,
    column: options.Columns = None,
    units: options.Units = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="To rank, like ec,vonmises:1-3,ssb:2,bernstein,kde. By default vonmises.",
        ),
    ] = None,
    by: options.By = None,
    weights: options.Weights = None,
    missing: options.Missing = None,
    calm: options.Calm = None,
    axial: options.Axial = False,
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
    criterion: Annotated[str, Option(help="Rank by bic, aic, aicc or cv.")] = "bic",
    folds: Annotated[int, Option(help="How many, for --criterion cv.")] = 10,
    bin_width: Annotated[
        float | None, Option(help="Take each angle as an interval this wide, in its units.")
    ] = None,
    gof: Annotated[
        bool, Option("--gof", help="Add bootstrap p-values of goodness of fit.")
    ] = False,
    replications: Annotated[
        int, Option(min=1, help="How many, for --gof and the test of independence.")
    ] = 999,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
) -> None:
    """Fit models to a column of angles, or circulas to two columns, and rank them."""
    options.check_targets(source, output=output, plot=plot, save=save)

    from jaxcirc.cli import fit_report, pairs
    from jaxcirc.fitting.api import compare
    from jaxcirc.io import records
    from jaxcirc.io.observations import Selection, read_observations

    columns = options.check_columns(column, most=2)
    parts = pairs.CirculaOptions(first, second, binding, q, zero_mean, moments)
    models = pairs.choose_models(model, parts, len(columns))
    picked = columns, units, by or (), weights, missing or (), calm, axial
    data = read_observations(Selection(source, *picked), models)
    if plot:
        from jaxcirc.plots import overview, sheets

        sheets.check_file(plot, len(data.groups))
    for note in data.notes:
        tell(note)

    use_compilation_cache()
    with connected(scheduler) as client, progress("fitting"):
        comparison = compare(
            models,
            method=method,
            criterion=criterion,
            folds=folds,
            seed=seed,
            bin_width=bin_width,
            executor=client,
            **data.as_arguments(),
        )
    with progress("testing the fits"):
        count = replications if gof else 0
        tests = {name: fit.gof(count, seed=seed) for name, fit in comparison.fits.items()}
        paired = len(columns) == 2
        extras = pairs.dependence(comparison, data, replications, seed, gof) if paired else {}
    fits = fit_report.records(comparison, tests, extras, data.groups, pvalues=gof)

    match options.choose_format(output_format, output):
        case OutputFormat.JSON:
            head = data.describe_units() | {"criterion": criterion, "bin_width": bin_width}
            deliver(records.to_json(head | {"fits": fits}), output)
        case OutputFormat.CSV:
            deliver(records.to_csv(fits), output)
        case OutputFormat.TABLE:
            deliver(fit_report.table(comparison, fits, data.units), output)
    if plot:
        found = list(comparison.fits.values())
        sheets.write(overview.overview(found, data.titles, data.columns, sheets.Figure()), plot)
    if save:
        result = comparison if len(models) > 1 else comparison[models[0]]
        (result if by else result[0]).save(save)
    for path in filter(None, (plot, save)):
        tell(f"wrote {path}")
