"""The hypothesis tests that a study tries. Each gives a p-value for every replication."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy

from jaxcirc.api.fitting import fit
from jaxcirc.api.likelihood_ratio import likelihood_ratio_test
from jaxcirc.batching.threads import check_wanted
from jaxcirc.core.model import Model
from jaxcirc.errors import InputError, noting
from jaxcirc.studies.regressions import Refit


class Replications(NamedTuple):
    """A chunk's simulated samples, as the tests receive them."""

    groups: Sequence[Any]
    """For each group, its samples along a first axis."""
    seeds: list[int]
    """One for each replication, so that simulated p-values have independent errors."""
    dtype: np.dtype

    def each(self) -> Iterator[tuple[slice, int]]:
        """Each replication's slice and seed. As a batch of one, a failed fit does not raise."""
        for i, seed in enumerate(self.seeds):
            check_wanted()
            yield slice(i, i + 1), seed

    def fit(self, model: Model | Refit) -> Any:
        if isinstance(model, Refit):
            return model.fit(self.groups[0], self.dtype)
        return fit(model, self.groups[0], dtype=self.dtype)


@dataclass(frozen=True)
class Trial(ABC):
    """One hypothesis test in a study."""

    label: str
    identity: str
    """Text that identifies it in a checkpoint."""

    @abstractmethod
    def pvalues(self, samples: Replications) -> np.ndarray:
        """A p-value for each replication, or NaN where the test fails."""


@dataclass(frozen=True)
class Classical(Trial):
    """A test from `jaxcirc.statistics`."""

    function: Callable[..., Any]
    options: dict[str, Any]
    takes_columns: bool

    def pvalues(self, samples: Replications) -> np.ndarray:
        data = np.moveaxis(samples.groups[0], -1, 0) if self.takes_columns else samples.groups
        if "replications" not in self.options:
            return self.function(*data, **self.options).pvalue
        # One call gives every p-value that has a formula. The rest are simulated one by one.
        first = self.function(*data, **self.options | {"replications": 1})
        found = np.array(first.pvalue)
        for row, seed in samples.each():
            if first.status[row][0] != "formula":
                found[row] = self.function(
                    *(x[row] for x in data), **self.options, seed=seed
                ).pvalue
        return found


@dataclass(frozen=True)
class OfFit(Trial):
    """Kuiper's or Watson's test of a model's fit, by a parametric bootstrap."""

    model: Model | Refit
    replications: int
    statistic: str
    part: str | None

    def pvalues(self, samples: Replications) -> np.ndarray:
        fits, found = samples.fit(self.model), []
        for row, seed in samples.each():
            tests = fits[row].gof(self.replications, seed=seed)
            parts: dict[Any, Any] = tests if isinstance(tests, dict) else {None: tests}
            if self.part not in parts:
                choice = f"part= one of {', '.join(tests)}" if parts is tests else "no part"
                raise InputError(f"test {self.label} needs {choice}")
            found.append(getattr(parts[self.part], f"{self.statistic}_pvalue"))
        return np.concatenate(found)


@dataclass(frozen=True)
class OfRatio(Trial):
    """The likelihood-ratio test of one model against another."""

    null: Model | Refit
    alternative: Model | Refit
    replications: int | None

    def pvalues(self, samples: Replications) -> np.ndarray:
        null, alternative = samples.fit(self.null), samples.fit(self.alternative)
        if self.replications is None:
            return likelihood_ratio_test(null, alternative).pvalue
        tests = (
            likelihood_ratio_test(
                null[i], alternative[i], replications=self.replications, seed=seed
            )
            for i, seed in samples.each()
        )
        return np.concatenate([each.pvalue for each in tests])


@dataclass(frozen=True)
class OfCoefficient(Trial):
    """Wald's test that one coefficient of a regression is 0, with Student's t as in `confint`."""

    regression: Refit
    name: str

    def pvalues(self, samples: Replications) -> np.ndarray:
        fits = samples.fit(self.regression)
        spare = np.where(fits.converged, fits.n - fits.n_params, np.nan)
        t = fits.params[self.name] / fits.stderr[self.name] * np.sqrt(spare / fits.n)
        return 2 * scipy.special.stdtr(spare, -np.abs(t))


@dataclass(frozen=True)
class OfIndependence(Trial):
    """A circula's permutation test of independence."""

    model: Model
    replications: int

    def pvalues(self, samples: Replications) -> np.ndarray:
        fits = samples.fit(self.model)
        tests = (fits[i].independence_test(self.replications, seed=s) for i, s in samples.each())
        return np.concatenate([each.pvalue for each in tests])


@dataclass(frozen=True)
class OwnTest(Trial):
    """A user's function of one sample, which returns a p-value."""

    function: Callable[..., Any]
    covariates: tuple[Any, ...] = ()
    """For a regression, the table of its terms, which the function gets after the angles."""

    def pvalues(self, samples: Replications) -> np.ndarray:
        # Copies, since the other tests see the same samples.
        results = (
            self.function(
                *(each[row.start].copy() for each in samples.groups),
                *(each.copy() for each in self.covariates),
            )
            for row, _ in samples.each()
        )
        return np.array([self._checked(each) for each in results])

    def _checked(self, result: Any) -> float:
        value = np.asarray(getattr(result, "pvalue", result), object)
        number = value.item() if value.size == 1 else None
        if (
            not isinstance(number, Real)
            or isinstance(number, bool)
            or abs(float(number) - 0.5) > 0.5
        ):
            raise InputError(
                f"test {self.label} must return a p-value from 0 to 1, a result with a `pvalue`, "
                f"or NaN if it fails, got {result!r}"
            )
        return float(number)


def count_rejections(
    trials: Sequence[Trial], alphas: Sequence[float], samples: Replications
) -> np.ndarray:
    """A row for each test and alpha: how many replications gave a p-value, and how many reject."""
    with noting():
        pvalues = [each.pvalues(samples) for each in trials]
    counts = [((~np.isnan(p)).sum(), (p <= alpha).sum()) for p in pvalues for alpha in alphas]
    return np.array(counts, float)
