"""A figure of fits: a rose diagram, a linear view and a P-P plot for each sample."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, cast

import jax
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes

from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError
from jaxcirc.plots import panels
from jaxcirc.plots.joint import draw_circula

if TYPE_CHECKING:
    from jaxcirc.fitting.result import Fit

MAX_SAMPLES = 60


def overview(fits: list[Fit]) -> Figure:
    """Draw fits to the same samples, in a figure that pyplot can show."""
    from matplotlib import pyplot

    shape = fits[0].shape
    _check_count(math.prod(shape))
    titles = [
        f"sample {', '.join(map(str, index))}" if shape else "" for index in np.ndindex(shape)
    ]
    return _draw(pyplot.figure(), fits, titles, ("first", "second"))


def save(fits: list[Fit], titles: list[str], path: Path, labels: tuple[str, ...]) -> None:
    _draw(Figure(), fits, titles, labels).savefig(path, dpi=150 if len(titles) < 10 else 70)


def check_file(path: Path, samples: int) -> None:
    """Refuse what `save` could not do."""
    _check_count(samples)
    if path.suffix.lower()[1:] not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(
            f"--plot must end in an image type like .png, .pdf or .svg, got {str(path)!r}"
        )


def _check_count(samples: int) -> None:
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"a plot must show from 1 to {MAX_SAMPLES} samples, got {samples}")


def _draw(figure: Figure, fits: list[Fit], titles: list[str], labels: tuple[str, ...]) -> Figure:
    width, height = (12, 3.7) if fits[0]._estimate.model.space == "circle" else (10, 7.5)
    figure.set_size_inches(width, 0.3 + height * len(titles))
    figure.set_layout_engine("constrained")
    rows = figure.subfigures(len(titles), 1, squeeze=False)[:, 0]
    for index, row, title in zip(np.ndindex(fits[0].shape), rows, titles, strict=True):
        _draw_sample(row, [fit[index] if index else fit for fit in fits], title, labels)
    return figure


def _draw_sample(row: SubFigure, fits: list[Fit], title: str, labels: tuple[str, ...]) -> None:
    samples = fits[0]._task.samples
    theta, weights = next(iter(samples))
    heading = f"{title}, n = {fits[0].n:.10g}".removeprefix(", ")
    row.suptitle(heading, x=0.01, ha="left", parse_math=False)
    if not len(theta):
        return
    handles = [
        Line2D([], [], color=f"C{i}", label=fit.model)
        if fit.converged
        else Line2D([], [], color="none", label=f"{fit.model} ({fit.status})")
        for i, fit in enumerate(fits)
    ]
    columns = min(len(fits), 8 if theta.ndim == 1 else 2)
    row.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    if theta.ndim > 1:
        draw_circula(row, fits, labels)
        return

    angles, levels = panels.pp_points(theta, weights)
    curves = [_curve(fit, f"C{i}", angles) for i, fit in enumerate(fits) if fit.converged]
    grid = row.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])
    rose = cast(PolarAxes, row.add_subplot(grid[0], projection="polar"))
    panels.rose(rose, theta, weights, curves, samples.units)
    panels.linear(row.add_subplot(grid[1]), theta, weights, curves, samples.units)
    panels.pp(row.add_subplot(grid[2]), levels, curves)


def _curve(fit: Fit, color: str, angles: np.ndarray) -> panels.Curve:
    with jax.enable_x64(True):
        density = np.exp(np.asarray(fit.dist.log_prob(panels.GRID)))
        # Padded to the grid's length, so that samples of every size share one compilation.
        cdf = np.asarray(fit.dist.cdf(np.resize(angles, len(panels.GRID))))[: len(angles)]
        parts = np.empty((0, len(density)))
        if isinstance(dist := fit.dist, Mixture):
            parts = density * np.nan_to_num(np.asarray(dist.membership(panels.GRID)).T)
    return panels.Curve(color, density, cdf, parts if len(parts) > 1 else parts[:0])
