"""`jaxcirc activity` and `jaxcirc overlap`."""

from collections import defaultdict
from itertools import combinations
from typing import Annotated, Any, Literal

from typer import Option

from jaxcirc.cli import findings, options
from jaxcirc.cli.reading import read_separately, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection

_MOST_PAIRS = 10_000
_ADJUST = "Divide the kernel's concentration by this, so that more is smoother."
Resamples = Annotated[
    int, Option("--replications", min=0, help="Bootstrap samples, or 0 for no interval.")
]


@reads_data
def activity(
    selection: Selection,
    adjust: Annotated[float, Option(help=_ADJUST)] = 1.0,
    level: findings.Level = 0.95,
    replications: Resamples = 999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Estimate the share of the day for which each group is active."""
    options.check_targets(selection.source, output=output)

    from jaxcirc.statistics import activity_level

    data = read_separately(selection)
    settings: dict[str, Any] = {"level": level, "replications": replications, "seed": seed}
    found = activity_level(data.samples, data.weights, data.units, adjust=adjust, **settings)
    rows = findings.rows_of(data.groups, {}, found)
    findings.report(options.Outlet(output_format, output), "estimates", data, rows, level=level)


@reads_data
def overlap(
    selection: Selection,
    estimator: Annotated[
        Literal["auto", "dhat1", "dhat4"],
        Option(help="By default dhat4 if both samples have 50 observations, and else dhat1."),
    ] = "auto",
    adjust: Annotated[float | None, Option(help=_ADJUST)] = None,
    level: findings.Level = 0.95,
    replications: Resamples = 999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Estimate the overlap of two columns, or of each two groups of the last --by."""
    options.check_targets(selection.source, output=output)

    from jaxcirc import statistics

    data = read_separately(selection)
    compared = "column" if len(selection.columns) == 2 else next(reversed(data.groups[0]), "")
    strata = defaultdict(list)
    for i, group in enumerate(data.groups):
        strata[tuple((name, label) for name, label in group.items() if name != compared)].append(i)
    count = sum(len(each) * (len(each) - 1) // 2 for each in strata.values())
    if not count:
        raise InputError("an overlap needs two groups, from --by or a second --column")
    if count > _MOST_PAIRS:
        raise InputError(f"--by makes {count:,} pairs of groups: is it the right column?")
    pairs = [(dict(key), pair) for key, each in strata.items() for pair in combinations(each, 2)]

    def sides(values: list[Any]) -> tuple[Any, Any]:
        return [values[i] for _, (i, _) in pairs], [values[j] for _, (_, j) in pairs]

    found = statistics.overlap(
        *sides(data.samples),
        sides(data.weights) if data.weights else None,
        data.units,
        estimator=estimator,
        adjust=adjust,
        level=level,
        replications=replications,
        seed=seed,
    )
    rows = findings.rows_of([group for group, _ in pairs], {"first": "", "second": ""}, found)
    for row, first, second in zip(rows, *sides(data.groups), strict=True):
        row.update(first=first[compared], second=second[compared])
    outlet = options.Outlet(output_format, output)
    findings.report(outlet, "overlaps", data, rows, level=level, estimator=estimator)
