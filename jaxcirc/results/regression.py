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
    """A fitted regression, or a batch of them, as `jaxcirc.regress` returns.

    It is a `Fit`, with the same estimates, intervals, tests and `save`. Since its distribution
    depends on covariates, `distribution` and `predict` take the place of `dist` and `sample`. The
    `status` is "degenerate" if the covariates are collinear, if the fit is perfect, or if a slope
    grows without bound so that the direction jumps. It is "boundary" if a parameter reaches an end
    of its range in some rows.

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
        >>> print(fit.status, list(fit.params))
        converged ['mu', 'mu[center(distance)]', 'kappa']
    """

    _design: Design | FormulaDesign

    @property
    def in_doubt(self) -> np.ndarray:
        """Whether the slopes of a direction are poorly determined, though the fit converged.

        A direction's likelihood can have many maxima. This is True if another is nearly as high, if
        chance alone could give as good a fit, or if a sudden jump in the direction fits far better.
        """
        return np.logical_or(*self._model.doubts(self._estimate))

    def distribution(self, covariates: Any) -> Any:
        """The fitted distribution at given values of the covariates.

        Args:
            covariates: A table or a dict of columns, with the variables that the fit used.

        Returns:
            A distribution in radians, of batch shape `(*batch, rows)`.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
            >>> fit.distribution({"distance": [1, 122]}).batch_shape
            (2,)
        """
        return self._given(self._estimate.params, covariates)

    def predict(self, covariates: Any) -> np.ndarray:
        """The fitted mean direction at given values of the covariates.

        Args:
            covariates: A table or a dict of columns, with the variables that the fit used.

        Returns:
            Directions in `units`, of shape `(*batch, rows)`. A circula gives the means of its two
            margins, along a further axis.

        Example:
            >>> import jaxcirc as jc
            >>> fit = jc.regress("direction", "periwinkles", formula="center(distance)")
            >>> print(fit.predict({"distance": [1, 122]}).round())
            [131.  45.]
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
        """Sample the posterior of the regression by NUTS, starting from this fit.

        Args:
            priors: NumPyro distributions in place of the default priors, by parameter, in radians.
            draws: The number of draws to keep from each chain.
            warmup: The number of steps in which each chain is first tuned, which are not kept.
            chains: The number of independent chains.
            seed: The seed of the random numbers.
            target_accept: The acceptance probability that NUTS aims for. A higher one takes shorter
                steps, and so diverges less.

        Returns:
            A `RegressionPosterior`.
        """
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
        """The coefficients and the criteria as a table, with a row for each sample.

        Returns:
            A DataFrame as from `Fit.to_frame`, with two columns for each coefficient and its
            standard error. With a formula it also has `in_doubt`, and without one it lacks `aicc`.
        """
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
    """A regression with random effects, as `jaxcirc.regress` returns for a term like `(1 | bird)`.

    It has no estimates until `posterior` samples it.

    Example:
        >>> import jaxcirc as jc
        >>> table = {"heading": [10, 25, 80, 95, 40, 50], "bird": list("aabbcc")}
        >>> print(jc.regress("heading", table, units="degrees", formula="(1 | bird)"))
        Mixed regression vonmises: mu ~ (1 | bird), with 3 levels of bird
        Call posterior() to fit it.
    """

    _task: Task
    _design: Design | FormulaDesign

    @property
    def n_missing(self) -> np.ndarray:
        """The number of rows of each sample that are left out because a value is missing."""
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
        """Sample the posterior by NUTS, with a non-centred parameterisation of the random effects.

        Args:
            priors: NumPyro distributions in place of the default priors, by parameter, in radians.
            draws: The number of draws to keep from each chain.
            warmup: The number of steps in which each chain is first tuned, which are not kept.
            chains: The number of independent chains.
            seed: The seed of the random numbers.
            target_accept: The acceptance probability that NUTS aims for. A higher one takes shorter
                steps, and so diverges less.

        Returns:
            A `RegressionPosterior`, whose `random_effects` gives each group's departure.
        """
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
