"""`Fit`, the result of `fit`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcirc.container import PathLike
from jaxcirc.core.estimate import STATUS_NAMES, Estimate
from jaxcirc.core.labels import membership
from jaxcirc.core.task import Task
from jaxcirc.errors import require_count, require_seed
from jaxcirc.inference import goodness, intervals
from jaxcirc.models.circulas.independence import independence_test
from jaxcirc.results import tables
from jaxcirc.statistics.results import TestResult

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from jaxcirc.core.specification import Model
    from jaxcirc.data.samples import Samples


def _trim_padding(estimate: Estimate) -> Estimate:
    """Drop the weights that only pad a Bernstein polynomial to the order of others in its batch."""
    widths = estimate.model.used_widths(estimate.params)
    params, stderr = (
        each | {name: each[name][..., :width] for name, width in widths.items()}
        for each in (estimate.params, estimate.stderr)
    )
    return replace(estimate, params=params, stderr=stderr)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One model fitted to a sample or to a batch. Each figure has the batch's shape."""

    _task: Task
    _estimate: Estimate

    @property
    def model(self) -> str:
        return self._model.name

    @property
    def method(self) -> str:
        return self._task.estimator.method

    @property
    def units(self) -> str:
        return self._samples.units.name

    @property
    def groups(self) -> list[dict[str, Any]]:
        """Each sample's labels, if they came from `by`. `fit["EHAM"]` picks by them."""
        return self._samples.labelled_groups if self._samples.groups else []

    @property
    def shape(self) -> tuple[int, ...]:
        return self._samples.shape

    @property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates. Directions are in the fit's units, or NaN where there is none."""
        return self._in_units(self._estimate.params)

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        """From the observed information.

        NaN for a parameter that is fixed or on a bound, and unless the method is "mle" or
        "two_step". Those of "two_step" allow for the estimated margins.
        """
        return self._in_units(self._estimate.stderr)

    @property
    def dist(self) -> Any:
        """The fitted distribution, in radians."""
        return self._estimate.dist

    @property
    def loglik(self) -> np.ndarray:
        return self._estimate.loglik[()]

    @property
    def n(self) -> np.ndarray:
        """The number of observations, which is the sum of the weights if there are any."""
        n = self._estimate.n
        return (n if self._samples.storage.weighted else np.rint(n).astype(int))[()]

    @property
    def n_missing(self) -> np.ndarray:
        return self._samples.n_missing

    @property
    def n_params(self) -> np.ndarray:
        """The number of free parameters. NaN for a kernel estimate, which so has no AIC or BIC."""
        return self._estimate.n_params[()]

    @property
    def aic(self) -> np.ndarray:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> np.ndarray:
        """Infinite unless there are two more observations than parameters."""
        k, spare = self.n_params, self.n - self.n_params - 1
        corrected = self.aic + 2 * k * (k + 1) / np.where(spare > 0, spare, 1)
        return np.where((spare > 0) | np.isnan(corrected), corrected, np.inf)[()]

    @property
    def bic(self) -> np.ndarray:
        return self.n_params * np.log(np.where(self.n > 0, self.n, np.nan)) - 2 * self.loglik

    @cached_property
    def status(self) -> Any:
        """ "converged", "boundary", "degenerate", "too_few_data" or "not_converged"."""
        return STATUS_NAMES[self._estimate.status]

    @property
    def converged(self) -> np.ndarray:
        """Whether the optimum was reached, inside the range or on its boundary."""
        return self._estimate.converged

    def confint(
        self, level: float = 0.95, method: str = "wald", *, replications: int = 999, seed: int = 0
    ) -> dict[str, intervals.Interval]:
        """A "wald", "profile" or "bootstrap" interval for each parameter, in the fit's units.

        Wald intervals cover too seldom in small samples from a family of three or more
        parameters, where "profile" does better. A direction's interval is not wrapped: it may start
        below 0 or end past a full turn.
        """
        ends = intervals.confint(self._task, self._estimate, level, method, replications, seed)
        low, high = (self._in_units({name: ends[name][side] for name in ends}) for side in (0, 1))
        return {name: intervals.Interval(low[name], high[name]) for name in low}

    def gof(self, replications: int = 999, *, seed: int = 0) -> Any:
        """Kuiper's and Watson's tests, by a parametric bootstrap that refits each replication.

        With `replications=0`, only the statistics are computed. A circula gets a dict, with the
        tests of "first", "second" and "binding".
        """
        return goodness.goodness_of_fit(self._task, self._estimate, replications, seed)

    def independence_test(self, replications: int = 999, *, seed: int = 0) -> TestResult:
        """For a circula, a permutation test of whether the two variables are independent.

        The statistic is twice what the two-step fit gains in log-likelihood from its binding.
        """
        return independence_test(self._task, replications, seed)

    def membership(self) -> Any:
        """For a mixture, the probability that each observation came from each component.

        The shape is (..., n, components), with a uniform component last and NaN for a missing
        angle. Samples of unequal lengths give a list.
        """
        return membership(self._task, self._estimate)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample."""
        return tables.to_frame(self._samples, self._columns())

    def sample(self, n: int, *, seed: int = 0) -> np.ndarray:
        """Draws from each fit, of shape (*batch, n) or (*batch, n, 2), in the fit's units."""
        n, seed = require_count(n, "n", 1, 10**8), require_seed(seed)
        with jax.enable_x64(True):
            draws = np.moveaxis(self.dist.sample(jax.random.key(seed), (n,)), 0, len(self.shape))
        return np.where(np.transpose(self.converged), draws.T, np.nan).T * self._samples.data_scale

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Any:
        """Draw the fit over its data, on `ax` or in a new figure.

        `kind` is "rose", "dots", "density" or "pp", with a panel for each sample, or "overview"
        for a row of three views. The default is "overview" for up to four samples, and "rose" for
        more or on `ax`. A circula gets its contours, its margins and a P-P plot for each part.
        """
        from jaxcirc.plots.overview import draw_fits

        return draw_fits([self], kind, ax)

    def save(self, path: PathLike) -> None:
        """Write it, with its data, for `jaxcirc.load`."""
        from jaxcirc.api.loading import save

        save(self, path)

    def __getitem__(self, index: Any) -> Fit:
        if not self.shape:
            raise TypeError("a fit to one sample cannot be indexed")
        places, rank = self._samples.places(index), len(self.shape)
        part = jax.tree.map(
            lambda leaf: np.asarray(leaf.reshape(-1, *leaf.shape[rank:])[places]), self._estimate
        )
        return Fit(self._task.take(places), _trim_padding(part))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a fit to one sample has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Fit]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return tables.summarise_fit(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self, self.to_frame())

    @property
    def _samples(self) -> Samples:
        return self._task.samples

    @property
    def _model(self) -> Model:
        return self._estimate.model

    def _in_units(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        units_of = self._samples.units_of
        return {
            name: values[name] * (units_of(name).per_radian if domain.is_direction else 1)
            for name, domain in self._model.domains.items()
        }

    def _columns(self) -> dict[str, Any]:
        params, stderr = self.params, self.stderr
        columns: dict[str, Any] = {"model": self.model, "n": self.n, "n_missing": self.n_missing}
        for name in params:
            columns |= {name: params[name], f"{name}_se": stderr[name]}
        figures = ("loglik", "aic", "aicc", "bic", "status")
        return columns | {name: getattr(self, name) for name in figures}
