"""`jaxcirc plot`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.looks import takes_look
from jaxcirc.cli.reading import read_for, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection


@reads_data
@takes_look
def plot(
    selection: Selection,
    *,
    output: Annotated[
        Path, Option("--output", "--plot", metavar="FILE", help="A .png, .pdf or .svg.")
    ],
    kind: Annotated[
        Literal["rose", "dots", "density", "overview", "pairs", "windrose"] | None,
        Option("--kind", "--plot-kind", help="By default a rose, or pairs for two columns."),
    ] = None,
    linear: Annotated[
        bool, Option("--linear", help="The second column is no angle. A wind rose implies it.")
    ] = False,
    centre: options.Centre = None,
    look: dict[str, Any],
) -> None:
    """Draw a column of angles, or two columns of pairs, before any fit."""
    from jaxcirc.plots.sheets import check_suffix

    options.check_targets(selection.source, output=output)
    check_suffix(output, "--output")

    from jaxcirc.plots import scene_of_data
    from jaxcirc.plots.overview import draw_scene

    if kind == "windrose" and len(selection.columns) == 1 and selection.calm:
        selection = replace(selection, columns=[*selection.columns, selection.calm])
    data = read_for(replace(selection, linear=linear or kind == "windrose"), [])
    if data.second_units is None and (linear or kind in ("pairs", "windrose")):
        raise InputError("this plot needs two columns: give --column twice, the angles first")
    outlet = options.Outlet(None, None, output, kind, centre, look)
    window = outlet.window(data.units, data.second_units)
    outlet.draw(partial(draw_scene, scene_of_data(data), kind, None), window)
