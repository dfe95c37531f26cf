"""`jaxcirc correlate` and `jaxcirc phase-locking`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import findings, options
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.reading.observations import Selection


@reads_data
def correlate(
    selection: Selection,
    linear: Annotated[bool, Option("--linear", help="The second column is no angle.")] = False,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="Of fisher_lee, jammalamadaka_sengupta and rank, or with --linear of "
            "circular_linear and circular_linear_rank. By default all.",
        ),
    ] = None,
    level: findings.Level = 0.95,
    replications: findings.Permutations = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Correlate two columns, with confidence intervals and tests of independence."""
    options.check_targets(selection.source, output=output)
    findings.require_two_columns(selection, "the two variables")

    from jaxcirc import statistics
    from jaxcirc.statistics.association import ALL_METHODS

    known = [name for name, each in ALL_METHODS.items() if each.linear == linear]
    names = findings.chosen_names(method, known, f"method with{'' if linear else 'out'} --linear")
    data, rows = read_for(replace(selection, linear=linear), []), []
    given: list[Any] = [*findings.as_batch(data), data.weights, (data.units, data.second_units)]
    for name in names or known:
        found = statistics.correlation_interval(*given, method=name, level=level)
        test = statistics.correlation_test(
            *given, method=name, replications=replications, seed=seed
        )
        for i, row in enumerate(findings.rows_of(data.groups, {"method": name}, found)):
            rows.append(row | {"pvalue": test.pvalue[i], "test_status": test.status[i]})
    findings.report(options.Outlet(output_format, output), "correlations", data, rows, level=level)


@reads_data
def phase_locking(
    selection: Selection,
    level: findings.Level = 0.95,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Measure the locking of a column of phases, or of the differences between two columns."""
    options.check_targets(selection.source, output=output)

    from jaxcirc import statistics

    data, rows = read_for(selection, []), []
    units = (data.units, data.second_units) if data.second_units else data.units
    for name in ("phase_locking_value", "pairwise_phase_consistency"):
        measure = getattr(statistics, name)
        found = measure(*findings.as_batch(data), weights=data.weights, units=units, level=level)
        rows += findings.rows_of(data.groups, {"measure": name}, found)
    findings.report(options.Outlet(output_format, output), "estimates", data, rows, level=level)
