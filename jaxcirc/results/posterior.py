"""`Posterior`, the result of `posterior`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.batching.progress import waiting
from jaxcirc.core.model import Model
from jaxcirc.core.sampling import diagnostics
from jaxcirc.core.sampling.chains import LOGLIK
from jaxcirc.core.sampling.nuts import MAX_DEPTH
from jaxcirc.data.inputs import as_numbers
from jaxcirc.data.samples import Samples
from jaxcirc.distributions.domains import Domain
from jaxcirc.errors import InputError, require_count, require_level, require_seed
from jaxcirc.inference import predictive
from jaxcirc.inference.intervals import Interval
from jaxcirc.inference.predictive import Draws
from jaxcirc.io.samples import pack_samples, unpack_samples
from jaxcirc.models.saved import pack_model, unpack_model
from jaxcirc.plots.overlays import BAND_GRID, GRID, Overlay
from jaxcirc.plots.style import GENERAL, Style
from jaxcirc.results.base import ModelResult, Tree, scene_of
from jaxcirc.results.labelled import Figures, parameter_dims
from jaxcirc.results.tables import batch_index

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CRITERIA = "saved criteria"  # No parameter can have this name.


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(ModelResult):
    """Draws from a posterior distribution, as `jaxcirc.posterior` returns.

    For a batch, each attribute has one entry for each sample, and `post[3]` is the posterior for
    one. Directions are in the units of the data, and densities are per radian. Check `status`
    before you use the draws.

    Example:
        >>> import jaxcirc as jc
        >>> post = jc.posterior("vonmises", jc.read_angles("turtles"))
        >>> print(post.status, post.draws["kappa"].shape)
        converged (4, 1000)
    """

    _model: Model
    _samples: Samples
    _records: dict[str, np.ndarray]
    """In radians, with shape (samples, chains, draws, ...)."""
    _bin_width: float | None = field(default=None, kw_only=True)

    @cached_property
    def n(self) -> np.ndarray:
        """The number of observations, which is the sum of the weights if there are any."""
        n = np.reshape(
            [weights.sum() for _, weights in self._samples.rows(halves=True)], self.shape
        )
        return (n if self._samples.storage.weighted else n.astype(int))[()]

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """A dict of draws, of shape `(chains, draws, *batch, ...)`. Directions are in `units`."""
        draws = {name: self._scale(name) * self._by_chain(name) for name in self._model.domains}
        return draws | {k: self._by_chain(k) for k in ("allocations",) if k in self._records}

    @property
    def divergences(self) -> np.ndarray:
        """How many of NUTS's trajectories diverged after the warm-up. Any may bias the draws."""
        if "diverging" not in self._records:
            return np.zeros(self.shape, int)[()]
        return self._by_chain("diverging").sum((0, 1))

    @cached_property
    def status(self) -> Any:
        """Whether the draws can be trusted, for each sample.

        It is "too_few_data" for an empty sample, "poor_mixing" if an R-hat is above 1.05 or an
        effective sample size is below 100, "divergent" if there are `divergences`, and otherwise
        "converged".
        """
        r_hat, ess = self._worst_mixing
        poor = (r_hat > diagnostics.MOST_R_HAT) | (ess < diagnostics.LEAST_ESS)
        drawn = np.isfinite(self._records[next(iter(self._model.domains))])
        empty = ~drawn.reshape(*self.shape, -1).all(-1)
        causes = [empty, poor, self.divergences > 0]
        return np.select(causes, ["too_few_data", "poor_mixing", "divergent"], "converged").astype(
            object
        )[()]

    @property
    def converged(self) -> np.ndarray:
        """Whether the `status` is "converged"."""
        return np.asarray(self.status == "converged")[()]

    @property
    def dic3(self) -> np.ndarray:
        """The deviance information criterion DIC3 of Celeux et al. (2006). Lower is better.

        With E the posterior mean, and f the density per radian or a bin's probability, it is

            -4 sum of E log f(theta_i) + 2 sum of log E f(theta_i)
        """
        return self._criteria[..., 0][()]

    @property
    def waic(self) -> np.ndarray:
        """Watanabe's (2010) information criterion, on the scale of a deviance. Lower is better.

        With E and Var the posterior mean and variance, and f as in `dic3`, it is

            -2 sum of log E f(theta_i) + 2 sum of Var log f(theta_i)
        """
        return self._criteria[..., 1][()]

    @property
    def log_evidence(self) -> np.ndarray:
        """The log of the marginal likelihood. The difference for two models is a log Bayes factor.

        Densities are per radian. It is NaN if the sampler does not estimate it, as NUTS does not.
        """
        return self._of_each_sample("log_evidence")

    @property
    def log_evidence_stderr(self) -> np.ndarray:
        """The Monte Carlo standard error of `log_evidence`."""
        return self._of_each_sample("log_evidence_stderr")

    @property
    def order_probabilities(self) -> dict[int, np.ndarray]:
        """A dict of the posterior probability of each number of components, or of clusters.

        It is empty unless that number is unknown, as in "ssb:1-6+uniform" or a Dirichlet process.

        Example:
            >>> import jaxcirc as jc
            >>> post = jc.posterior("dp(kappa=4)", [0.1, 0.3, 0.4, 3.0], draws=300, warmup=50)
            >>> print(post.order_probabilities[1] < 0.05)  # The last angle stands apart.
            True
        """
        found = {}
        for name in self._model.with_role("count")[:1]:
            counts, domain = self._by_chain(name), self._model.domains[name]
            most = domain.high if domain.high < math.inf else np.nan_to_num(counts).max()
            for k in range(max(int(domain.low), 1), int(most) + 1):
                found[k] = np.where(np.isnan(counts), np.nan, counts == k).mean((0, 1))
        return found

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the posterior of each parameter, with the diagnostics of its chains.

        Args:
            level: The probability that each equal-tailed credible interval holds.

        Returns:
            A DataFrame with a row for each parameter and sample. It has the `mean`, the `sd`, the
            interval from `low` to `high`, and the rank-normalised split `r_hat` and effective
            sample size `ess` of Vehtari et al. (2021). A direction has its circular mean and
            standard deviation, and its interval is not wrapped.

        Example:
            >>> import jaxcirc as jc
            >>> table = jc.posterior("vonmises", jc.read_angles("turtles")).summary()
            >>> table.index.tolist(), table.columns.tolist()
            (['mu', 'kappa'], ['mean', 'sd', 'low', 'high', 'r_hat', 'ess'])
        """
        return self._summary(self._figures(level))

    def _summary(self, by_name: dict[str, dict[str, np.ndarray]]) -> pd.DataFrame:
        import pandas as pd

        frames = {}
        for name, figures in by_name.items():
            table = np.stack(list(figures.values()), -1).reshape(
                math.prod(self.shape), -1, len(figures)
            )
            for j, label in enumerate(self._labels(name)):
                frames[label] = pd.DataFrame(table[:, j], columns=list(figures))
        frame = pd.concat(frames, names=["parameter", "sample"]).swaplevel()
        frame = frame.sort_index(level="sample", sort_remaining=False, kind="stable")
        if self._samples.groups:
            labels = batch_index(self._samples).repeat(len(frames))
            return (
                frame.reset_index("parameter").set_axis(labels).set_index("parameter", append=True)
                if self.shape
                else frame.droplevel("sample")
            )
        return frame if self.shape else frame.droplevel("sample")

    @waiting("predicting")
    def predictive(self, grid: Any) -> np.ndarray:
        """The posterior predictive density, which is the mean of the densities of the draws.

        Args:
            grid: Angles in `units`. For a model of pairs, its last axis has length 2.

        Returns:
            Densities per radian, of shape `(*batch, *grid)`.

        Example:
            >>> import jaxcirc as jc
            >>> post = jc.posterior("vonmises", jc.read_angles("turtles"))
            >>> print(post.predictive([60, 240]).round(1))
            [0.4 0. ]
        """
        return self._over_grid(grid, lambda densities: densities.mean(0)[None], mean=True)[0]

    @waiting("predicting")
    def predictive_band(self, grid: Any, level: float = 0.95) -> Interval:
        """A pointwise credible band for the density, from the quantiles of the draws' densities.

        Args:
            grid: Angles in `units`. For a model of pairs, its last axis has length 2.
            level: The posterior probability that the band holds at each point.

        Returns:
            The pair `(low, high)` of densities per radian, each of shape `(*batch, *grid)`.

        Example:
            >>> import jaxcirc as jc
            >>> post = jc.posterior("vonmises", jc.read_angles("turtles"))
            >>> low, high = post.predictive_band([60, 240])
            >>> print(low[0] > high[1])  # The density is clearly higher at 60 degrees than at 240.
            True
        """
        ends = np.array([1 - require_level(level), 1 + level]) / 2
        return Interval(*self._over_grid(grid, lambda densities: np.quantile(densities, ends, 0)))

    @waiting("simulating")
    def sample(self, n: int, *, seed: int = 0) -> np.ndarray:
        """Simulate from the posterior predictive distribution.

        Each observation comes from its own randomly chosen draw of the parameters.

        Args:
            n: The number of observations to draw for each sample.
            seed: The seed of the random numbers.

        Returns:
            An array in `units`, of shape `(*batch, n)`, or `(*batch, n, 2)` for pairs.

        Example:
            >>> import jaxcirc as jc
            >>> jc.posterior("vonmises", jc.read_angles("turtles")).sample(5).shape
            (5,)
        """
        n, seed = require_count(n, "n", 1, 10**8), require_seed(seed)
        found = np.stack(
            [
                predictive.simulate(self._model, self._joined(place), n, (seed, place))
                for place in range(math.prod(self.shape))
            ]
        )
        return found.reshape(self.shape + found.shape[1:]) * self._samples.data_scale

    @waiting("plotting")
    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Any:
        """Draw the predictive density and its pointwise 95% credible band over the data.

        Args:
            kind: As in `Fit.plot`, but there is no P-P plot. The default is "overview", or on `ax`
                the density.
            ax: Matplotlib's axes to draw one sample on. By default there is a new figure.
            **options: Those of `jaxcirc.plot`.

        Returns:
            The figure or, with `ax`, the axes.

        Example:
            >>> import jaxcirc as jc
            >>> post = jc.posterior("dp(kappa=4)", [0.1, 0.3, 0.4, 0.9, 6.0])
            >>> print(post.plot("density").axes[0].get_ylabel())
            density per radian
        """
        from jaxcirc.plots.overview import draw_scene

        style, is_plain = Style.read(options), not self._samples.others
        kind = kind or ("density" if ax is not None and is_plain else "overview")
        return draw_scene(scene_of({self._model.name: self}), kind, ax, None, style)

    def plot_trace(self, **options: Any) -> Figure:
        """Draw each parameter's chains and their histograms, for one sample.

        Args:
            **options: `colors`, `labels`, `title`, `legend` and `size`, as in `jaxcirc.plot`.

        Returns:
            The figure. Directions are unwrapped about their means.

        Example:
            >>> import jaxcirc as jc
            >>> post = jc.posterior("dp(kappa=4)", [0.1, 0.3, 0.4, 0.9, 6.0])
            >>> print(post.plot_trace().axes[-2].get_xlabel())
            draw
        """
        from jaxcirc.plots.posterior import trace_figure

        return trace_figure(self._traces(), None, Style.read(options, GENERAL))

    def to_xarray(self) -> xr.Dataset:
        """The draws as an xarray Dataset, with the coordinates of the data.

        Returns:
            A variable for each parameter, whose first dimensions are `chain` and `draw`, and each
            sample's `n`, `n_missing` and `status`. Directions have a `units` attribute, and are
            wrapped, so that their arithmetic mean is of no use.

        Example:
            >>> import jaxcirc as jc
            >>> jc.posterior("vonmises", jc.read_angles("turtles")).to_xarray()["mu"].dims
            ('chain', 'draw')
        """
        figures = Figures(self._samples)
        for name in ("n", "n_missing", "status"):
            figures.add(name, getattr(self, name))
        for name in self._model.domains:
            units = (
                None
                if self._scale(name) == 1 and not self._model.domains[name].is_direction
                else self._units_of(name)
            )
            title = (
                f"param_{name}" if name in ("n", "n_missing", "status", "chain", "draw") else name
            )
            dims = parameter_dims(name, self._model.declared)
            figures.add(title, self.draws[name], ["chain", "draw"], dims, units)
        return figures.finish({"model": self.model})

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ, which the `arviz` extra installs.

        ArviZ treats every parameter as linear, so directions are unwrapped about their means.

        Returns:
            ArviZ's `InferenceData`, or from ArviZ 1.0 a `DataTree`. It has the group `posterior`
            and, if the sampler records any, `sample_stats`.
        """
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: install jaxcirc's `arviz` extra") from None
        unwrapped = {name: self._unwrapped(name) for name in self._summarised}
        optional = {name: self.draws[name] for name in self._model.with_role("optional")}
        groups: dict[str, Any] = {"posterior": unwrapped | optional}
        if LOGLIK in self._records:
            groups["sample_stats"] = {"loglik": self._by_chain(LOGLIK)}
        if "diverging" in self._records:
            stats = {"diverging": self._by_chain("diverging"), "n_steps": self._by_chain("steps")}
            groups["sample_stats"] = stats
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def __repr__(self) -> str:
        chains, draws = self._records[next(iter(self._model.domains))].shape[1:3]
        runs = f"{chains} chain{'s' * (chains > 1)} of {draws} draws"
        label = self._samples.units_label if self._samples.space.event_shape else self.units
        head = f"Posterior of {self.model}, {runs}, in {label}"
        if self.shape:
            return f"{head}, for a batch of shape {self.shape}: {self.converged.sum()} converged"
        frame: Any = self.summary().astype(object)
        for row, units in self._direction_rows().items():
            if units.is_time:
                ends = ["mean", "low", "high"]
                frame.loc[row, ends] = list(map(units.direction_text, frame.loc[row, ends]))
        table = frame.to_string(float_format="{:.4g}".format, index_names=False)
        notes = "".join(f"\n{each}" for each in self._findings())
        return f"{head}, n = {self.n:.10g}: {self.status}\n{table}{notes}{self._footnote()}"

    def _findings(self) -> list[str]:
        """For one sample, what its summary does not show."""
        notes = []
        if self._model.with_role("optional"):
            each = (f"{k}: {share:.3f}" for k, share in self.order_probabilities.items())
            notes.append(f"probability of each number of components: {', '.join(each)}")
        if np.isfinite(self.log_evidence):
            notes.append(f"log evidence: {self.log_evidence:.2f} ± {self.log_evidence_stderr:.2f}")
        return notes

    def _table(self) -> pd.DataFrame:
        return self.summary()

    def _take(self, places: np.ndarray) -> Self:
        records = {name: values[places.ravel()] for name, values in self._records.items()}
        return replace(self, _samples=self._samples.take(places), _records=records)

    def _pack_model(self) -> Tree:
        return pack_model(
            self._model, self._samples, {k: self._records[k][:, 0, 0] for k in self._model.domains}
        )

    def _pack(self) -> Tree:
        tree = {
            "samples": pack_samples(self._samples),
            "records": self._records,
            "bin_width": self._bin_width,
        } | self._pack_model()
        if "own" in tree:  # These figures must be there for whoever lacks the model.
            tree["records"] = self._records | {_CRITERIA: self._criteria.reshape(-1, 2)}
        return tree

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        model = unpack_model(tree)
        samples = unpack_samples(tree["samples"]).on(model.space)
        return cls(model, samples, tree["records"], _bin_width=tree.get("bin_width"))

    def _overlay(self, label: str, with_means: bool) -> Overlay:
        scale = self._samples.data_scale
        if self.status == "too_few_data":
            return Overlay(label, failure=self.status)
        if self._samples.space.event_shape:
            # Each point costs a pass over the draws.
            return Overlay(label, joint=lambda pairs: self.predictive(pairs * scale), cells=64)
        counts = {name: self.draws[name] for name in self._model.with_role("count")}
        density = np.interp(GRID, BAND_GRID, self.predictive(BAND_GRID * scale))
        return Overlay(
            label, density=density, band=self.predictive_band(BAND_GRID * scale), counts=counts
        )

    def _labels(self, name: str) -> list[str]:
        """One for each of a parameter's values."""
        shape = self._records[name].shape[3:]
        return [f"{name}_{j + 1}" for j in range(math.prod(shape))] if shape else [name]

    def _direction_rows(self) -> dict[str, Units]:
        names = (name for name, domain in self._summarised.items() if domain.is_direction)
        return {row: self._units_of(name) for name in names for row in self._labels(name)}

    def _traces(self) -> dict[str, np.ndarray]:
        """The chains of each value that varies."""
        if math.prod(self.shape) != 1:
            raise InputError(
                f"a trace plot shows one sample, got {self.shape}: index the posterior"
            )
        if np.all(self.status == "too_few_data"):
            raise InputError("a trace plot needs draws, but this sample is empty")
        series = {name: self._unwrapped(name) for name in self._summarised} | self._stand_ins
        return {
            label: chains
            for name, values in series.items()
            for label, chains in zip(
                self._labels(name),
                np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0),
                strict=True,
            )
            if np.ptp(chains) > 0 or len(series) == 1
        }

    def _advice(self) -> list[str]:
        count, (r_hat, ess), notes = math.prod(self.shape), self._worst_mixing, []

        def where(flags: np.ndarray) -> str:
            return f" in {np.sum(flags)} of {count} samples (see `status`)" if count > 1 else ""

        if np.any(diverged := self.divergences > 0):
            notes.append(
                f"{np.sum(self.divergences)} trajectories of {self.model} diverged"
                f"{where(diverged)}, so the draws may be biased: raise target_accept toward 1, "
                "or tighten the priors"
            )
        if np.any(poor := self.status == "poor_mixing"):
            stuck = (
                "steps" in self._records
                and (self._records["steps"] >= 2**MAX_DEPTH - 1).mean() > 0.1
            )
            cure = "tighten the priors" if stuck else "raise draws and warmup"
            if self._model.component_groups:
                cure += ", or if the chains are in different modes, use fewer components"
            notes.append(
                f"the chains of {self.model} have not mixed{where(poor)}. R-hat is up to "
                f"{np.nanmax(r_hat):.2f}, and the effective sample size down to "
                f"{np.nanmin(ess):.0f}: {cure}"
            )
        return notes

    @property
    def _summarised(self) -> dict[str, Domain]:
        """The parameters that every draw has."""
        optional = self._model.with_role("optional")
        return {k: domain for k, domain in self._model.domains.items() if k not in optional}

    @property
    def _stand_ins(self) -> dict[str, np.ndarray]:
        """What shows how the other parameters mix."""
        is_shown = self._model.with_role("optional") and LOGLIK in self._records
        return {LOGLIK: self._by_chain(LOGLIK)} if is_shown else {}

    def _of_each_sample(self, name: str) -> np.ndarray:
        values = self._records.get(name, np.full(self.shape, np.nan))
        return values.reshape(self.shape)[()]

    def _by_chain(self, name: str) -> np.ndarray:
        values = np.moveaxis(self._records[name], 0, 2)
        return values.reshape(values.shape[:2] + self.shape + values.shape[3:])

    def _unwrapped(self, name: str) -> np.ndarray:
        if not self._model.domains[name].is_direction:
            return self._by_chain(name)
        return self._scale(name) * diagnostics.unwrap(self._by_chain(name))[1]

    @cached_property
    def _mixing(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        circular = {name: domain.is_direction for name, domain in self._summarised.items()}
        circular |= {LOGLIK: False} if LOGLIK in self._records else {}
        return {k: diagnostics.mixing(self._by_chain(k), each) for k, each in circular.items()}

    @cached_property
    def _worst_mixing(self) -> tuple[np.ndarray, np.ndarray]:
        r_hat, ess = (
            np.concatenate([each.reshape(*self.shape, -1) for each in figure], axis=-1)
            for figure in zip(*self._mixing.values(), strict=True)
        )
        return np.fmax.reduce(r_hat, -1), np.fmin.reduce(ess, -1)

    def _figures(self, level: float) -> dict[str, dict[str, np.ndarray]]:
        figures = {}
        for name, domain in self._summarised.items():
            own = diagnostics.summarise(
                self._by_chain(name), domain.is_direction, require_level(level)
            )
            own = {key: value * self._scale(name) for key, value in own.items()}
            figures[name] = own | dict(zip(("r_hat", "ess"), self._mixing[name], strict=True))
        for name, values in self._stand_ins.items():
            own = diagnostics.summarise(values, False, level)
            figures[name] = own | dict(zip(("r_hat", "ess"), self._mixing[name], strict=True))
        return figures

    def _joined(self, place: int, mean: bool = False) -> Draws:
        return self._model.density_draws({k: v[place] for k, v in self._records.items()}, mean)

    @cached_property
    def _criteria(self) -> np.ndarray:
        if _CRITERIA in self._records:
            return self._records[_CRITERIA].reshape(*self.shape, 2)
        found = np.full((math.prod(self.shape), 2), np.nan)
        for place, rows in enumerate(self._samples.rows(gaps=self._samples.space.series)):
            if np.ravel(self.n)[place]:
                found[place] = predictive.criteria(
                    self._model, self._joined(place), *rows, self._bin_width
                )
        return found.reshape(*self.shape, 2)

    def _over_grid(
        self, grid: Any, reduce: Callable[[np.ndarray], np.ndarray], mean: bool = False
    ) -> np.ndarray:
        points = np.asarray(as_numbers(grid, "grid", self._samples.units), float)
        event = self._samples.space.event_shape
        shape = points.shape[: points.ndim - len(event)]
        if points.shape[len(shape) :] != event or not points.size:
            raise InputError(
                f"grid must hold {'pairs' if event else 'angles'}, got shape {points.shape}"
            )
        points = points.reshape(-1, *event) / self._samples.data_scale
        rows = [
            np.concatenate([reduce(each) for each in pieces], axis=1)
            for place in range(math.prod(self.shape))
            for pieces in [predictive.densities(self._model, self._joined(place, mean), points)]
        ]
        return np.stack(rows, axis=1).reshape(-1, *self.shape, *shape)
