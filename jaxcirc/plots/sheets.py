"""Figures with a row for each sample, and the files that they are written to."""

from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from jaxcirc.container import replacing
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import Overlay

_MOST_PIXELS = 24_000


def new_figure(figure: Figure | None, width: float, height: float) -> Figure:
    """Size the one given, or make one that pyplot can show."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def sample_rows(
    figure: Figure | None,
    samples: Samples,
    overlays: list[list[Overlay]],
    inches: tuple[float, float],
) -> tuple[Figure, list[tuple[SubFigure, Samples, list[Overlay]]]]:
    """The figure, and a titled row for each sample that has data."""
    figure = new_figure(figure, inches[0], 0.3 + inches[1] * len(overlays))
    rows, used = figure.subfigures(len(overlays), 1, squeeze=False)[:, 0], []
    for place, (row, title, (_, weights)) in enumerate(
        zip(rows, samples.titles, samples, strict=True)
    ):
        heading = f"{title}, n = {weights.sum():.10g}".removeprefix(", ")
        row.suptitle(heading, x=0.01, ha="left", parse_math=False)
        used += [(row, samples.take(np.asarray(place)), overlays[place])] * bool(len(weights))
    return figure, used


def add_legend(row: SubFigure, overlays: list[Overlay], columns: int) -> None:
    handles = [
        Line2D([], [], color="none", label=f"{each.label} ({each.failure})")
        if each.failure
        else Line2D([], [], color=f"C{i}", label=each.label)
        for i, each in enumerate(overlays)
    ]
    legend = row.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def check_suffix(path: Path, option: str) -> None:
    if path.suffix.lower()[1:] not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(
            f"{option} must end in an image type like .png, .pdf or .svg, got {str(path)!r}"
        )


def write(figure: Figure, path: Path) -> None:
    dpi = min(150, _MOST_PIXELS / figure.get_figheight())
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, format=path.suffix.lower()[1:])
