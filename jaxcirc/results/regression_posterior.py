"""The posterior of a regression, with or without random effects."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import flatten_batch
from jaxcirc.core.sampling.runs import Request
from jaxcirc.core.task import Task
from jaxcirc.errors import InputError, require_level
from jaxcirc.inference.sampling import read_settings, sample_posterior
from jaxcirc.io.samples import unpack_samples
from jaxcirc.models.regressions import saving
from jaxcirc.models.regressions.design import Design
from jaxcirc.models.regressions.effects import Draws, Uncertainty
from jaxcirc.models.regressions.formula_design import FormulaDesign
from jaxcirc.models.regressions.model import RegressionModel
from jaxcirc.plots.overlays import Overlay
from jaxcirc.plots.style import GENERAL, Style
from jaxcirc.results.base import Tree
from jaxcirc.results.posterior import Posterior
from jaxcirc.results.with_covariates import WithCovariates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_DRAWS_IN_A_PLOT = 500


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(WithCovariates, Posterior):
    """The posterior of a regression, as the `posterior` method of a regression returns.

    It is a `Posterior`, with the same draws, summary and diagnostics. Since its density depends on
    covariates, use `predict`, `distribution` and `effects` for predictions.

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
        >>> post = fit.posterior(draws=400, warmup=400, chains=2)
        >>> draws = post.predict({"distance": [1, 122]})
        >>> print(draws.shape, draws[..., 0].mean() > draws[..., 1].mean())
        (2, 400, 2) True
    """

    _model: RegressionModel
    _design: Design | FormulaDesign

    @property
    def model(self) -> str:
        """The short name of the model whose parameters depend on the covariates."""
        return self._model.base.name

    def predict(self, covariates: Any) -> np.ndarray:
        """Posterior draws of the mean direction at given values of the covariates.

        Args:
            covariates: A table or a dict of columns. A grouping factor's random effects are
                included if it has that column, and are otherwise 0.

        Returns:
            Directions in `units`, of shape `(chains, draws, *batch, rows)`.
        """
        return self._predicted(self.distribution(covariates))

    def distribution(self, covariates: Any) -> Any:
        """The distribution under each posterior draw, at given values of the covariates.

        Args:
            covariates: A table or a dict of columns, as in `predict`.

        Returns:
            A distribution in radians, of batch shape `(chains, draws, *batch, rows)`.
        """
        return self._given({name: self._by_chain(name) for name in self._model.domains}, covariates)

    def random_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the random effect of each level of each grouping factor.

        Args:
            level: The probability that each credible interval holds.

        Returns:
            A DataFrame with the columns of `summary`, which leaves these out, and a row for each
            effect and level. An effect on a direction is a signed angle.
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
    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Any:
        """Draw each parameter against each variable, with 95% credible bands.

        Args:
            kind, ax, **options: As in `Regression.plot`, but there is no P-P plot.

        Returns:
            The figure or, with `ax`, the axes.
        """
        if self._has_formula and kind in (None, "overview") and options.get("centre") is None:
            options.pop("centre", None)
            return self._draw_effects(ax, None, Style.read(options, GENERAL))
        return super().plot(kind, ax=ax, **options)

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

    def _uncertainty(self) -> Uncertainty:
        return Draws(self._some_draws())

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


def posterior_of(
    task: Task, design: Any, fit: Any, priors: Any, *settings: Any
) -> RegressionPosterior:
    """`settings` are the draws, warm-up, chains, seed and target acceptance."""
    model, run = task.estimator.model, read_settings(*settings[:4])
    accept = require_level(settings[4], "target_accept")
    request = Request(
        task.samples, priors, task.fixed, run, accept, False, lambda _: flatten_batch(fit())
    )
    records = sample_posterior(model, request)
    return RegressionPosterior(model, task.samples, records, design)._announced()
