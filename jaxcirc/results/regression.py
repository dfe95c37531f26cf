"""The results of `regress`: a fit, a mixed model that awaits its sampler, and a posterior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, Self

import jax
import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import flatten_batch
from jaxcirc.core.sampling.runs import Request
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_level
from jaxcirc.inference.residuals import quantile_residuals
from jaxcirc.inference.sampling import read_settings, sample_posterior
from jaxcirc.io.samples import unpack_samples
from jaxcirc.models.regressions import effects, saving
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.formula_design import FormulaDesign
from jaxcirc.models.regressions.model import RegressionModel
from jaxcirc.models.regressions.predictions import distribution_at, means_of
from jaxcirc.plots.overlays import Overlay, check_count
from jaxcirc.results import curves, tables
from jaxcirc.results.base import Tree
from jaxcirc.results.fit import Fit, unpack_task
from jaxcirc.results.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_DRAWS_IN_A_PLOT = 500


class _WithCovariates:
    """What a regression's fit and its posterior share."""

    _design: Design | FormulaDesign
    _model: Any
    _samples: Any
    _take: Any

    @property
    def terms(self) -> dict[str, list[str]]:
        """The terms of each parameter that has any, or without a formula of each vector."""
        return {k: v for each in self._model.predictors for k, v in each.listing.items()}

    @waiting("predicting")
    def effects(
        self, variable: str, level: float = 0.95, *, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """How each parameter changes with one variable of the formula, with a pointwise band.

        Args:
            variable: It runs over its observed range, or over its levels.
            level: The band's. A fit has a Wald band, and a posterior a credible one.
            at: Values for the other variables. By default each is at its median, or at its
                commonest level. Random effects are 0.

        Returns:
            A table with `parameter`, `value` for the variable, `estimate`, `low` and `high`.
            Directions are in the fit's units, and the band is not wrapped.

        Example:
            >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
            >>> print(fit.effects("distance")["estimate"].iloc[[0, -1]].round().tolist())
            [131.0, 45.0]
        """
        import pandas as pd

        level, frames = require_level(level), []
        for one in self._each():
            grid = one._effects().grid(variable, at or {})
            found = one._effects().curves(grid, level)
            own = [
                pd.DataFrame({"parameter": name, "value": grid.shown, **curve._asdict()})
                for name, curve in found.items()
            ]
            frames.append(pd.concat(own, ignore_index=True))
        if not self._samples.shape:
            return frames[0]
        index = tables.batch_index(self._samples).repeat([len(each) for each in frames])
        return pd.concat(frames).set_axis(index)

    def _each(self) -> list[Self]:
        return [self._take(np.asarray(place)) for place in range(len(self._samples.lengths))]

    def _effects(self) -> effects.Effects:
        """For one sample."""
        if not isinstance(self._design, FormulaDesign):
            raise InputError("effects need a regression that was given a formula")
        return effects.Effects(self._model, self._design, self._samples, self._uncertainty())

    def _uncertainty(self) -> effects.Uncertainty:
        raise NotImplementedError

    @property
    def _has_formula(self) -> bool:
        return isinstance(self._design, FormulaDesign)

    def _draw_effects(self, ax: Axes | None, figure: Any = None) -> Any:
        from jaxcirc.plots.effects import draw_effects

        check_count(len(self._samples.lengths))
        each: list[Any] = self._each()
        panels = [one._effects().panels() if one._has_estimates else [] for one in each]
        overlays = [[one._overlay(self._model.base.name, True)] for one in each]
        return draw_effects(self._samples, panels, overlays, ax, figure)

    def _given(self, params: dict[str, Any], covariates: Any) -> Any:
        return distribution_at(self._model, params, self._design.matrix(named_columns(covariates)))

    def _predicted(self, dist: Any) -> np.ndarray:
        return means_of(dist) * self._samples.data_scale

    def _row_means(self, params: dict[str, Any]) -> np.ndarray:
        """For one sample, the fitted direction of each row's first variable."""
        rows, count = next(iter(self._samples))[0], len(self._samples.space.angular)
        means = means_of(distribution_at(self._model, params, rows[:, count:]))
        return means if count == 1 else means[..., 0]


@dataclass(frozen=True, eq=False, repr=False)
class Regression(_WithCovariates, Fit):
    """One regression, or a batch of them. It is a `Fit`, with intervals, tests, plots and `save`.

    Since its distribution depends on covariates, `distribution` takes the place of `dist` and
    `sample`. The status is "degenerate" for collinear covariates, a perfect fit or a step, and
    "boundary" if a parameter runs to an end of its range in some of the rows.
    """

    _design: Design | FormulaDesign

    @property
    def in_doubt(self) -> np.ndarray:
        """Whether other slopes of a direction fit nearly as well, or a step fits far better."""
        return np.logical_or(*self._model.doubts(self._estimate))

    def distribution(self, covariates: Any) -> Any:
        """The fitted distribution in radians, of batch shape (*batch, rows)."""
        return self._given(self._estimate.params, covariates)

    def predict(self, covariates: Any) -> np.ndarray:
        """The mean direction for each row of new covariates, in the caller's units.

        A circula gives the means of its two margins, along a last axis.
        """
        return self._predicted(self.distribution(covariates))

    def residuals(self) -> Any:
        """Quantile residuals, which are standard normal if the model is true.

        Each is the normal score of an angle's place in its row's distribution, cut open opposite
        the mean direction. So its sign says on which side of the mean the angle lies.

        Returns:
            An array of shape (*batch, n), with NaN for a missing row. Groups of unequal sizes give
            a list, and a circula a dict with those of "first", "second" and "binding".

        Example:
            >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
            >>> print(fit.residuals().std().round(1))
            1.0
        """
        return quantile_residuals(self._task, self._estimate)

    def posterior(
        self,
        priors: Any = None,
        draws: int = 1000,
        warmup: int = 1000,
        chains: int = 4,
        seed: int = 0,
        *,
        target_accept: float = 0.9,
    ) -> RegressionPosterior:
        """By NUTS, from this fit. The arguments are those of `jaxcirc.posterior`."""
        if not np.all(self.converged):
            ends = set(np.ravel(self.status))
            raise InputError(f"posterior needs every fit to have converged, got {ends}")
        settings = priors, draws, warmup, chains, seed, target_accept
        return _sample(self._task, self._design, lambda: self._estimate, *settings)

    @waiting("plotting")
    def plot(self, kind: str | None = None, ax: Axes | None = None, *, band: bool = False) -> Any:
        """Draw each parameter against each variable, with 95% bands, and a P-P plot.

        `kind` may be "pp" for that alone. On `ax`, only the first effect is drawn. Without a
        formula, the figure shows the fitted directions against each term.
        """
        if self._has_formula and kind in (None, "overview"):
            return self._draw_effects(ax)
        return super().plot(kind, ax, band=band)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample."""
        if self._has_formula:
            return super().to_frame().assign(in_doubt=np.ravel(self.in_doubt))
        return super().to_frame().assign(model=self._model.base.name).drop(columns="aicc")

    def __repr__(self) -> str:
        head = f"Regression by {self._model.base.name}, in {self._samples.units.label}"
        if self._samples.shape:
            shape, converged = self._samples.shape, self.converged.sum()
            doubted = f", {self.in_doubt.sum()} in doubt" * bool(self.in_doubt.any())
            return f"{head}, for a batch of shape {shape}: {converged} converged{doubted}"
        estimates = self._estimates()
        cells = self._format(*({k: each[i] for k, each in estimates.items()} for i in (0, 1)))
        doubt = ", in doubt" * bool(self.in_doubt)
        width = max(20, *map(len, cells))
        missing = f" ({self.n_missing} missing)" if self.n_missing else ""
        return "\n".join(
            [
                f"{head}, n = {self.n:.10g}{missing}: {self.status}{doubt}",
                *(f"  {name:<{width}} {', '.join(each)}" for name, each in cells.items()),
                f"  {'loglik':<{width}} {self.loglik:.6f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
                + self._footnote(),
            ]
        )

    if TYPE_CHECKING:

        @property
        def _model(self) -> RegressionModel: ...

    @property
    def _has_estimates(self) -> bool:
        return bool(self.converged)

    def _uncertainty(self) -> effects.Uncertainty:
        return effects.Wald(self._model, self._estimate)

    def _overlay(self, label: str, with_means: bool) -> Overlay:
        if not self.converged:
            return Overlay(label, failure=self.status)
        with jax.enable_x64(True):
            checks = curves.checks_of(self._estimate, self._samples)
        return Overlay(label, checks=checks, means=self._row_means(self._estimate.params))

    def _estimates(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        found, terms = {}, {} if self._has_formula else self.terms
        for name, (values, errors) in super()._estimates().items():
            for j, term in enumerate(terms.get(name, ())):
                found[f"{name}[{term}]"] = values[..., j], errors[..., j]
            found |= {} if name in terms else {name: (values, errors)}
        return found

    def _pack_model(self) -> Tree:
        return saving.pack(
            self._model, self._design, self._samples, flatten_batch(self._estimate).params
        )

    @classmethod
    def _unpack_fit(cls, tree: Tree, samples: Samples) -> Self:
        model, design = saving.unpack(tree)
        return cls(*unpack_task(model, tree, samples), design)


@dataclass(frozen=True, eq=False, repr=False)
class MixedRegression:
    """A regression with random effects. It has no estimates until `posterior` samples it.

    Example:
        >>> table = {"heading": [10, 25, 80, 95, 40, 50], "bird": list("aabbcc")}
        >>> print(jc.regress("heading", table, units="degrees", formula="(1 | bird)"))
        Mixed regression vonmises: mu ~ (1 | bird), with 3 levels of bird
        Call posterior() to fit it.
    """

    _task: Task
    _design: Design | FormulaDesign

    @property
    def n_missing(self) -> np.ndarray:
        return self._task.samples.n_missing

    def posterior(
        self,
        priors: Any = None,
        draws: int = 1000,
        warmup: int = 1000,
        chains: int = 4,
        seed: int = 0,
        *,
        target_accept: float = 0.9,
    ) -> RegressionPosterior:
        """By NUTS, with non-centred effects. The arguments are those of `jaxcirc.posterior`."""
        estimator = self._task.estimator
        pooled = replace(estimator, model=estimator.model.without_groupings())
        settings = priors, draws, warmup, chains, seed, target_accept
        return _sample(
            self._task, self._design, replace(self._task, estimator=pooled).run, *settings
        )

    def __getattr__(self, name: str) -> NoReturn:
        hint = ": a model with random effects is fitted by its posterior()" * hasattr(
            Regression, name
        )
        raise AttributeError(f"a MixedRegression has no {name}{hint}")

    def __repr__(self) -> str:
        model = self._task.estimator.model
        counts = dict.fromkeys(
            f"{len(each.levels)} levels of {each.factor}" for each in model.groupings
        )
        head = f"Mixed regression {model.name}, with {' and '.join(counts)}"
        return f"{head}\nCall posterior() to fit it."


def _sample(task: Task, design: Any, fit: Any, priors: Any, *settings: Any) -> RegressionPosterior:
    """`settings` are the draws, warm-up, chains, seed and target acceptance."""
    model, run = task.estimator.model, read_settings(*settings[:4])
    accept = require_level(settings[4], "target_accept")
    request = Request(
        task.samples, priors, task.fixed, run, accept, False, lambda _: flatten_batch(fit())
    )
    records = sample_posterior(model, request)
    return RegressionPosterior(model, task.samples, records, design)._announced()


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(_WithCovariates, Posterior):
    """A `Posterior` whose density depends on covariates, so that it has `predict` for the rest."""

    _model: RegressionModel
    _design: Design | FormulaDesign

    @property
    def model(self) -> str:
        return self._model.base.name

    def predict(self, covariates: Any) -> np.ndarray:
        """Draws of the mean direction, of shape (chains, draws, *batch, rows), in `units`.

        A grouping factor's random effects count if `covariates` has its column, and are else 0.
        """
        return self._predicted(self.distribution(covariates))

    def distribution(self, covariates: Any) -> Any:
        """Each draw's distribution in radians, with a batch of that same shape."""
        return self._given({name: self._by_chain(name) for name in self._model.domains}, covariates)

    def random_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each level's departures, with the columns of `summary`, which leaves them out.

        Args:
            level: The probability that each interval holds.

        Returns:
            A row for each effect and level. A departure of a direction is a signed angle.

        Example:
            >>> table = {"heading": [10, 25, 80, 95, 40, 50] * 3, "bird": list("aabbcc") * 3}
            >>> mixed = jc.regress("heading", table, units="degrees", formula="(1 | bird)")
            >>> print(mixed.posterior(target_accept=0.99).random_effects()["mean"].idxmax())
            mu | bird = b
        """
        figures = {k: v for k, v in super()._figures(level).items() if k in self._levels}
        if not figures:
            raise InputError("this regression has no random effects")
        for name, own in figures.items():
            if self._model.domains[name].is_direction:
                turn = math.tau * self._scale(name)
                shift = turn * np.round(own["mean"] / turn)
                own |= {key: own[key] - shift for key in ("mean", "low", "high")}
        return self._summary(figures)

    @waiting("plotting")
    def plot(self, *, ax: Axes | None = None) -> Any:
        """Draw each parameter against each variable with 95% bands, as `Regression.plot` does."""
        if self._has_formula:
            return self._draw_effects(ax)
        return super().plot(ax=ax)

    @property
    def _levels(self) -> dict[str, tuple[str, ...]]:
        """Those of each random effect."""
        return {name: each.levels for each in self._model.groupings for name in each.effects}

    @property
    def _has_estimates(self) -> bool:
        return self.status != "too_few_data"

    def _figures(self, level: float) -> dict[str, dict[str, np.ndarray]]:
        return {k: v for k, v in super()._figures(level).items() if k not in self._levels}

    def _labels(self, name: str) -> list[str]:
        return [f"{name} = {each}" for each in self._levels.get(name, ())] or super()._labels(name)

    def _traces(self) -> dict[str, np.ndarray]:
        hidden = {label for name in self._levels for label in self._labels(name)}
        return {label: each for label, each in super()._traces().items() if label not in hidden}

    def _direction_rows(self) -> dict[str, Any]:
        hidden = {label for name in self._levels for label in self._labels(name)}
        return {row: each for row, each in super()._direction_rows().items() if row not in hidden}

    def _scale(self, name: str) -> float:
        for each in self._model.groupings:
            if each.period and name in (each.spreads[0], each.effects[0]):
                return super()._scale(each.target)
        return super()._scale(name)

    def _some_draws(self) -> dict[str, np.ndarray]:
        return {k: v[:: len(v) // _DRAWS_IN_A_PLOT + 1] for k, v in self._joined(0).items()}

    def _uncertainty(self) -> effects.Uncertainty:
        return effects.Draws(self._some_draws())

    def _overlay(self, label: str, with_means: bool) -> Overlay:
        if not self._has_estimates:
            return Overlay(label, failure=self.status)
        means = self._row_means(jax.tree.map(lambda each: each[::5], self._some_draws()))
        return Overlay(label, means=np.angle(np.exp(1j * means).mean(0)))

    def _pack_model(self) -> Tree:
        first = {name: self._records[name][:, 0, 0] for name in self._model.domains}
        return saving.pack(self._model, self._design, self._samples, first)

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        model, design = saving.unpack(tree)
        return cls(model, unpack_samples(tree["samples"]), tree["records"], design)
