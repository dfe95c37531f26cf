"""`jaxcirc test`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.findings import chosen_names
from jaxcirc.cli.printing import render_table, tell
from jaxcirc.cli.reading import read_separately, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

_UNIFORMITY = ("rayleigh", "kuiper", "watson", "rao_spacing", "hodges_ajne", "hermans_rasson")
_COMPARISONS = (
    "watson_williams",
    "watson_two_sample",
    "mardia_watson_wheeler",
    "equal_concentrations",
)
_DEFAULT = (*_UNIFORMITY, "symmetry", "v", "mean_direction", *_COMPARISONS)
_DIRECTED = ("v", "mean_direction", "median_direction")
_MORE_COMPARISONS = (
    "common_mean",
    "common_median",
    "wallraff",
    "rao_dispersion",
    "angular_randomisation",
)
_SEVERAL = (*_COMPARISONS, *_MORE_COMPARISONS)
_SERIAL, _CHANGE = "serial_independence", "change_point"
_ON_REQUEST = ("chi_square", "median_direction", *_MORE_COMPARISONS, _SERIAL, _CHANGE)
_ALL = (*_DEFAULT, *_ON_REQUEST)


@reads_data
def run_tests(
    selection: Selection,
    test: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help=f"The tests to run. By default, those that apply of {', '.join(_DEFAULT)}. "
            f"These run only when named: {', '.join(_ON_REQUEST)}.",
        ),
    ] = None,
    direction: Annotated[
        str | None,
        Option(
            help="The direction for v, mean_direction and median_direction, in the data's units. "
            "With it, wallraff measures from there, and not from each group's mean."
        ),
    ] = None,
    lags: Annotated[int, Option(min=1, help="For serial_independence: the longest lag.")] = 1,
    sequences: options.Sequences = None,
    bins: Annotated[int | None, Option(min=2, help="For chi_square: the number of bins.")] = None,
    change: Annotated[
        str | None, Option(help="For change_point: direction, which is the default, or any.")
    ] = None,
    replications: Annotated[
        int, Option(min=1, help="The number of draws for a simulated p-value.")
    ] = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test each group, and compare the groups or two columns."""
    options.check_targets(selection.source, output=output)
    names = chosen_names(test, _ALL, "test")
    if direction is None and set(names) & set(_DIRECTED):
        raise InputError("the tests v, mean_direction and median_direction need --direction")

    if (sequences is not None or lags > 1) and _SERIAL not in names:
        raise InputError(f"--lags and --sequences are for --test {_SERIAL}")
    if bins is not None and "chi_square" not in names:
        raise InputError("--bins is for --test chi_square")
    if change is not None and _CHANGE not in names:
        raise InputError(f"--change is for --test {_CHANGE}")
    if sequences is not None and _CHANGE in names:
        raise InputError(f"{_CHANGE} takes one sequence for each group: use --by, not --sequences")

    from jaxcirc import statistics
    from jaxcirc.data.spaces import NO_WEIGHTS

    data = read_separately(replace(selection, sequences=sequences))
    given = options.parse_angles([direction] if direction else None, data.units)
    if len(given) > 1:
        raise InputError(f"--direction must be one angle, got {direction!r}")
    compared = _comparable(data)
    count = len(compared)
    if count < 2 and set(names) & set(_SEVERAL):
        raise InputError("a comparison needs two groups with data, from --by or a second --column")
    unfit = {
        *_DIRECTED * (not given),
        *_SEVERAL * (count < 2),
        *["watson_two_sample"] * (count != 2),
    }
    if data.weights and {_SERIAL, _CHANGE} & set(names):
        raise InputError(NO_WEIGHTS)
    own_settings: dict[str, dict[str, Any]] = {
        "chi_square": {"bins": bins},
        "wallraff": {"direction": given[0] if given else None},
        _SERIAL: {"lags": lags, "sequences": data.sequences},
        _CHANGE: {"change": change or "direction"},
    }
    rows: list[dict[str, Any]] = []
    for name in names or [name for name in _DEFAULT if name not in unfit]:
        settings = {"units": data.units} | own_settings.get(name, {})
        if name != "median_direction":  # It is exact, and draws nothing.
            settings |= {"replications": replications, "seed": seed}
        function, groups = getattr(statistics, f"{name}_test"), data.groups
        if name in _SEVERAL:
            weights = [[data.weights[i]] for i in compared] if data.weights else None
            result = function(*([data.samples[i]] for i in compared), weights=weights, **settings)
            groups = [dict.fromkeys(groups[0], "all")]
        elif name in (_SERIAL, _CHANGE):
            result = function(data.samples, **settings)
        else:
            result = function(data.samples, *given[: name in _DIRECTED], data.weights, **settings)
        for i, group in enumerate(groups):
            row: dict[str, Any] = {"group": group or None, "test": name}
            row |= {key: getattr(result, key)[i] for key in ("statistic", "pvalue", "status")}
            if _CHANGE in names:
                row["rows_before"] = (int(result.index[i]) or None) if name == _CHANGE else None
            rows.append(row)
    options.Outlet(output_format, output).deliver(
        {"units": data.units.name, "left_out": data.left_out, "tests": rows},
        rows,
        lambda: _table(list(data.groups[0]), rows),
    )


def _comparable(data: Observations) -> list[int]:
    """The groups with two angles or more. If there are several, the user is told of the rest."""
    sizes = [
        np.nansum(~np.isnan(each) * (data.weights[i] if data.weights else 1))
        for i, each in enumerate(data.samples)
    ]
    compared = [i for i, size in enumerate(sizes) if size >= 2]
    if len(compared) >= 2 and (small := [g for i, g in enumerate(data.groups) if sizes[i] < 2]):
        labels = ", ".join(" ".join(map(str, group.values())) for group in small)
        tell(f"not compared, with under 2 angles: {labels}")
    return compared


def _table(by: list[str], rows: list[dict[str, Any]]) -> str:
    more = ["rows_before"] * ("rows_before" in rows[0])
    cells = [
        [
            *(row["group"] or {}).values(),
            row["test"],
            f"{row['statistic']:.6g}",
            f"{row['pvalue']:.4g}",
            row["status"],
            *(str(row[key] or "") for key in more),
        ]
        for row in rows
    ]
    return render_table(
        [*by, "test", "statistic", "p", "by", *more], cells, (len(by) + 1, len(by) + 2)
    )
