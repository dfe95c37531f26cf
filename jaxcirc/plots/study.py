"""A study's mean squared errors against the sample size, and its power curves."""

import math
import textwrap
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from jaxcirc.plots.overlays import check_count
from jaxcirc.plots.panels import open_frame
from jaxcirc.plots.sheets import add_legend, finish, new_figure
from jaxcirc.plots.style import PLAIN, Style, ink

_COLUMNS = 5
_MARKERS = "os^Dv<>PX"  # Curves can then be told apart in black and white.


def study_figure(
    errors: pd.DataFrame | None,
    power: pd.DataFrame | None,
    figure: Figure | None = None,
    style: Style = PLAIN,
) -> Figure:
    """A band for each scenario's errors, and one for each alpha of the tests.

    The bars reach two Monte Carlo errors each way.
    """
    bands: list[tuple[Any, str, pd.DataFrame, str]] = []
    if errors is not None:
        scenarios = errors.groupby("scenario", sort=False)
        bands += [(_errors_panel, str(k), part, "parameter") for k, part in scenarios]
    check_count(max(each["scenario"].nunique() for each in (errors, power) if each is not None))
    if power is not None:
        # The curves run along whichever of the sizes and the scenarios are more.
        panel = "n" if power["scenario"].nunique() > power["n"].nunique() else "scenario"
        alphas = power.groupby("alpha", sort=False)
        bands += [(_power_panel, f"Tests at alpha = {k}", part, panel) for k, part in alphas]
    counts = [part[panel].nunique() for *_, part, panel in bands]
    columns = min(max(counts), _COLUMNS)
    heights = [math.ceil(count / columns) for count in counts]
    figure = new_figure(figure, max(2.6 * columns, 5.5), 0.4 + 2.7 * sum(heights), style)
    places = figure.subfigures(len(bands), 1, squeeze=False, height_ratios=heights)[:, 0]
    for band, (draw, title, part, panel), height in zip(places, bands, heights, strict=True):
        band.suptitle(title, x=0.01, ha="left", fontsize="medium", parse_math=False, wrap=True)
        labels, lines = _labels(part), {}
        colors = {label: style.color(i) for i, label in enumerate(labels.unique())}
        for i, (_, rows) in enumerate(part.groupby(panel, sort=False)):
            axes = band.add_subplot(height, columns, i + 1)
            x, y, error = draw(axes, rows, panel)
            for label, own in rows.assign(x=x).sort_values("x").groupby(labels):
                marker = _MARKERS[list(colors).index(label) % len(_MARKERS)]
                look = {"color": colors[label], "marker": marker, "markersize": 4}
                lines[label] = axes.errorbar(own["x"], own[y], 2 * own[error], **look)
            if i % columns:
                axes.set_ylabel("")
            open_frame(axes)
        add_legend(band, [(lines[label], label) for label in colors], figure.get_figwidth())
    return finish(figure, style)


def _labels(part: pd.DataFrame) -> pd.Series:
    if "test" in part:
        return part["test"]
    if part["model"].nunique() == 1:
        return part["method"]
    return (part["model"] + " " + part["method"]).str.strip()


def _errors_panel(axes: Axes, rows: pd.DataFrame, panel: str) -> tuple[pd.Series, str, str]:
    """Set up a panel. The result is the place of each row, and the columns that are drawn."""
    weak = " (barely identified)" * bool(rows["barely_identified"].any())
    axes.set_title(f"{rows[panel].iloc[0]}{weak}", fontsize="medium")
    axes.set(yscale="log" if (rows["mse"] > 0).any() else "linear", ylabel="MSE")
    if axes.get_yscale() == "log":
        positive = rows["mse"][rows["mse"] > 0]
        decades = math.log10(positive.max() / positive.min())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
        axes.yaxis.set_major_formatter("{x:.3g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    return _along_sizes(axes, rows["n"]), "mse", "mse_se"


def _power_panel(axes: Axes, rows: pd.DataFrame, panel: str) -> tuple[pd.Series, str, str]:
    title = f"n = {rows['n'].iloc[0]}" if panel == "n" else rows["scenario"].iloc[0]
    axes.set_title(textwrap.fill(title, 36), parse_math=False, fontsize="medium")
    alpha, top = rows["alpha"].iloc[0], (rows["power"] + 2 * rows["power_se"]).max()
    axes.axhline(alpha, color=ink(0.4), linestyle=":")
    axes.set(ylabel="share rejected", ylim=(0, 3 * alpha if top < 3 * alpha else 1.02))
    x = _along_scenarios(axes, rows["scenario"]) if panel == "n" else _along_sizes(axes, rows["n"])
    return x, "power", "power_se"


def _along_sizes(axes: Axes, n: pd.Series) -> pd.Series:
    axes.set(xscale="log", xlim=(n.min() / 1.2, n.max() * 1.2), xlabel="n")
    axes.set_xticks(sizes := n.unique(), map(str, sizes))
    axes.xaxis.set_minor_locator(NullLocator())
    return n


def _along_scenarios(axes: Axes, labels: pd.Series) -> pd.Series:
    """Labels like 0.5 or kappa=0.5 make a scale."""
    names, _, values = (each for _, each in labels.str.rpartition("=").items())
    numbers = pd.to_numeric(values, errors="coerce")
    is_scale = numbers.notna().all() and names.nunique() == 1
    axes.set_xlabel((is_scale and names.iloc[0]) or "scenario", parse_math=False)
    if is_scale:
        return numbers
    places = {label: i for i, label in enumerate(labels.unique())}
    axes.set_xticks(
        range(len(places)), places, rotation=20, ha="right", fontsize="small", parse_math=False
    )
    return labels.map(places)
