"""`Study`, the result of `study`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.results.base import Result, Tree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SUMS = ("used", "error", "square", "fourth", "intervals", "covered", "boundary")
"""What a study adds up. For the density's two rows, `square` is the measure itself."""
DENSITY_ROWS = ("density", "density_ise")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The errors of each estimator, for each true distribution and sample size."""

    replications: int
    seed: int
    level: float
    _labels: dict[str, list[Any]]
    """The `scenario`, `model`, `method`, `n` and `parameter` of each row."""
    _truth: np.ndarray
    _sums: np.ndarray
    _medians: np.ndarray | None = None
    _scales: np.ndarray | None = None
    """The error at which an estimate says little. An older file has neither these nor medians."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario, model, method, n and parameter. Angles are in radians.

        `bias`, `mse` and `coverage` have their Monte Carlo errors in `bias_se` and so on. `failed`
        counts the replications that gave no estimate, `boundary` those with any parameter on a
        bound, and `intervals` those that `coverage` is a share of. In the `mse` column, the row
        "density" is E (f^ - f)^2 at a true draw, and "density_ise" the integrated squared error.

        `median_error` is the median absolute error. `barely_identified` marks a parameter whose
        root mean squared error exceeds both 1 and its true size, or for a direction 1 radian.
        """
        import pandas as pd

        sums = dict(zip(SUMS, self._sums.T, strict=True))
        used, of_density = sums["used"], np.isin(self._labels["parameter"], DENSITY_ROWS)
        with np.errstate(divide="ignore", invalid="ignore"):
            bias, mse, fourth = (sums[name] / used for name in ("error", "square", "fourth"))
            bias, coverage = np.where(of_density, np.nan, bias), sums["covered"] / sums["intervals"]
            spare = np.where(used > 1, used - 1, np.nan)
            figures = {
                "truth": self._truth,
                "bias": bias,
                "bias_se": np.sqrt(np.maximum(mse - bias**2, 0) / spare),
                "mse": mse,
                "mse_se": np.sqrt(np.maximum(fourth - mse**2, 0) / spare),
                "coverage": coverage,
                "coverage_se": np.sqrt(coverage * (1 - coverage) / sums["intervals"]),
            }
        counts = {
            "intervals": sums["intervals"],
            "boundary": sums["boundary"],
            "failed": self.replications - used,
        }
        median = np.where(of_density, np.nan, np.nan if self._medians is None else self._medians)
        scales = np.maximum(np.abs(self._truth), 1) if self._scales is None else self._scales
        return pd.DataFrame(
            self._labels
            | figures
            | {k: np.rint(v).astype(int) for k, v in counts.items()}
            | {"median_error": median, "barely_identified": mse > scales**2}
        )

    def plot(self) -> Figure:
        """MSE against n, in a panel for each scenario and parameter."""
        from jaxcirc.plots.study import mse_figure

        return mse_figure(self.to_frame())

    def __repr__(self) -> str:
        return self._as_text(80)

    def _as_text(self, most_rows: int | None) -> str:
        frame = self.to_frame().drop(columns=["coverage_se", "intervals"])
        weak = frame[frame.pop("barely_identified")]
        frame.insert(list(frame).index("coverage"), "median_error", frame.pop("median_error"))
        same = [name for name in ("scenario", "model") if frame[name].nunique() == 1]
        head = ", ".join(
            [f"Study of {self.replications:,} replications", *filter(None, frame[same].iloc[0])]
        )
        table = frame.drop(columns=same).to_string(
            index=False, float_format="{:.4g}".format, na_rep="", max_rows=most_rows
        )
        notes = []
        for (scenario, parameter), rows in weak.groupby(["scenario", "parameter"], sort=False):
            where = "; ".join(
                f"{method} at n = {', '.join(map(str, sizes.unique()))}"
                for method, sizes in rows.groupby("method", sort=False)["n"]
            )
            notes.append(f"{parameter} is barely identified in {scenario}, by {where}")
        return "\n".join([head, table, *notes])

    def _pack(self) -> Tree:
        return {name.lstrip("_"): value for name, value in vars(self).items()}

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        names = {each.name.lstrip("_"): each.name for each in fields(cls)}
        return cls(**{names[key]: tree[key] for key in names.keys() & tree.keys()})
