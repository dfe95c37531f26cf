"""`Comparison`, the result of `compare`."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.model import Model
from jaxcirc.errors import InputError
from jaxcirc.io.samples import pack_samples, unpack_samples
from jaxcirc.models.names import as_model
from jaxcirc.plots.style import Style
from jaxcirc.results import tables
from jaxcirc.results.base import Result, Tree, kind_with_band, scene_of
from jaxcirc.results.fit import Fit
from jaxcirc.results.labelled import Figures
from jaxcirc.results.regression import Regression

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

CRITERIA = ("bic", "aic", "aicc", "cv")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Several models fitted to the same samples and ranked, as `jaxcirc.compare` returns.

    Only fits that converged are ranked. `comparison["vonmises"]` is one model's `Fit`. For a batch,
    `comparison[3]` or `comparison["EHAM"]` is the comparison for one sample.

    Attributes:
        fits: Each model's `Fit`, by name, in the order given.
        criterion: The criterion of the ranking: "bic", "aic", "aicc" or "cv".
        cv_loglik: Each model's cross-validated log-likelihood if the criterion is "cv", and
            otherwise None.

    Example:
        >>> import jaxcirc as jc
        >>> ranking = jc.compare(["uniform", "vonmises"], jc.read_angles("turtles"))
        >>> print(ranking.best_model, f"{ranking['uniform'].bic - ranking.best.bic:.1f}")
        vonmises 31.6
    """

    fits: dict[str, Fit]
    criterion: str
    cv_loglik: dict[str, np.ndarray] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch of samples, which is () for one sample."""
        return self._first.shape

    @property
    def best_model(self) -> Any:
        """The name of each sample's best model, or None where no fit could be ranked."""
        names = np.array([*self.fits, None], object)
        return names[np.where(np.isinf(self._scores).all(0), -1, self._scores.argmin(0))]

    @property
    def best(self) -> Any:
        """The best `Fit`. For a batch, an array of them, with None where there is none."""
        names = self.best_model
        if not self.shape:
            if names is None:
                ends = ", ".join(f"{name}: {fit.status}" for name, fit in self.fits.items())
                raise InputError(f"no fit has a finite {self.criterion} to be ranked by ({ends})")
            return self.fits[names]
        best = np.empty(self.shape, object)
        for index, name in np.ndenumerate(names):
            best[index] = None if name is None else self.fits[name][index]
        return best

    def to_frame(self) -> pd.DataFrame:
        """The ranking as a table, with a row for each sample and model, the best model first.

        Returns:
            A DataFrame with `rank`, the columns of `Fit.to_frame`, `delta` and `model_weight`.
            `delta` is the criterion minus the best model's. `model_weight` is exp(-delta / 2),
            scaled to sum to 1 for each sample, which for AIC is the Akaike weight. Under "cv" the
            criterion is -2 `cv_loglik`, and there are no weights.

        Example:
            >>> import jaxcirc as jc
            >>> ranking = jc.compare(["uniform", "vonmises"], jc.read_angles("turtles"))
            >>> table = ranking.to_frame()[["rank", "model", "delta"]]
            >>> print(table.round(1).to_string(index=False))
             rank    model  delta
                1 vonmises    0.0
                2  uniform   31.6
        """
        import pandas as pd

        frames = [
            tables.to_frame(fit._samples, fit._columns() | {"model": name} | standing)
            for (name, fit), standing in zip(self.fits.items(), self._standings(), strict=True)
        ]
        frame = pd.concat(frames).astype({"rank": "Int64"})
        order = np.argsort(self._scores.reshape(len(frames), -1), axis=0, kind="stable")
        frame = frame.iloc[(order * len(frames[0]) + np.arange(len(frames[0]))).T.ravel()]
        last = ["loglik", "aic", "aicc", "bic", "cv_loglik", "delta", "model_weight", "status"]
        last = [name for name in last if name in frame]
        middle = [name for name in frame.columns if name not in ("rank", *last)]
        return frame[["rank", *middle, *last]].reset_index(drop=not self.shape)

    @waiting("plotting")
    def plot(
        self, kind: str | None = None, ax: Axes | None = None, *, band: bool = False, **options: Any
    ) -> Any:
        """Draw all the models over their data, each in its own colour.

        Args:
            kind, ax, band, **options: As in `Fit.plot`. `labels` can rename the models. A map shows
                each cell's best model.

        Returns:
            The figure or, with `ax`, the axes.

        Example:
            >>> import jaxcirc as jc
            >>> ranking = jc.compare("uniform,vonmises", jc.read_angles("turtles"))
            >>> figure = ranking.plot("density", labels={"vonmises": "von Mises"})
            >>> print(sorted(text.get_text() for text in figure.legends[0].get_texts()))
            ['uniform', 'von Mises']
        """
        from jaxcirc.plots.overview import draw_scene

        kind, style = kind_with_band(kind) if band else kind, Style.read(options)
        if kind == "map":
            from jaxcirc.plots.maps import draw_map

            return draw_map(self._first._samples, self._first_moments(), ax, None, style)
        return draw_scene(scene_of(self.fits, band), kind, ax, None, style)

    def to_xarray(self) -> xr.Dataset:
        """The comparison as an xarray Dataset, with the coordinates of the data.

        Returns:
            `best_model`, which is empty where no fit could be ranked, and the criteria, ranks and
            statuses along a dimension `model`. Each model's parameters are named after it, as in
            `vonmises_mu`.

        Example:
            >>> import jaxcirc as jc
            >>> rocks = jc.read_angles("palaeocurrents", by="site")
            >>> jc.compare(["uniform", "vonmises"], rocks).to_xarray()["bic"].dims
            ('model', 'site')
        """
        figures, standings = Figures(self._first._samples), self._standings()
        figures.add("best_model", self.best_model)
        for name in ("n", "n_missing"):
            figures.add(name, getattr(self._first, name))
        for name in ("loglik", "aic", "aicc", "bic", "status"):
            figures.add(name, [getattr(fit, name) for fit in self.fits.values()], ["model"])
        for name in standings[0]:
            figures.add(name, [each[name] for each in standings], ["model"])
        for name, fit in self.fits.items():
            fit._add_estimates(figures, f"{name}_")
        return figures.finish({"criterion": self.criterion}, model=list(self.fits))

    def __getitem__(self, index: Any) -> Any:
        """The `Fit` of that model, or the comparison for a group or a part of the batch."""
        if isinstance(index, str) and index in self.fits:
            return self.fits[index]
        if isinstance(index, str | type | Model) and not self._is_label(index):
            if (name := as_model(index).name) not in self.fits:
                raise KeyError(f"{name} was not compared; the models are {', '.join(self.fits)}")
            return self.fits[name]
        fits = {name: fit[index] for name, fit in self.fits.items()}
        if not self.cv_loglik:
            return Comparison(fits, self.criterion)
        places = self._first._samples.places(index)
        held_out = {name: np.ravel(each)[places] for name, each in self.cv_loglik.items()}
        return Comparison(fits, self.criterion, held_out)

    def __repr__(self) -> str:
        head = f"Comparison by {self.criterion}"
        if self.shape:
            wins = Counter(self.best_model.ravel()).most_common()
            tally = ", ".join(f"{name or 'none'} in {count}" for name, count in wins)
            return f"{head}, for a batch of shape {self.shape}. Best: {tally}"
        columns = ["rank", "model", "loglik", self._criterion_column, "delta", "status"]
        return f"{head}\n{self.to_frame()[columns].to_string(index=False)}"

    def _pack(self) -> Tree:
        """A fit holds its own data only if they are stored otherwise than the first one's."""
        first, fits = self._first._samples, []
        for name, fit in self.fits.items():
            same_places = np.array_equal(fit._samples.numbers, first.numbers)
            own = fit._samples.storage is not first.storage or not same_places
            data = {"samples": pack_samples(fit._samples)} if own else {}
            fits.append(fit._pack_fit() | {"label": name} | data)
        return {
            "samples": pack_samples(first),
            "fits": fits,
            "criterion": self.criterion,
            "cv_loglik": self.cv_loglik and {k: np.asarray(v) for k, v in self.cv_loglik.items()},
        }

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        shared, fits = unpack_samples(tree["samples"]), dict[str, Fit]()
        for each in tree["fits"]:
            samples = unpack_samples(each["samples"]) if "samples" in each else shared
            fit = (Regression if "design" in each else Fit)._unpack_fit(each, samples)
            fits[each.get("label", fit.model)] = fit
        return cls(fits, tree["criterion"], tree["cv_loglik"])

    @property
    def _first(self) -> Fit:
        return next(iter(self.fits.values()))

    def _first_moments(self) -> np.ndarray:
        """Those of each sample's best fit."""
        best = [self.best_model == name for name in self.fits]
        return np.select(best, [fit._first_moments() for fit in self.fits.values()], np.nan)

    def _is_label(self, index: object) -> bool:
        """Whether it names a group. A compared model of the same name comes first."""
        if not isinstance(index, str):
            return False
        return any(index in map(str, group.values()) for group in self._first.groups)

    @cached_property
    def _scores(self) -> np.ndarray:
        """The criterion by model and sample, infinite for a fit that cannot be ranked."""
        scores = np.stack(
            [
                -2 * self.cv_loglik[name] if self.cv_loglik else getattr(fit, self.criterion)
                for name, fit in self.fits.items()
            ]
        )
        converged = np.stack([fit.converged for fit in self.fits.values()])
        return np.where(converged & ~np.isnan(scores), scores, np.inf)

    @property
    def _criterion_column(self) -> str:
        return "cv_loglik" if self.cv_loglik else self.criterion

    def _standings(self) -> list[dict[str, np.ndarray]]:
        """Each model's rank, delta and weight, which are NaN where it is not ranked."""
        scores = np.where(np.isinf(self._scores), np.nan, self._scores)
        places = np.argsort(np.argsort(self._scores, axis=0, kind="stable"), axis=0)
        rank = np.where(np.isnan(scores), np.nan, places + 1)
        delta = scores - np.fmin.reduce(scores)
        weight = np.exp(-delta / 2) / np.maximum(np.nansum(np.exp(-delta / 2), axis=0), 1)
        return [
            {"rank": rank[i], "delta": delta[i]}
            | (
                {"cv_loglik": self.cv_loglik[name]}
                if self.cv_loglik
                else {"model_weight": weight[i]}
            )
            for i, name in enumerate(self.fits)
        ]
