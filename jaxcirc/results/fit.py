"""`Fit`, the result of `fit`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import (
    STATUS_NAMES,
    Estimate,
    flatten_batch,
    make_estimator,
    trim_padding,
)
from jaxcirc.core.model import Model
from jaxcirc.core.task import Task
from jaxcirc.data.inputs import as_numbers
from jaxcirc.data.samples import Samples
from jaxcirc.data.tracks import as_positions
from jaxcirc.errors import InputError, require, require_count, require_seed
from jaxcirc.inference import goodness, intervals, rowwise
from jaxcirc.inference.bootstrap import simulate
from jaxcirc.io.samples import pack_samples, unpack_samples
from jaxcirc.models.saved import pack_model, unpack_model
from jaxcirc.plots.overlays import BAND_GRID, Overlay
from jaxcirc.plots.style import GENERAL, PLAIN, Style
from jaxcirc.results import curves, tables
from jaxcirc.results.base import ModelResult, Tree, kind_with_band, scene_of
from jaxcirc.results.labelled import Figures, parameter_dims
from jaxcirc.statistics.results import TestResult

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_FIGURES = ("params", "stderr", "loglik", "n", "n_params", "status", "extras")
_COLUMNS = "model n n_missing loglik aic aicc bic status rank delta model_weight cv_loglik"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ModelResult):
    """A model fitted to one sample or to a batch of samples, as `jaxcirc.fit` returns.

    Each attribute has one entry for each sample. `fit[3]` is the fit to one sample of a batch, and
    `fit["EHAM"]` that to one group. Directions are in the units of the data, but `dist`, `loglik`
    and the information criteria always refer to radians. Check `status` before you use the
    estimates.

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit("vonmises", jc.read_angles("turtles"))
        >>> print(f"{fit.status}: mu = {fit.params['mu']:.1f}, kappa = {fit.params['kappa']:.2f}")
        converged: mu = 64.2, kappa = 1.15
        >>> print(f"{fit.loglik:.2f} {fit.aic:.2f}")
        -119.54 243.09
    """

    _task: Task
    _estimate: Estimate

    @property
    def method(self) -> str:
        """The name of the method of estimation, such as "mle"."""
        return self._task.estimator.method

    @property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates, by parameter. A direction is in `units`, or NaN if it has no meaning."""
        return self._in_units(self._estimate.params)

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        """The standard errors, by parameter, from the observed information.

        They are NaN for a parameter that is fixed or on a bound, and unless the method is "mle" or
        "two_step". Those of a circula's "two_step" fit allow for the estimation of its margins.
        """
        return self._in_units(self._estimate.stderr)

    @property
    def dist(self) -> Any:
        """The fitted distribution, in radians, with one batch member for each sample."""
        return self._estimate.dist

    @property
    def loglik(self) -> np.ndarray:
        """The log-likelihood at the estimates, per radian or, with `bin_width`, per bin."""
        return self._estimate.loglik[()]

    @property
    def n(self) -> np.ndarray:
        """The number of observations, which is the sum of the weights if there are any."""
        n = self._estimate.n
        return (n if self._samples.storage.weighted else np.rint(n).astype(int))[()]

    @property
    def n_params(self) -> np.ndarray:
        """The number of free parameters. A kernel estimate has NaN, and so no AIC or BIC."""
        return self._estimate.n_params[()]

    @property
    def aic(self) -> np.ndarray:
        """Akaike's (1974) information criterion, 2 `n_params` - 2 loglik."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> np.ndarray:
        """AIC with the small-sample correction of Hurvich and Tsai (1989).

        With k for `n_params`, it is infinite unless n > k + 1, and is then

            AIC + 2 k (k + 1) / (n - k - 1)
        """
        k, spare = self.n_params, self.n - self.n_params - 1
        corrected = self.aic + 2 * k * (k + 1) / np.where(spare > 0, spare, 1)
        return np.where((spare > 0) | np.isnan(corrected), corrected, np.inf)[()]

    @property
    def bic(self) -> np.ndarray:
        """Schwarz's (1978) Bayesian information criterion, `n_params` log(n) - 2 loglik."""
        return self.n_params * np.log(np.where(self.n > 0, self.n, np.nan)) - 2 * self.loglik

    @cached_property
    def status(self) -> Any:
        """How each fit ended, as the name of a `jaxcirc.Status` in lower case.

        It is "converged", "boundary", "degenerate", "too_few_data" or "not_converged".
        """
        return STATUS_NAMES[self._estimate.status]

    @property
    def converged(self) -> np.ndarray:
        """Whether the optimum was reached, inside the range or on its boundary."""
        return self._estimate.converged

    @waiting("finding intervals")
    def confint(
        self, level: float = 0.95, method: str = "wald", *, replications: int = 999, seed: int = 0
    ) -> dict[str, intervals.Interval]:
        """A confidence interval for each parameter.

        Wald intervals cover too seldom in small samples from a family of three or more parameters,
        where the profile likelihood does better.

        Args:
            level: The confidence level.
            method: "wald" for a multiple of the standard error on each side of the estimate,
                "profile" for the values that a likelihood-ratio test would not reject, or
                "bootstrap" for percentiles of refits to simulated samples. A Bernstein polynomial
                has only the last.
            replications: The number of bootstrap samples.
            seed: The seed of the bootstrap's random numbers.

        Returns:
            A dict with a pair `(low, high)` for each parameter. A direction's interval is in
            `units` and is not wrapped, so it may start below 0 or end past a full turn.

        Example:
            >>> import jaxcirc as jc
            >>> low, high = jc.fit("vonmises", jc.read_angles("turtles")).confint()["kappa"]
            >>> print(f"{low:.2f} to {high:.2f}")
            0.75 to 1.55
        """
        ends = intervals.confint(self._task, self._estimate, level, method, replications, seed)
        low, high = (self._in_units({name: ends[name][side] for name in ends}) for side in (0, 1))
        return {name: intervals.Interval(low[name], high[name]) for name in low}

    @waiting("finding a band")
    def density_band(
        self, grid: Any, level: float = 0.95, *, replications: int = 999, seed: int = 0
    ) -> intervals.Interval:
        """A pointwise confidence band for the density, from the percentiles of bootstrap refits.

        Args:
            grid: The angles at which to find the band, in `units`.
            level: The confidence level at each angle. It is not that of the whole curve.
            replications: The number of bootstrap samples.
            seed: The seed of the bootstrap's random numbers.

        Returns:
            The pair `(low, high)` of densities per radian, each of shape `(*batch, *grid)`.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.fit("vonmises", jc.read_angles("turtles"))
            >>> low, high = fit.density_band([60, 240], replications=199)
            >>> print(low[0] > high[1])  # The density is clearly higher at 60 degrees than at 240.
            True
        """
        points = np.asarray(as_numbers(grid, "grid", self._samples.units), float)
        if not points.size:
            raise InputError(f"grid must hold angles, got shape {points.shape}")
        require(np.isfinite(points), points, "grid", "finite")
        radians = points.ravel() / self._samples.units.per_radian
        ends = intervals.density_band(
            self._task, self._estimate, radians, level, replications, seed
        )
        return intervals.Interval(*(each.reshape(self.shape + points.shape)[()] for each in ends))

    @waiting("testing the fit")
    def gof(self, replications: int = 999, *, seed: int = 0) -> Any:
        """Test the goodness of fit by the statistics of Kuiper (1960) and Watson (1961).

        With D the empirical cdf minus the fitted cdf F, they are

            kuiper = sqrt(n) (max D - min D)
            watson = n integral of (D - mean D)^2 dF

        The p-values come from a parametric bootstrap that fits each simulated sample again, so they
        allow for the estimation. Give rounded data their `bin_width` in the fit, or the tests may
        reject the rounding.

        Args:
            replications: The number of bootstrap samples. With 0, only the statistics are found.
            seed: The seed of the bootstrap's random numbers.

        Returns:
            A named tuple of `kuiper`, `watson`, `kuiper_pvalue`, `watson_pvalue` and the number of
            refits that `failed`. A circula gives a dict of those for "first", "second" and
            "binding". Other models of pairs have "sum" and "difference" in place of the last.

        Example:
            >>> import jaxcirc as jc
            >>> winds = jc.datasets.load("milwaukee")["morning"]
            >>> test = jc.fit("vonmises", winds, units="degrees").gof(replications=0)
            >>> print(f"{test.kuiper:.3f} {test.watson:.4f}")
            1.039 0.0592
        """
        return goodness.goodness_of_fit(self._task, self._estimate, replications, seed)

    @waiting("testing independence")
    def independence_test(self, replications: int = 999, *, seed: int = 0) -> TestResult:
        """For a circula, a permutation test of the independence of the two variables.

        The statistic is twice the log-likelihood that the binding density adds to the two-step fit.

        Args:
            replications: The number of random permutations.
            seed: The seed of the random numbers.

        Returns:
            A test's result, with the `statistic` and the `pvalue` of each sample.
        """
        return self._model.independence_test(self._task, replications, seed)

    def membership(self) -> Any:
        """For a mixture, the probability that each observation came from each component.

        For a hidden Markov model it is the probability of each state given the whole series, which
        is found in gaps too.

        Returns:
            An array of shape `(*batch, n, components)`, with a uniform component last and NaN for a
            mixture's missing angle. Samples of unequal lengths give a list of arrays.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.fit("vonmises:2", jc.read_angles("turtles"))
            >>> print(fit.membership().mean(axis=0).round(2))  # These equal the fitted weights.
            [0.84 0.16]
        """
        return rowwise.membership(self._task, self._estimate)

    def states(self) -> Any:
        """Assign each observation to a mixture's component, or to a hidden Markov model's state.

        A mixture gives each observation its most probable component. A hidden Markov model gives
        the most probable sequence of states, by Viterbi's algorithm.

        Returns:
            Whole numbers from 0, of shape `(*batch, n)`, which index the parameters. They are -1
            for a fit that failed, and for a mixture's missing angle.

        Example:
            >>> import numpy as np
            >>> import jaxcirc as jc
            >>> fit = jc.fit("vonmises:2", jc.read_angles("turtles"))
            >>> print(np.bincount(fit.states()))
            [63 13]
        """
        return rowwise.states(self._task, self._estimate)

    def residuals(self) -> Any:
        """Quantile residuals, which are standard normal if the model is true.

        As in Dunn and Smyth (1996), each is the normal quantile of an observation's fitted cdf,
        given its covariates or the rows before it. A regression's cdf starts opposite the row's
        mean direction, and any other at 0.

        Returns:
            An array of shape `(*batch, n)`, with NaN for what is missing. Samples of unequal
            lengths give a list, and a model of pairs gives a dict with the keys of `gof`.

        Example:
            >>> import jaxcirc as jc
            >>> print(jc.fit("uniform", [90, 180, 351], units="degrees").residuals().round(2))
            [-0.67  0.    1.96]
        """
        return rowwise.residuals(self._task, self._estimate)

    def forecast(self, steps: int = 1, *, sequence: int = -1) -> Any:
        """For a model of a series, the distribution of each of the next observations.

        The parameters are held at their estimates, so the forecast leaves out their uncertainty.

        Args:
            steps: How many rows ahead to forecast, from the last row even if that is a gap.
            sequence: The position of the one among the `sequences` to continue. By default it is
                the last.

        Returns:
            A distribution in radians, of batch shape `(*batch, steps)`. That of a hidden Markov
            model has the states' probabilities as its `weights` and, for pairs, the margins `first`
            and `second`.

        Example:
            >>> import numpy as np
            >>> import jaxcirc as jc
            >>> theta = np.repeat([1, 3, 1, 3], 8) + 0.3 * np.sin(np.arange(32))
            >>> print(jc.fit("hmm:2", theta).forecast(2).mean.round())
            [3. 3.]
        """
        return rowwise.forecast(self._task, self._estimate, steps, sequence)

    def to_frame(self) -> pd.DataFrame:
        """The estimates and the criteria as a table, with a row for each sample.

        Returns:
            A DataFrame with `model`, `n`, `n_missing`, each parameter and its standard error (such
            as `mu` and `mu_se`), `loglik`, `aic`, `aicc`, `bic` and `status`. A vector parameter
            has a column for each entry, such as `mu_1` and `mu_2`.

        Example:
            >>> import jaxcirc as jc
            >>> table = jc.fit("vonmises", jc.read_angles("turtles")).to_frame()
            >>> print(table[["n", "mu", "kappa", "kappa_se"]].round(2).to_string(index=False))
             n    mu  kappa  kappa_se
            76 64.17   1.15       0.2
        """
        return tables.to_frame(self._samples, self._columns())

    def to_xarray(self) -> xr.Dataset:
        """The estimates and the figures of `to_frame`, as an xarray Dataset.

        Returns:
            A variable for each parameter and its standard error, `n`, `n_missing`, `loglik`, the
            criteria and `status`. The dimensions and coordinates are those that were left after
            `dim`, or the groups of `by`. Each direction has a `units` attribute.

        Example:
            >>> import jaxcirc as jc
            >>> rocks = jc.read_angles("palaeocurrents", by="site")
            >>> jc.fit("vonmises", rocks).to_xarray()["mu"].dims
            ('site',)
        """
        figures = Figures(self._samples)
        self._add_estimates(figures)
        for name in ("n", "n_missing", "loglik", "aic", "aicc", "bic", "status"):
            figures.add(name, getattr(self, name))
        return figures.finish({"model": self.model, "method": self.method})

    def sample(self, n: int, *, seed: int = 0) -> np.ndarray:
        """Simulate new data from each fitted model.

        Args:
            n: The number of observations to draw from each fit.
            seed: The seed of the random numbers.

        Returns:
            An array in `units`, of shape `(*batch, n)`, or `(*batch, n, 2)` for pairs. It is NaN
            for a fit that did not converge.

        Example:
            >>> import jaxcirc as jc
            >>> jc.fit("vonmises", jc.read_angles("turtles")).sample(5).shape
            (5,)
        """
        n, seed = require_count(n, "n", 1, 10**8), require_seed(seed)
        draws = simulate(self._estimate, n, seed)
        return np.where(np.transpose(self.converged), draws.T, np.nan).T * self._samples.data_scale

    @waiting("plotting")
    def plot(
        self,
        kind: str | None = None,
        ax: Axes | None = None,
        *,
        band: bool = False,
        positions: Any = None,
        **options: Any,
    ) -> Any:
        """Draw the fit over its data.

        Args:
            kind: For one angle, "rose", "dots", "density" or "pp", with a panel for each sample,
                or "overview" for a row of three views. The default is "overview" for up to four
                samples, and "rose" for more or on `ax`. For pairs, "pairs" has the contours and the
                margins, "overview" adds a P-P plot for each test, and "windrose" sets the model's
                wind rose beside that of the data. "states" draws the rows in their order, coloured
                by `states`, and "track" draws the steps between `positions` in those colours.
                "map" shows the mean direction in each cell of a labelled array.
            ax: Matplotlib's axes to draw one sample on. By default there is a new figure.
            band: Whether to shade the 95% `density_band`, which takes a bootstrap. The kind must
                be "overview" or "density", which is then the default.
            positions: For a track, x and y, each with a value for each row.
            **options: Those of `jaxcirc.plot`, such as `sectors`, `colors`, `labels` and `title`.
                For pairs of angles, `centre=0` gives a Ramachandran plot.

        Returns:
            The figure or, with `ax`, the axes.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.fit("vonmises", jc.read_angles("turtles"))
            >>> print(fit.plot("density", sectors=18).axes[0].get_xlabel())
            direction (degrees)
        """
        from jaxcirc.plots.overview import draw_scene

        if positions is not None and (kind := kind or "track") != "track":
            raise InputError(f"positions are drawn for kind track, got {kind!r}")
        if kind == "track" and positions is None:
            raise InputError("a track needs positions=(x, y), with a position for each row")
        kind = kind_with_band(kind) if band else kind
        if kind == "map":
            from jaxcirc.plots.maps import draw_map

            return draw_map(self._samples, self._first_moments(), ax, None, Style.read(options))
        if kind not in ("states", "track"):
            style = Style.read(options)
            return draw_scene(scene_of({self.model: self}, band), kind, ax, None, style)
        if kind == "track" and options.pop("centre", None) is not None:
            raise InputError("centre is for a plot of pairs or of states, got kind 'track'")
        return self._draw_states(positions, ax, None, Style.read(options, (*GENERAL, "centre")))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a fit to one sample has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        head = f"Fit of {self.model} by {self.method}, in {self._samples.units_label}"
        head += ", axial" * self._samples.units.axial
        if self.shape:
            counts = ", ".join(f"{n} {name}" for name, n in Counter(self.status.ravel()).items())
            return f"{head}, to a batch of shape {self.shape}: {counts}{self._footnote()}"
        estimates = self._format(self.params, self.stderr)
        width = max(map(len, [*estimates, "loglik "]))
        missing = f" ({self.n_missing} missing)" if self.n_missing else ""
        criteria = "" if np.isnan(self.aic) else f", AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return "\n".join(
            [
                f"{head}, n = {self.n:.10g}{missing}: {self.status}",
                *(f"  {name:<{width}} {', '.join(cells)}" for name, cells in estimates.items()),
                f"  {'loglik':<{width}} {self.loglik:.6f}{criteria}{self._footnote()}",
            ]
        )

    @property
    def _samples(self) -> Samples:
        return self._task.samples

    @property
    def _model(self) -> Model:
        return self._task.estimator.model

    def _take(self, places: np.ndarray) -> Self:
        part = jax.tree.map(lambda leaf: np.asarray(leaf[places]), flatten_batch(self._estimate))
        return replace(self, _task=self._task.take(places), _estimate=trim_padding(part))

    def _overlay(self, label: str, with_means: bool) -> Overlay:
        if not self.converged:
            return Overlay(label, failure=self.status)
        return curves.evaluate(label, self._estimate, self._samples, with_means)

    def _with_bands(self, overlays: list[Overlay]) -> list[Overlay]:
        ends = self.density_band(BAND_GRID * self._samples.units.per_radian)
        bands = np.reshape(ends, (2, len(overlays), -1)).swapaxes(0, 1)
        return [own._replace(band=tuple(band)) for own, band in zip(overlays, bands, strict=True)]

    def _draw_states(
        self, positions: Any, ax: Axes | None, figure: Any = None, style: Style = PLAIN
    ) -> Any:
        from jaxcirc.plots.states import draw_series, draw_track

        found = self.states()
        each = found if isinstance(found, list) else list(found.reshape(-1, found.shape[-1]))
        if positions is None:
            return draw_series(self._samples, each, ax, figure, style)
        columns = (
            positions
            if isinstance(positions, tuple | list)
            else np.transpose(np.asarray(positions))
        )
        if np.ndim(columns) != 2 or len(columns) != 2:
            raise InputError("positions must be x and y, or a table of those two columns")
        return draw_track(self._samples, each, as_positions(*columns), ax, figure, style)

    def _advice(self) -> list[str]:
        return self._model.caveats(self._estimate, self._samples)

    def _require_same_data(self, other: Fit, names: str) -> None:
        if not self._samples.holds_same_data(other._samples):
            sizes = np.sum(self.n), np.sum(other.n)
            cause = (
                "different ones" if sizes[0] == sizes[1] else "{:g} and {:g} rows".format(*sizes)
            )
            also = ", with equal covariates of one name" * bool(self._samples.terms)
            raise InputError(f"{names} must be fits to the same samples{also}, got {cause}")
        ours, theirs = (fit._task.estimator.bin_width or 0 for fit in (self, other))
        if not np.isclose(ours, theirs):
            raise InputError(f"{names} must have the same bin_width, got different ones")

    def _in_units(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[name] * self._scale(name) for name in self._model.domains}

    def _format(self, params: dict[str, Any], stderr: dict[str, Any]) -> dict[str, list[str]]:
        """Each value of each parameter for one sample, with its standard error."""
        directions = (k for k, domain in self._model.domains.items() if domain.is_direction)
        units = {name: self._units_of(name) for name in directions}
        return {k: tables.format_estimates(v, stderr[k], units.get(k)) for k, v in params.items()}

    def _estimates(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The values and standard errors, under the names that a table gives them."""
        params, stderr, taken = self.params, self.stderr, _COLUMNS.split()
        return {f"param_{k}" if k in taken else k: (params[k], stderr[k]) for k in params}

    def _add_estimates(self, figures: Figures, prefix: str = "") -> None:
        for title, pair in self._estimates().items():
            name = title if title in self._model.domains else title.removeprefix("param_")
            is_direction = name in self._model.domains and self._model.domains[name].is_direction
            units = self._units_of(name) if is_direction else None
            dims = parameter_dims(name, self._model.declared, prefix)
            for ending, values in zip(("", "_se"), pair, strict=True):
                figures.add(prefix + title + ending, values, after=dims, units=units)

    def _first_moments(self) -> np.ndarray:
        """Those of the fitted angle, or of the first of a pair. NaN where the fit failed."""
        with jax.enable_x64(True):
            if not self._samples.space.event_shape:
                moments = self.dist.trig_moment(1)
            elif margins := self._model.margins(self._estimate.arguments):
                moments = margins[0].trig_moment(1)
            else:
                raise InputError(f"a map needs a mean direction, which {self.model} does not give")
        return np.where(self.converged, moments, np.nan)

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"model": self.model, "n": self.n, "n_missing": self.n_missing}
        for name, (value, error) in self._estimates().items():
            columns |= {name: value, f"{name}_se": error}
        figures = ("loglik", "aic", "aicc", "bic", "status")
        return columns | {name: getattr(self, name) for name in figures}

    def _pack(self) -> Tree:
        return {"samples": pack_samples(self._samples), "fit": self._pack_fit()}

    def _pack_model(self) -> Tree:
        return pack_model(self._model, self._samples, flatten_batch(self._estimate).arguments)

    def _pack_fit(self) -> Tree:
        estimator = self._task.estimator
        settings = {
            "method": estimator.method,
            "bin_width": estimator.bin_width,
            "max_steps": estimator.solver.max_steps,
            "dtype": self._task.dtype.name,
            "fixed": self._task.fixed,
        }
        return self._pack_model() | settings | {k: getattr(self._estimate, k) for k in _FIGURES}

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        return cls._unpack_fit(tree["fit"], unpack_samples(tree["samples"]))

    @classmethod
    def _unpack_fit(cls, tree: Tree, samples: Samples) -> Self:
        return cls(*unpack_task(unpack_model(tree), tree, samples))


def unpack_task(model: Model, tree: Tree, samples: Samples) -> tuple[Task, Estimate]:
    estimator = make_estimator(model, tree["method"], None, tree["max_steps"])
    estimator = replace(estimator, bin_width=tree["bin_width"])
    task = Task(estimator, samples.on(model.space), tree["fixed"], np.dtype(tree["dtype"]))
    return task, Estimate(model=model, **{name: tree[name] for name in _FIGURES})
