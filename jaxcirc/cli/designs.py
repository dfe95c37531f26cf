"""`jaxcirc anova`, `jaxcirc paired` and `jaxcirc second-order`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import findings, options
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

VectorTests = Annotated[
    list[str] | None, Option(metavar="NAMES", help="moore or hotelling. By default both.")
]


@reads_data
def anova(
    selection: Selection,
    test: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="manova, which is the default, or harrison_kanji."),
    ] = None,
    interactions: Annotated[bool, Option(help="Whether the model has the interactions.")] = True,
    lengths: Annotated[
        str | None, Option(metavar="NAME", help="For mean directions, the column of their lengths.")
    ] = None,
    replications: findings.Permutations = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test the factors that --by names, and their interactions."""
    options.check_targets(selection.source, output=output)
    names = findings.chosen_names(test, ("manova", "harrison_kanji"), "test") or ["manova"]
    if not selection.by:
        raise InputError("name each factor with --by")
    if lengths is None:
        data = read_for(selection)
    elif len(selection.columns) != 1 or "harrison_kanji" in names:
        raise InputError("--lengths needs one --column of directions, and is for manova alone")
    else:
        data = read_for(replace(selection, columns=[*selection.columns, lengths], linear=True), [])

    from jaxcirc import statistics

    rows = []
    for name in names:
        function = getattr(statistics, f"{name}_test")
        found = function(data, interactions=interactions, replications=replications, seed=seed)
        for term, result in found.items():
            rows += findings.rows_of([{}], {"test": name, "term": term}, result)
    findings.report(options.Outlet(output_format, output), "tests", data, rows)


@reads_data
def paired(
    selection: Selection,
    test: VectorTests = None,
    replications: findings.Permutations = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test whether two columns of paired angles differ, such as before and after."""
    options.check_targets(selection.source, output=output)
    findings.require_two_columns(selection, "the two angles of each pair")
    data = read_for(selection, [])
    rows = _test_vectors(data, test, "_paired", replications, seed)
    findings.report(options.Outlet(output_format, output), "tests", data, rows)


@reads_data
def second_order(
    selection: Selection,
    test: VectorTests = None,
    replications: findings.Permutations = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test whether individuals share a direction, from their mean directions and lengths."""
    options.check_targets(selection.source, output=output)
    findings.require_two_columns(selection, "the mean directions and then their lengths")
    data = read_for(replace(selection, linear=True), [])
    rows = _test_vectors(data, test, "", replications, seed)
    findings.report(options.Outlet(output_format, output), "tests", data, rows)


def _test_vectors(
    data: Observations, test: list[str] | None, suffix: str, replications: int, seed: int
) -> list[findings.Row]:
    from jaxcirc import statistics

    known, rows = ("moore", "hotelling"), []
    given: list[Any] = [*findings.as_batch(data), data.weights, (data.units, data.second_units)]
    for name in findings.chosen_names(test, known, "test") or known:
        function = getattr(statistics, f"{name}{suffix}_test")
        found = function(*given, replications=replications, seed=seed)
        rows += findings.rows_of(data.groups, {"test": name + suffix}, found)
    return rows
