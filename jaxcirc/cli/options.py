"""Options that several commands share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from jaxcirc.cli.printing import deliver, deliver_table, tell
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    from jaxcirc.angles.units import Units as AngleUnits


class OutputFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


Format = Annotated[
    OutputFormat | None,
    Option("--format", help="By default a table, or as --output ends: .json or .csv."),
]
Output = Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")]
BinWidth = Annotated[
    str | None,
    Option(metavar="WIDTH", help="Take each angle as an interval this wide, like 10 or 0:15."),
]
Sequences = Annotated[
    str | None, Option(metavar="NAME", help="For a series: the column that labels its tracks.")
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The seed of the random numbers.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw to a .png, .pdf or .svg.")]
PlotKind = Annotated[
    Literal["overview", "rose", "dots", "density", "pp", "pairs", "windrose", "map"] | None,
    Option(help="By default an overview, roses for over four groups, or a map for a grid."),
]
Band = Annotated[
    bool, Option("--band", help="In the plot, shade each density's 95% bootstrap band.")
]
Centre = Annotated[
    str | None,
    Option(metavar="ANGLES", help="For pairs, the middle of the plot's window, like 0 or 0,90."),
]
Save = Annotated[Path | None, Option(metavar="FILE", help="Keep the result, with its data.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
MemoryBudget = Annotated[
    str | None,
    Option("--memory-budget", metavar="SIZE", help="The most for one block of work, like 4GB."),
]
Define = Annotated[
    list[str] | None,
    Option("--model", metavar="FILE.py:NAME", help="Define your own model, by running this file."),
]
At = Annotated[
    list[str] | None, Option(metavar="ANGLES", help="Give the density at these, like 0,90,180.")
]


def parse_angles(texts: list[str] | None, units: "AngleUnits") -> list[float]:
    """Numbers in the data's units, or clock times, with commas between them."""
    angles = []
    for text in (text for each in texts or () for text in each.split(",")):
        angles.append(units.parse(text))
        if not math.isfinite(angles[-1]):
            raise InputError(f"an angle must be a number in {units.label}, got {text!r}")
    return angles


@dataclass(frozen=True)
class Outlet:
    """Where a command's result goes."""

    chosen: OutputFormat | None
    output: Path | None
    plot: Path | None = None
    plot_kind: str | None = None
    centre: str | None = None
    look: dict[str, Any] = field(default_factory=dict)
    """The options of `jaxcirc.plot` that the flags gave."""
    band: bool = False

    @property
    def writes_netcdf(self) -> bool:
        return not self.chosen and self.output is not None and self.output.suffix.lower() == ".nc"

    def window(self, first: "AngleUnits", second: "AngleUnits | None") -> Any:
        """The `centre` of a plot, from the units of each variable."""
        if self.centre is None:
            return None
        if not self.plot or second is None:
            raise InputError("--centre needs --plot, and two columns")
        texts = self.centre.split(",")
        if len(texts) > 2:
            raise InputError(f"--centre takes one angle or two, got {self.centre!r}")
        found = [
            parse_angles([text], own)[0] for text, own in zip(texts, (first, second), strict=False)
        ]
        return found if found[1:] else found[0]

    def check(self, samples: int) -> None:
        """Refuse a plot that could not be drawn, before the work that leads to it."""
        if self.plot:
            from jaxcirc.plots.overlays import check_count

            check_count(samples)
        if self.band and not (self.plot and self.plot_kind in (None, "density", "overview")):
            raise InputError("--band needs --plot, of the kind density or overview")

    def deliver(self, document: dict[str, Any], rows: list[Any], table: Callable[[], str]) -> None:
        from jaxcirc.io.records import to_csv, to_json

        by_suffix = {".json": OutputFormat.JSON, ".csv": OutputFormat.CSV}
        match self.chosen or by_suffix.get(self.output.suffix.lower() if self.output else ""):
            case OutputFormat.JSON:
                deliver(to_json(document), self.output)
            case OutputFormat.CSV:
                deliver(to_csv(rows), self.output)
            case _:
                deliver_table(table(), self.output)

    def draw(self, drawing: Callable[..., Any], centre: Any = None) -> None:
        """`drawing` fills an empty figure. If any flag has set its look, it gets a `style`."""
        if self.plot:
            from jaxcirc.plots import sheets
            from jaxcirc.plots.style import Style

            look = self.look | ({} if centre is None else {"centre": centre})
            styled = {"style": Style.read(look)} if look else {}
            sheets.write(drawing(sheets.Figure(), **styled), self.plot)
            tell(f"wrote {self.plot}")


def keep(result: Any, path: Path | None) -> None:
    if path:
        result.save(path)
        tell(f"wrote {path}")


def check_targets(source: str | None, netcdf: bool = False, **targets: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace another."""
    taken = {Path(source).resolve(): "the input"} if source and Path(source).is_file() else {}
    for option, path in targets.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"--{option} must be a file in a folder that exists, got {str(path)!r}"
            )
        if option == "output" and path.suffix.lower() == ".nc" and not netcdf:
            raise InputError("only the command fit writes NetCDF: end --output in .csv or .json")
        if path.resolve() in taken:
            raise InputError(f"--{option} would overwrite {taken[path.resolve()]}, {str(path)!r}")
        if option in ("plot", "trace"):
            from jaxcirc.plots.sheets import check_suffix

            check_suffix(path, f"--{option}")
        taken[path.resolve()] = f"--{option}"
