"""Runs a test that compares samples, with a p-value from its formula or from permutations.

The samples are separate arguments, whose batch shapes broadcast, or the groups of a file.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, warn
from jaxcirc.statistics import rows
from jaxcirc.statistics.results import TestResult, exceedance
from jaxcirc.statistics.separate_samples import broadcast_places, read_separate

Transform = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Pooled(NamedTuple):
    """The samples as a table of counts. Permuted tables lie along a leading axis."""

    theta: np.ndarray
    """The distinct angles, in order."""
    counts: np.ndarray
    """Shape (..., samples, distinct angles)."""

    @classmethod
    def of(cls, samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Pooled":
        keys = [np.round(theta % math.tau, 11) % round(math.tau, 11) for theta, _ in samples]
        theta = np.unique(np.concatenate(keys))
        pairs = zip(keys, samples, strict=True)
        return cls(
            theta,
            np.array([np.bincount(theta.searchsorted(k), w, len(theta)) for k, (_, w) in pairs]),
        )

    @property
    def sizes(self) -> np.ndarray:
        return self.counts.sum(-1)

    @property
    def totals(self) -> np.ndarray:
        """Each sample's resultant, as a complex number."""
        return self.counts @ np.exp(1j * self.theta)

    @property
    def ties(self) -> np.ndarray:
        """The pooled count of each distinct angle, which no permutation changes."""
        return self.counts.reshape(-1, *self.counts.shape[-2:])[0].sum(0)

    @property
    def kappa(self) -> float:
        """The concentration within the samples, by Best and Fisher's approximation."""
        r = min(np.abs(self.totals).sum() / self.sizes.sum(), 1 - 1e-15)
        if r < 0.85:
            return 2 * r + r**3 + 5 * r**5 / 6 if r < 0.53 else -0.4 + 1.39 * r + 0.43 / (1 - r)
        return 1 / (r * (1 - r) * (3 - r))

    def shuffled(self, count: int, rng: np.random.Generator) -> "Pooled":
        k, size = self.counts.shape
        if size <= 4:
            return self._dealt(count, rng)
        places = np.repeat(np.arange(size), self.counts.sum(0).astype(int))
        labels = rng.permuted(
            np.tile(np.repeat(np.arange(k), self.sizes.astype(int)), (count, 1)), axis=1
        )
        cells = (np.arange(count)[:, None] * k + labels) * size + places
        return self._replace(
            counts=np.bincount(cells.ravel(), None, count * k * size).reshape(count, k, size)
        )

    def _dealt(self, count: int, rng: np.random.Generator) -> "Pooled":
        """The same law as a shuffle, drawn cell by cell, which is faster for a small table."""
        tables = np.empty((count, *self.counts.shape), int)
        left = np.tile(self.ties.astype(int), (count, 1))
        for i, size in enumerate(self.sizes.astype(int)):
            wanted = np.full(count, size)
            for j in range(len(self.theta)):
                tables[:, i, j] = rng.hypergeometric(left[:, j], left[:, j + 1 :].sum(1), wanted)
                wanted -= tables[:, i, j]
            left -= tables[:, i]
        return self._replace(counts=tables)


@dataclass(frozen=True)
class Comparison:
    name: str
    statistic: Callable[[Pooled], np.ndarray]
    """A large value speaks against the null hypothesis."""
    formula: Callable[[float, Pooled], float] | None = None
    """The p-value of a statistic."""
    is_accurate: Callable[[Pooled], bool] = lambda _: False
    """Whether the formula holds its level for these data."""
    most: int | None = None
    """The greatest number of samples."""
    transform: Transform = lambda theta, _: theta
    """What is done to each sample's angles, given their weights, before they are pooled."""
    merge: Callable[[Pooled], Pooled] = lambda data: data
    """Joins the pooled angles that the statistic does not tell apart."""
    doubt: Callable[[Pooled], str | None] = lambda _: None
    """An assumption that the data contradict, if there is one."""
    factor: Callable[[Pooled], float] = lambda _: 1
    """A correction to the statistic that only the formula needs."""
    least: int = 2
    """The least size of a sample."""

    def __call__(
        self, samples: Sequence[Any], weights: Any, units: Any, replications: int, seed: int
    ) -> TestResult:
        return self.run(self.read(samples, weights, units), replications, seed)

    def read(self, samples: Sequence[Any], weights: Any, units: Any) -> list[Samples]:
        return read_separate(self.name, samples, weights, units, self.most)

    def run(
        self, each: list[Samples], replications: int, seed: int, turns: Sequence[Any] = ()
    ) -> TestResult:
        """`turns` has an array for each sample, of the radians to subtract from its angles."""
        rows.check_simulation(replications, seed)
        places = broadcast_places(each)
        members = zip(*(s.take(p.ravel()) for s, p in zip(each, places, strict=True)), strict=True)
        doubts: set[str | None] = set()
        results = []
        for i, group in enumerate(members):
            if turns:
                turned = zip(group, turns, places, strict=True)
                group = tuple((x - turn.flat[p.flat[i]], w) for (x, w), turn, p in turned)
            with np.errstate(divide="ignore", invalid="ignore"):
                results.append(self._one(group, replications, [seed, i], doubts))
        found, pvalues, status = zip(*results, strict=True)
        rows.refuse_too_few(self.name, places[0].shape, status, self.least)
        for doubt in sorted(filter(None, doubts)):
            warn(f"{self.name} assumes {doubt}")
        return TestResult.of(places[0].shape, found, pvalues, status)

    def _one(
        self, samples: Sequence[Any], replications: int, seed: list[int], doubts: set[str | None]
    ) -> tuple[float, float, str]:
        if min(weights.sum() for _, weights in samples) < self.least:
            return math.nan, math.nan, "too_few_data"
        data = Pooled.of([(self.transform(theta, w), w) for theta, w in samples])
        table = self.merge(data)
        if np.isnan(table.theta).any() or np.isnan(raw := self.statistic(table)):
            return math.nan, math.nan, "degenerate"
        found = float(raw) * self.factor(data)
        doubts.add(self.doubt(data))
        if self.is_accurate(data) or not rows.can_resample(data.counts):
            if self.formula is None:
                raise InputError(
                    f"{self.name} permutes the angles, so the weights must be whole numbers with "
                    f"a sum of at most {rows.MOST_RESAMPLED:,}"
                )
            return found, self.formula(found, data), "formula"
        size, rng = int(data.sizes.sum()) + table.counts.size, np.random.default_rng(seed)
        null = rows.in_pieces(
            lambda count: self.statistic(table.shuffled(count, rng)), replications, size
        )
        return found, exceedance(raw[None], null[None])[0], "permutation"


def f_tail(f: float, data: Pooled) -> float:
    return scipy.stats.f.sf(f, len(data.sizes) - 1, data.sizes.sum() - len(data.sizes))


def chi_square_tail(statistic: float, data: Pooled) -> float:
    return scipy.special.chdtrc(len(data.sizes) - 1, statistic)


def between_samples(data: Pooled, scores: np.ndarray) -> np.ndarray:
    """The share of the variance of the angles' scores that lies between the samples."""
    ties = data.ties
    scores = scores - ties @ scores / ties.sum()
    total = ties @ scores**2
    return ((data.counts @ scores) ** 2 / data.sizes).sum(-1) / (total if total > 1e-20 else np.nan)
