"""A study's mean squared errors against the sample size."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from jaxcirc.plots.overlays import check_count
from jaxcirc.plots.sheets import new_figure

_COLUMNS = 5


def mse_figure(frame: pd.DataFrame, figure: Figure | None = None) -> Figure:
    """The bars reach two Monte Carlo errors each way."""
    scenarios = list(frame.groupby("scenario", sort=False))
    check_count(len(scenarios))
    counts = [part["parameter"].nunique() for _, part in scenarios]
    columns = min(max(counts), _COLUMNS)
    heights = [math.ceil(count / columns) for count in counts]
    figure = new_figure(figure, max(2.6 * columns, 5.5), 0.4 + 2.7 * sum(heights))
    bands = figure.subfigures(len(scenarios), 1, squeeze=False, height_ratios=heights)[:, 0]
    for band, (scenario, part), height in zip(bands, scenarios, heights, strict=True):
        band.suptitle(
            str(scenario), x=0.01, ha="left", fontsize="medium", parse_math=False, wrap=True
        )
        labels = (
            part["method"]
            if part["model"].nunique() == 1
            else (part["model"] + " " + part["method"]).str.strip()
        )
        lines, colors = {}, {label: f"C{i}" for i, label in enumerate(labels.unique())}
        for i, (parameter, rows) in enumerate(part.groupby("parameter", sort=False)):
            title = f"{parameter}" + " (barely identified)" * bool(rows["barely_identified"].any())
            axes = band.add_subplot(height, columns, i + 1, title=title, xlabel="n")
            axes.set(xscale="log", xlim=(rows["n"].min() / 1.2, rows["n"].max() * 1.2))
            for label, own in rows.sort_values("n").groupby(labels):
                style = {"color": colors[label], "marker": "o", "markersize": 3}
                lines[label] = axes.errorbar(own["n"], own["mse"], 2 * own["mse_se"], **style)
            axes.set(
                yscale="log" if (rows["mse"] > 0).any() else "linear",
                ylabel="" if i % columns else "MSE",
            )
            axes.set_xticks(sizes := rows["n"].unique(), map(str, sizes))
            axes.xaxis.set_minor_locator(NullLocator())
            axes.spines[["top", "right"]].set_visible(False)
        ncols = 4 if max(map(len, colors)) < 20 else 2
        legend = band.legend(
            [lines[k] for k in colors],
            list(colors),
            loc="outside lower center",
            ncols=ncols,
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure
