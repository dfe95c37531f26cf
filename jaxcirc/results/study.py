"""`Study`, the result of `study`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.data.grids import import_xarray
from jaxcirc.errors import InputError
from jaxcirc.plots.style import GENERAL, Style
from jaxcirc.results.base import Result, Tree

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

SUMS = ("used", "error", "square", "fourth", "intervals", "covered", "boundary")
"""What a study adds up. For the density's two rows, `square` is the measure itself."""
DENSITY_ROWS = ("density", "density_ise")
MOMENT_ROWS = ("mean_direction", "resultant_length")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The results of a Monte Carlo study, as `jaxcirc.study` returns.

    `to_frame` has the errors of the estimators, and `power` the rejection rates of the tests.

    Attributes:
        replications: The number of samples that were simulated for each scenario and size.
        seed: The seed of the random numbers.
        level: The confidence level of the intervals whose coverage was measured.

    Example:
        >>> import jaxcirc as jc
        >>> truth = jc.VonMises(0.0, 1.0)
        >>> result = jc.study(truth, tests="rayleigh", sizes=30, replications=3000)
        >>> print(result.replications, result.power()["test"].tolist())
        3000 ['rayleigh']
    """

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
    _tested: dict[str, list[Any]] | None = None
    """The `scenario`, `test`, `n` and `alpha` of each row of the tests."""
    _rejections: np.ndarray | None = None
    """For each of those, how many replications gave a p-value, and how many rejected."""

    def power(self) -> pd.DataFrame:
        """How often each test rejected. Under a true null hypothesis, that is its actual level.

        Returns:
            A DataFrame with a row for each `scenario`, `test`, `n` and `alpha`. `power` is the
            share of the p-values that are at most `alpha`, and `power_se` is its Monte Carlo
            standard error. `failed` counts the replications that gave no p-value, which are left
            out.

        Example:
            >>> import jaxcirc as jc
            >>> truth = jc.VonMises(0.0, 1.0)
            >>> result = jc.study(truth, tests="rayleigh", sizes=30, replications=3000)
            >>> print(f"{result.power()['power'][0]:.1f}")
            0.9
        """
        import pandas as pd

        if self._tested is None or self._rejections is None:
            raise InputError("power needs a study that was given tests, like tests='rayleigh'")
        used, rejected = self._rejections.T
        with np.errstate(divide="ignore", invalid="ignore"):
            power = rejected / used
            error = np.sqrt(power * (1 - power) / used)
        failed = np.rint(self.replications - used).astype(int)
        return pd.DataFrame(self._tested | {"power": power, "power_se": error, "failed": failed})

    def to_frame(self) -> pd.DataFrame:
        """The errors of the estimators, as a table.

        There is a row for each `scenario`, `model`, `method`, `n` and `parameter`. Angles are in
        radians, and the error of a direction is wrapped. The columns are

            truth              the parameter's true value
            bias, mse          the mean error, and the mean squared error
            coverage           the share of the Wald intervals that hold the truth
            bias_se, mse_se, coverage_se    their Monte Carlo standard errors
            intervals          the number of replications that gave an interval
            boundary           the number with any parameter on a bound
            failed             the number that gave no estimate, which are left out
            median_error       the median absolute error
            barely_identified  whether the root of mse exceeds both 1 and the true size,
                               or for a direction 1 radian

        Two more rows have the errors of the fitted density in `mse`: "density" is its squared error
        at a draw from the truth, and "density_ise" its integrated squared error.

        Returns:
            A DataFrame. A study of tests alone gives the table of `power`.

        Example:
            >>> import jaxcirc as jc
            >>> result = jc.study(jc.WrappedNormal(1.0, 0.8), "moments", 30, 3000, density=False)
            >>> print(f"{result.to_frame().set_index('parameter')['mse']['mu'] ** 0.5:.1f}")
            0.1
        """
        import pandas as pd

        if not len(self._truth):
            return self.power()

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

    def plot(self, **options: Any) -> Figure:
        """Draw each parameter's mean squared error against n, and the power curves of any tests.

        The bars reach two Monte Carlo errors each way.

        Args:
            **options: `colors`, `labels`, `title`, `legend` and `size`, as in `jaxcirc.plot`.

        Returns:
            The figure.

        Example:
            >>> import jaxcirc as jc
            >>> result = jc.study(jc.VonMises(1.0, 2.0), sizes=[20], replications=50)
            >>> print(result.plot().axes[0].get_ylabel())
            MSE
        """
        from jaxcirc.plots.study import study_figure

        return study_figure(*self._tables(), None, Style.read(options, GENERAL))

    def to_xarray(self) -> xr.Dataset:
        """The table of `to_frame` as an xarray Dataset.

        Returns:
            A variable for each figure, over the dimensions that label the table's rows, such as
            `scenario`, `model`, `method`, `n` and `parameter`. It is NaN where there is no row.
        """
        labels = self._labels if len(self._truth) else self._tested or {}
        return import_xarray().Dataset.from_dataframe(self.to_frame().set_index(list(labels)))

    def _tables(self) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
        """Those of the estimators and of the tests, if it has them."""
        return self.to_frame() if len(self._truth) else None, self.power() if self._tested else None

    def __repr__(self) -> str:
        return self._as_text(80)

    def _as_text(self, most_rows: int | None) -> str:
        errors, power = self._tables()
        texts = [] if errors is None else [self._errors_text(errors, most_rows)]
        texts += [] if power is None else [self._table_text(power, most_rows)]
        return "\n\n".join(texts)

    def _table_text(self, frame: pd.DataFrame, most_rows: int | None) -> str:
        same = [k for k in ("scenario", "model") if k in frame and frame[k].nunique() == 1]
        head = ", ".join(
            [f"Study of {self.replications:,} replications", *filter(None, frame[same].iloc[0])]
        )
        table = frame.drop(columns=same).to_string(
            index=False, float_format="{:.4g}".format, na_rep="", max_rows=most_rows
        )
        return f"{head}\n{table}"

    def _errors_text(self, frame: pd.DataFrame, most_rows: int | None) -> str:
        frame = frame.drop(columns=["coverage_se", "intervals"])
        weak = frame[frame.pop("barely_identified")]
        frame.insert(list(frame).index("coverage"), "median_error", frame.pop("median_error"))
        notes = []
        for (scenario, parameter), rows in weak.groupby(["scenario", "parameter"], sort=False):
            where = "; ".join(
                f"{method} at n = {', '.join(map(str, sizes.unique()))}"
                for method, sizes in rows.groupby("method", sort=False)["n"]
            )
            notes.append(f"{parameter} is barely identified in {scenario}, by {where}")
        return "\n".join([self._table_text(frame, most_rows), *notes])

    def _pack(self) -> Tree:
        return {name.lstrip("_"): value for name, value in vars(self).items()}

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        names = {each.name.lstrip("_"): each.name for each in fields(cls)}
        return cls(**{names[key]: tree[key] for key in names.keys() & tree.keys()})
