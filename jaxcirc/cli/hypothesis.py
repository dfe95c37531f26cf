"""`jaxcirc test`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.printing import render_table, tell
from jaxcirc.cli.reading import read_separately, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

_UNIFORMITY = ("rayleigh", "kuiper", "watson", "rao_spacing", "hodges_ajne", "hermans_rasson")
_DIRECTED = ("v", "mean_direction")
_SEVERAL = ("watson_williams", "watson_two_sample", "mardia_watson_wheeler", "equal_concentrations")
_SERIAL = "serial_independence"
_ALL = (*_UNIFORMITY, "symmetry", *_DIRECTED, *_SEVERAL, _SERIAL)


@reads_data
def run_tests(
    selection: Selection,
    test: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES", help=f"Of {', '.join(_ALL)}. By default all that apply, but the last."
        ),
    ] = None,
    direction: Annotated[
        str | None, Option(help="For v and mean_direction, in the data's units.")
    ] = None,
    lags: Annotated[int, Option(min=1, help="For serial_independence: the longest lag.")] = 1,
    sequences: options.Sequences = None,
    replications: Annotated[int, Option(min=1, help="For a simulated p-value.")] = 9999,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test each group, and compare the groups or two columns."""
    options.check_targets(selection.source, output=output)
    names = [
        name.strip().lower().replace("-", "_") for each in test or () for name in each.split(",")
    ]
    if unknown := [name for name in names if name not in _ALL]:
        raise InputError(f"--test must be among {', '.join(_ALL)}, got {unknown[0]!r}")
    if direction is None and set(names) & set(_DIRECTED):
        raise InputError("the tests v and mean_direction need --direction")

    if (sequences is not None or lags > 1) and _SERIAL not in names:
        raise InputError(f"--lags and --sequences are for --test {_SERIAL}")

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
        _SERIAL,  # Only the user knows whether the rows are in time order.
        *_DIRECTED * (not given),
        *_SEVERAL * (count < 2),
        *["watson_two_sample"] * (count != 2),
    }
    settings: dict[str, Any] = {"units": data.units, "replications": replications, "seed": seed}
    rows = []
    for name in names or [name for name in _ALL if name not in unfit]:
        function, groups = getattr(statistics, f"{name}_test"), data.groups
        if name in _SEVERAL:
            weights = [[data.weights[i]] for i in compared] if data.weights else None
            result = function(*([data.samples[i]] for i in compared), weights=weights, **settings)
            groups = [dict.fromkeys(groups[0], "all")]
        elif name == _SERIAL:
            if data.weights:
                raise InputError(NO_WEIGHTS)
            result = function(data.samples, lags, sequences=data.sequences, **settings)
        else:
            result = function(data.samples, *given[: name in _DIRECTED], data.weights, **settings)
        rows += [
            {
                "group": group or None,
                "test": name,
                "statistic": statistic,
                "pvalue": pvalue,
                "status": status,
            }
            for group, statistic, pvalue, status in zip(groups, *result, result.status, strict=True)
        ]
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
    cells = [
        [
            *(row["group"] or {}).values(),
            row["test"],
            f"{row['statistic']:.6g}",
            f"{row['pvalue']:.4g}",
            row["status"],
        ]
        for row in rows
    ]
    return render_table([*by, "test", "statistic", "p", "by"], cells, (len(by) + 1, len(by) + 2))
