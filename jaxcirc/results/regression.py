"""What `regress` returns: a fit, or a mixed model that awaits its sampler."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, Self

import jax
import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import flatten_batch
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.models.regressions import saving
from jaxcirc.models.regressions.design import Design
from jaxcirc.models.regressions.effects import Uncertainty, Wald
from jaxcirc.models.regressions.formula_design import FormulaDesign
from jaxcirc.models.regressions.model import RegressionModel
from jaxcirc.plots.overlays import Overlay
from jaxcirc.plots.style import GENERAL, Style
from jaxcirc.results import curves
from jaxcirc.results.base import Tree
from jaxcirc.results.fit import Fit, unpack_task
from jaxcirc.results.regression_posterior import RegressionPosterior, posterior_of
from jaxcirc.results.with_covariates import WithCovariates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Regression(WithCovariates, Fit):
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
        return posterior_of(self._task, self._design, lambda: self._estimate, *settings)

    @waiting("plotting")
    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Any:
        """Draw each parameter against each variable, with 95% bands, and a P-P plot.

        Without a formula, the figure shows the fitted directions against each term.

        Args:
            kind: "pp" draws the P-P plot alone.
            ax: Matplotlib's axes, on which only the first effect is drawn.
            **options: `colors`, `labels`, `title`, `legend` and `size`, as in `jaxcirc.plot`.

        Returns:
            The figure or, with `ax`, the axes.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
            >>> print(fit.plot(labels={"mu": "mean direction"}).axes[0].get_ylabel())
            mean direction
        """
        plain = all(options.get(name) is None for name in ("centre", "positions"))
        if self._has_formula and kind in (None, "overview") and plain:
            given = {k: v for k, v in options.items() if k != "band" and v is not None}
            return self._draw_effects(ax, None, Style.read(given, GENERAL))
        return super().plot(kind, ax, **options)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample."""
        if self._has_formula:
            return super().to_frame().assign(in_doubt=np.ravel(self.in_doubt))
        return super().to_frame().assign(model=self._model.base.name).drop(columns="aicc")

    def __repr__(self) -> str:
        head = f"Regression by {self._model.base.name}, in {self._samples.units_label}"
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

    def _uncertainty(self) -> Uncertainty:
        return Wald(self._model, self._estimate)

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
        return posterior_of(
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
