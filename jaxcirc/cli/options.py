"""Options that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jaxcirc.angles.clock import clock_hours
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    from jaxcirc.angles.units import Units as AngleUnits


class OutputFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


Source = Annotated[str, Argument(metavar="FILE|DATASET", help="A CSV file or a bundled data set.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME", help="The angles. `fit` takes two, for pairs."),
]
Units = Annotated[
    str | None,
    Option(help="degrees, radians, hours, turns or a period. A bundled data set is converted."),
]
By = Annotated[list[str] | None, Option(metavar="NAME", help="Group by this column. Repeatable.")]
Weights = Annotated[str | None, Option(metavar="NAME", help="The column of frequencies.")]
Missing = Annotated[
    list[str] | None, Option(metavar="CODE", help="Another mark of a missing value. Repeatable.")
]
Calm = Annotated[
    str | None, Option(metavar="SPEED_COLUMN", help="Leave out the rows where this speed is 0.")
]
Axial = Annotated[bool, Option("--axial", help="Treat opposite directions as the same.")]
Format = Annotated[
    OutputFormat | None,
    Option("--format", help="By default a table, or as --output ends: .json or .csv."),
]
Output = Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The seed of the random numbers.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw to a .png, .pdf or .svg.")]
Save = Annotated[Path | None, Option(metavar="FILE", help="Keep the result, with its data.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
At = Annotated[
    list[str] | None, Option(metavar="ANGLES", help="Give the density at these, like 0,90,180.")
]


def parse_angles(texts: list[str] | None, units: "AngleUnits") -> list[float]:
    """Numbers in the data's units, or clock times, with commas between them."""
    angles = []
    for text in (text for each in texts or () for text in each.split(",")):
        hours = clock_hours(text) if units.period == 24 else None
        try:
            angles.append(float(text) if hours is None else hours)
        except ValueError:
            angles.append(math.nan)
        if not math.isfinite(angles[-1]):
            raise InputError(f"an angle must be a number in {units.label}, got {text!r}")
    return angles


def check_columns(columns: list[str] | None, most: int = 1) -> list[str]:
    if columns and len(columns) > most:
        times = "once" if most == 1 else "once or twice"
        raise InputError(f"--column must be given {times}, got {', '.join(map(repr, columns))}")
    return columns or []


def choose_format(chosen: OutputFormat | None, output: Path | None) -> OutputFormat:
    by_suffix = {".json": OutputFormat.JSON, ".csv": OutputFormat.CSV}
    return chosen or by_suffix.get(output.suffix.lower() if output else "", OutputFormat.TABLE)


def check_targets(source: str | None, **targets: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace another."""
    taken = {Path(source).resolve(): "the input"} if source and Path(source).is_file() else {}
    for option, path in targets.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"--{option} must be a file in a folder that exists, got {str(path)!r}"
            )
        if path.resolve() in taken:
            raise InputError(f"--{option} would overwrite {taken[path.resolve()]}, {str(path)!r}")
        taken[path.resolve()] = f"--{option}"
