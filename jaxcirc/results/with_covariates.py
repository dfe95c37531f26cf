"""What a regression's fit and its posterior share: terms, predictions and effects."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.errors import InputError, require_level
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.effects import Effects, Uncertainty
from jaxcirc.models.regressions.formula_design import FormulaDesign
from jaxcirc.models.regressions.predictions import distribution_at, means_of
from jaxcirc.plots.overlays import check_count
from jaxcirc.plots.style import PLAIN, Style
from jaxcirc.results import tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class WithCovariates(ABC):
    _design: Design | FormulaDesign
    _model: Any
    _samples: Any
    _take: Any

    @property
    def terms(self) -> dict[str, list[str]]:
        """The names of the terms in each parameter's linear predictor.

        For a regression without a formula, they name the entries of each vector of coefficients.
        """
        return {k: v for each in self._model.predictors for k, v in each.listing.items()}

    @waiting("predicting")
    def effects(
        self, variable: str, level: float = 0.95, *, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """How each parameter changes with one variable of the formula, with a pointwise band.

        Args:
            variable: The name of the variable, which runs over its observed range or its levels.
            level: The level of the band. A fit has a Wald band, and a posterior a credible one.
            at: Values for the other variables. By default each is at its median, or at its
                commonest level. Random effects are 0.

        Returns:
            A DataFrame with the `parameter`, the variable's `value`, the `estimate`, and the band
            from `low` to `high`. Directions are in `units`, and the band is not wrapped.

        Example:
            >>> import jaxcirc as jc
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

    def _effects(self) -> Effects:
        """For one sample."""
        if not isinstance(self._design, FormulaDesign):
            raise InputError("effects need a regression that was given a formula")
        return Effects(self._model, self._design, self._samples, self._uncertainty())

    @abstractmethod
    def _uncertainty(self) -> Uncertainty: ...

    @property
    def _has_formula(self) -> bool:
        return isinstance(self._design, FormulaDesign)

    def _draw_effects(self, ax: Axes | None, figure: Any = None, style: Style = PLAIN) -> Any:
        from jaxcirc.plots.effects import draw_effects

        check_count(len(self._samples.lengths))
        each: list[Any] = self._each()
        panels: list[Any] = [one._effects().panels() if one._has_estimates else [] for one in each]
        overlays = [[one._overlay(self._model.base.name, True)] for one in each]
        return draw_effects(self._samples, panels, overlays, ax, figure, style)

    def _given(self, params: dict[str, Any], covariates: Any) -> Any:
        return distribution_at(self._model, params, self._design.matrix(named_columns(covariates)))

    def _predicted(self, dist: Any) -> np.ndarray:
        return means_of(dist) * self._samples.data_scale

    def _row_means(self, params: dict[str, Any]) -> np.ndarray:
        """For one sample, the fitted direction of each row's first variable."""
        rows, count = next(iter(self._samples))[0], len(self._samples.space.angular)
        means = means_of(distribution_at(self._model, params, rows[:, count:]))
        return means if count == 1 else means[..., 0]
