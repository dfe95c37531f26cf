"""Tests that compare samples, which are passed as separate arguments or as the groups of a file.

Each may be a batch, and their shapes broadcast. `weights` has an entry for each. Where the formula
is poor, or ranks are tied, the p-value comes from `replications` permutations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, warn
from jaxcirc.reading.observations import Observations
from jaxcirc.statistics import rows
from jaxcirc.statistics.departures import watson_limit
from jaxcirc.statistics.results import TestResult, exceedance

_LARGE = 5000  # From here on, a formula serves for tied ranks too.


class _Pooled(NamedTuple):
    theta: np.ndarray
    """The distinct angles, in order."""
    counts: np.ndarray
    """Shape (..., samples, distinct angles)."""

    @classmethod
    def of(cls, samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> "_Pooled":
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
        return self.counts @ np.exp(1j * self.theta)

    @property
    def kappa(self) -> float:
        """Within the samples, by Best and Fisher's approximation."""
        r = min(np.abs(self.totals).sum() / self.sizes.sum(), 1 - 1e-15)
        if r < 0.85:
            return 2 * r + r**3 + 5 * r**5 / 6 if r < 0.53 else -0.4 + 1.39 * r + 0.43 / (1 - r)
        return 1 / (r * (1 - r) * (3 - r))

    def shuffled(self, count: int, rng: np.random.Generator) -> "_Pooled":
        k, size = self.counts.shape
        places = np.repeat(np.arange(size), self.counts.sum(0).astype(int))
        labels = rng.permuted(
            np.tile(np.repeat(np.arange(k), self.sizes.astype(int)), (count, 1)), axis=1
        )
        cells = (np.arange(count)[:, None] * k + labels) * size + places
        return self._replace(
            counts=np.bincount(cells.ravel(), None, count * k * size).reshape(count, k, size)
        )


@dataclass(frozen=True)
class _Test:
    name: str
    statistic: Callable[[_Pooled], np.ndarray]
    formula: Callable[[float, _Pooled], float]
    is_accurate: Callable[[_Pooled], bool]
    most: int | None = None
    centred: bool = False
    """Whether each sample is first turned to a mean of 0."""
    doubt: Callable[[_Pooled], str | None] = lambda _: None


def _f_tail(f: float, data: _Pooled) -> float:
    return scipy.stats.f.sf(f, len(data.sizes) - 1, data.sizes.sum() - len(data.sizes))


def _watson_williams(data: _Pooled) -> np.ndarray:
    """Without its correction, which a permutation does not need."""
    (k, _), n, within = data.counts.shape[-2:], data.sizes.sum(-1), np.abs(data.totals).sum(-1)
    spread = np.where(n - within > 1e-13 * n, n - within, np.nan)
    return (n - k) / (k - 1) * np.maximum(within - np.abs(data.totals.sum(-1)), 0) / spread


def _doubt_concentrations(data: _Pooled) -> str | None:
    if data.kappa < 1:
        return "concentrated samples, of kappa at least 1: try mardia_watson_wheeler_test"
    if _f_tail(float(_spreads(data)), data) < 0.01:
        return "equal concentrations, which equal_concentrations_test rejects"
    return None


def _two_sample_u2(data: _Pooled) -> np.ndarray:
    sizes, ties = data.sizes, data.counts.sum(-2)
    cdfs, n = np.cumsum(data.counts, axis=-1) / sizes[..., None], sizes.sum(-1)
    gaps = cdfs[..., 0, :] - cdfs[..., 1, :]
    return sizes.prod(-1) / n**2 * ((ties * gaps**2).sum(-1) - (ties * gaps).sum(-1) ** 2 / n)


def _uniform_scores(data: _Pooled) -> np.ndarray:
    ties = data.counts.sum(-2, keepdims=True)
    ranks = np.cumsum(ties, axis=-1) - (ties - 1) / 2
    scores = np.exp(1j * math.tau * ranks / ties.sum(-1, keepdims=True))
    # The scores' mean is 0 unless ties move it.
    scores -= (ties * scores).sum(-1, keepdims=True) / ties.sum(-1, keepdims=True)
    return 2 * (np.abs((data.counts * scores).sum(-1)) ** 2 / data.sizes).sum(-1)


def _spreads(data: _Pooled) -> np.ndarray:
    """An analysis of variance of |sin| of each angle from its sample's mean."""
    sizes, k = data.sizes, data.counts.shape[-2]
    d = np.abs(np.sin(data.theta - np.angle(data.totals)[..., None]))
    means = (data.counts * d).sum(-1) / sizes
    grand = (sizes * means).sum(-1, keepdims=True) / sizes.sum(-1, keepdims=True)
    within = (data.counts * (d - means[..., None]) ** 2).sum((-2, -1))
    within = np.where(within > 1e-20, within, np.nan)
    return (sizes.sum(-1) - k) / (k - 1) * (sizes * (means - grand) ** 2).sum(-1) / within


def _untied_from(least: int) -> Callable[[_Pooled], bool]:
    return lambda data: (
        data.sizes.min() >= least and (data.counts.sum(0).max() <= 1 or data.sizes.sum() > _LARGE)
    )


class _Public(Protocol):
    def __call__(
        self,
        *samples: Any,
        weights: Sequence[Any] | None = None,
        units: UnitsLike | None = None,
        replications: int = 9999,
        seed: int = 0,
    ) -> TestResult: ...


def _read(test: _Test, samples: Sequence[Any], weights: Any, units: Any) -> list[Samples]:
    if len(samples) == 1 and isinstance(samples[0], Observations):
        whole = to_samples(samples[0], weights, units)
        if 2 <= (count := whole.numbers.size) <= (test.most or count):
            return [whole.take(np.asarray(place)) for place in range(count)]
        raise InputError(
            f"{test.name} takes {'two' if test.most else 'several'} groups, got {count}"
        )
    if not 2 <= len(samples) <= (test.most or len(samples)):
        wanted = "two samples" if test.most else "at least two samples"
        raise InputError(f"{test.name} takes {wanted}, as separate arguments, got {len(samples)}")
    weights = [None] * len(samples) if weights is None else weights
    if not hasattr(weights, "__len__") or len(weights) != len(samples):
        raise InputError(f"weights must have an entry for each of the {len(samples)} samples")
    each = []
    for i, pair in enumerate(zip(samples, weights, strict=True), 1):
        try:
            each.append(to_samples(pair[0], pair[1], units))
        except InputError as error:
            raise InputError(f"sample {i}: {error}") from None
    if len({sample.units.axial for sample in each}) > 1:
        raise InputError(f"{test.name} cannot compare axial data with directions")
    return each


def _publish(test: _Test, doc: str, factor: Callable[[_Pooled], float] = lambda _: 1) -> _Public:
    def one(
        samples: list[Any], replications: int, seed: list[int], doubts: set[str | None]
    ) -> tuple[float, float, str]:
        if min(weights.sum() for _, weights in samples) < 2:
            return math.nan, math.nan, "too_few_data"
        if test.centred:
            samples = [(theta - np.angle(w @ np.exp(1j * theta)), w) for theta, w in samples]
        data, rng = _Pooled.of(samples), np.random.default_rng(seed)
        if np.isnan(raw := test.statistic(data)):
            return math.nan, math.nan, "degenerate"
        found = float(raw) * factor(data)
        doubts.add(test.doubt(data))
        if test.is_accurate(data) or not rows.can_resample(data.counts):
            return found, test.formula(found, data), "formula"
        size = int(data.sizes.sum()) + data.counts.size
        null = rows.in_pieces(
            lambda count: test.statistic(data.shuffled(count, rng)), replications, size
        )
        return found, exceedance(raw[None], null[None])[0], "permutation"

    def run(
        *samples: Any,
        weights: Sequence[Any] | None = None,
        units: UnitsLike | None = None,
        replications: int = 9999,
        seed: int = 0,
    ) -> TestResult:
        rows.check_simulation(replications, seed)
        each = _read(test, samples, weights, units)
        try:
            places = np.broadcast_arrays(
                *(np.arange(s.numbers.size).reshape(s.shape) for s in each)
            )
        except ValueError:
            raise InputError(
                f"the samples' batches must broadcast, got {[s.shape for s in each]}"
            ) from None
        members = zip(*(s.take(p.ravel()) for s, p in zip(each, places, strict=True)), strict=True)
        doubts: set[str | None] = set()
        with np.errstate(divide="ignore", invalid="ignore"):
            results = [
                one(list(group), replications, [seed, i], doubts) for i, group in enumerate(members)
            ]
        found, pvalues, status = zip(*results, strict=True)
        rows.refuse_too_few(test.name, places[0].shape, status, 2)
        for doubt in sorted(filter(None, doubts)):
            warn(f"{test.name} assumes {doubt}")
        return TestResult.of(places[0].shape, found, pvalues, status)

    run.__name__ = run.__qualname__ = test.name
    run.__doc__ = doc
    return run


watson_williams_test = _publish(
    _Test(
        "watson_williams_test",
        _watson_williams,
        _f_tail,
        lambda data: data.kappa >= 2,
        doubt=_doubt_concentrations,
    ),
    "Equal mean directions, given equal concentrations. The statistic is F, times 1 + 3/(8 kappa).",
    lambda data: 1 + 3 / (8 * max(data.kappa, 1e-9)),
)
watson_two_sample_test = _publish(
    _Test(
        "watson_two_sample_test",
        _two_sample_u2,
        lambda u2, _: float(watson_limit(np.array(u2))),
        _untied_from(20),
        2,
    ),
    "Equal distributions. The statistic is U^2.",
)
mardia_watson_wheeler_test = _publish(
    _Test(
        "mardia_watson_wheeler_test",
        _uniform_scores,
        lambda w, data: scipy.stats.chi2.sf(w, 2 * len(data.sizes) - 2),
        _untied_from(15),
    ),
    "Equal distributions, by the angles' ranks round the circle. The statistic is W.",
)
equal_concentrations_test = _publish(
    _Test(
        "equal_concentrations_test",
        _spreads,
        _f_tail,
        lambda data: data.kappa >= 1 and data.sizes.min() >= 20,
        centred=True,
    ),
    "Fisher's (1986) test, which allows different mean directions. The statistic is F.",
)
