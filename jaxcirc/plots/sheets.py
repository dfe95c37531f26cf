"""Figures with a row for each sample, and the files that they are written to."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure

from jaxcirc.container import replacing
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError

MAX_SAMPLES = 150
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
    figure: Figure | None, samples: Samples, sizes: Any, inches: tuple[float, float]
) -> tuple[Figure, list[tuple[tuple[int, ...], SubFigure]]]:
    """The figure, and the index and the titled row of each sample that has data."""
    check_count(count := math.prod(samples.shape))
    figure = new_figure(figure, inches[0], 0.3 + inches[1] * count)
    rows, used = figure.subfigures(count, 1, squeeze=False)[:, 0], []
    for index, row, title, n in zip(
        np.ndindex(samples.shape), rows, samples.titles, np.ravel(sizes), strict=True
    ):
        row.suptitle(
            f"{title}, n = {n:.10g}".removeprefix(", "), x=0.01, ha="left", parse_math=False
        )
        used += [(index, row)] * bool(n)
    return figure, used


def check_count(samples: int) -> None:
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"a plot must show from 1 to {MAX_SAMPLES} samples, got {samples}")


def check_suffix(path: Path, option: str) -> None:
    if path.suffix.lower()[1:] not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(
            f"{option} must end in an image type like .png, .pdf or .svg, got {str(path)!r}"
        )


def write(figure: Figure, path: Path) -> None:
    dpi = min(150, _MOST_PIXELS / figure.get_figheight())
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, format=path.suffix.lower()[1:])
