"""The flags with which every command sets the look of its figure."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

from typer import Option

from jaxcirc.errors import InputError

Command = Callable[..., None]
_OF_ROSES = "sectors", "offset", "speeds", "scale", "limit", "mean"


def _look(
    sectors: Annotated[
        int | None, Option(metavar="N", help="In a plot: how many sectors or bins go round.")
    ] = None,
    offset: Annotated[
        str | None, Option(metavar="ANGLE", help="The middle of the plot's first sector.")
    ] = None,
    speeds: Annotated[
        str | None,
        Option(metavar="EDGES", help="The boundaries between a wind rose's classes, like 2,4,8."),
    ] = None,
    scale: Annotated[
        Literal["area", "length"] | None,
        Option(help="Which of a petal's measures shows its frequency."),
    ] = None,
    limit: Annotated[
        float | None, Option(metavar="PERCENT", help="The frequency at the rim of a rose.")
    ] = None,
    mean: Annotated[
        bool | None,
        Option("--mean/--no-mean", help="Draw the mean direction's arrow and arc, as by default."),
    ] = None,
    colors: Annotated[
        str | None,
        Option(metavar="NAMES", help="The plot's colours, like navy,#e69f00, or a colour map."),
    ] = None,
    label: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="Label the plot's variables in their order, or any name as NAME=TEXT. Repeatable.",
        ),
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The plot's title.")] = None,
    legend: Annotated[
        bool | None, Option("--legend/--no-legend", help="Draw the plot's legend, as by default.")
    ] = None,
    size: Annotated[
        str | None, Option(metavar="WIDTH,HEIGHT", help="The plot's size in inches, like 3.5,3.5.")
    ] = None,
) -> dict[str, Any]:
    """The options of `jaxcirc.plot` that were given."""
    found = {
        "sectors": sectors,
        "offset": offset,
        "speeds": _numbers(speeds, "--speeds"),
        "scale": scale,
        "limit": limit,
        "mean": mean,
        "colors": colors.split(",") if colors and "," in colors else colors,
        "labels": _labels(label) if label else None,
        "title": title,
        "legend": legend,
        "size": _numbers(size, "--size"),
    }
    return {name: value for name, value in found.items() if value is not None}


def takes_look(command: Command, without: tuple[str, ...] = ()) -> Command:
    """Give a command the flags of `_look`, in place of its parameter `look`."""
    flags = {k: each for k, each in inspect.signature(_look).parameters.items() if k not in without}
    own = dict(inspect.signature(command).parameters)
    del own["look"]

    @wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        if look := _look(**{name: options.pop(name) for name in flags}):
            from jaxcirc.plots.style import Style

            if "plot" in own and not options["plot"]:
                raise InputError(f"--{next(iter(look)).replace('labels', 'label')} needs --plot")
            Style.read(look)  # A mistake should not wait for the work to end.
        command(*arguments, **options, look=look)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (own | flags).values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def takes_plain_look(command: Command) -> Command:
    """As `takes_look`, for a command whose figures have no sectors."""
    return takes_look(command, _OF_ROSES)


def _numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} must be numbers with commas between them, got {text!r}") from None


def _labels(texts: list[str]) -> Any:
    """NAME=TEXT has no space before its sign, so that a label like "speed, z = 10 m" is whole."""
    parts = [each.partition("=") for each in texts]
    named = {name: text for name, sign, text in parts if sign and name == name.strip() != ""}
    if named and len(named) < len(texts):
        raise InputError(f"each --label must be NAME=TEXT for a new name if one is, got {texts}")
    return named or texts
