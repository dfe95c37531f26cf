"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcirc.errors import InputError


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
