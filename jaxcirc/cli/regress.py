"""`jaxcirc regress`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.looks import takes_plain_look
from jaxcirc.cli.printing import progress, tell
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection


@reads_data
@takes_plain_look
def regress(
    selection: Selection,
    formula: Annotated[
        list[str],
        Option(
            metavar="PARAMETER~TERMS",
            help="Like 'mu ~ circular(hour, period=24) + site', or 'mu ~ dose + (1 | animal)'. "
            "Give it once for each parameter. Terms alone describe the direction.",
        ),
    ],
    model: Annotated[
        str,
        Option(
            metavar="NAME",
            help="A smooth family, a mixture like vonmises:2, a circula for two columns, or your "
            "own as FILE.py:NAME.",
        ),
    ] = "vonmises",
    local: Annotated[
        bool, Option("--local", help="Take the maximum that is reached from slopes of 0.")
    ] = False,
    gof: Annotated[
        bool, Option("--gof", help="Add bootstrap p-values of goodness of fit.")
    ] = False,
    replications: Annotated[int, Option(min=1, help="How many, for --gof.")] = 999,
    posterior: Annotated[
        bool, Option("--posterior", help="Sample the posterior, as random effects always do.")
    ] = False,
    prior: Annotated[
        list[str] | None,
        Option(metavar="NAME=DISTRIBUTION", help="Like 'mu[dose]=Normal(0,0.5)'. Repeatable."),
    ] = None,
    draws: Annotated[int, Option(help="How many to keep from each chain.")] = 1000,
    warmup: Annotated[int, Option(help="How many steps come before those.")] = 1000,
    chains: int = 4,
    target_accept: Annotated[
        float, Option(help="The acceptance rate that NUTS aims for. Raise it against divergences.")
    ] = 0.9,
    seed: options.Seed = 0,
    budget: options.MemoryBudget = None,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
    *,
    look: dict[str, Any],
) -> None:
    """Regress any parameter of a model on the other columns."""
    options.check_targets(selection.source, output=output, plot=plot, save=save)

    from jaxcirc.api import regression
    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.cli import regress_report
    from jaxcirc.cli.fit_report import Testing
    from jaxcirc.cli.own import define
    from jaxcirc.cli.priors import parse_priors
    from jaxcirc.models.names import as_one_model
    from jaxcirc.results.regression import MixedRegression

    base = as_one_model(define([model])[0])
    if not selection.columns:  # As in R, the left of a formula may name the angles.
        named = (name for name in regression.read_sides(formula) if name)
        unknown = [name for name in named if name not in (*base.domains, "cos", "sin")]
        selection = replace(selection, columns=unknown[:1])
    sides = regression.read_formula(base, formula, selection.columns)[1]
    data = read_for(replace(selection, covariates=regression.columns_of(sides)), [base])
    outlet, priors = (
        options.Outlet(output_format, output, plot, look=look),
        parse_priors(prior or [], data.units),
    )
    outlet.check(len(data.groups))

    with memory_budget(budget), progress("fitting"):
        result = regression.regress(data, None, base, formula=sides, local=local)
    if incomplete := int(result.n_missing.sum()) - sum(data.left_out.values()):
        tell(f"left out: {incomplete} more without a covariate")
    left_out = data.left_out | ({"missing covariate": incomplete} if incomplete else {})
    if posterior or isinstance(result, MixedRegression):
        if gof:
            raise InputError("--gof tests a fit by maximum likelihood, and not a posterior")
        with memory_budget(budget), progress("sampling"):
            settings = draws, warmup, chains, seed
            result = result.posterior(priors, *settings, target_accept=target_accept)
    elif priors or (draws, warmup, chains, target_accept) != (1000, 1000, 4, 0.9):
        raise InputError("--prior and the sampler's options need --posterior")
    options.keep(result, save)
    regress_report.report(result, outlet, Testing(gof, replications, seed), left_out)
