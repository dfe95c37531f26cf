"""The overlap of two daily activity patterns, and the activity level of one."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count, require_level, require_seed
from jaxcirc.statistics import rows
from jaxcirc.statistics.activity_curves import Curve
from jaxcirc.statistics.estimates import IntervalEstimate
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.separate_samples import broadcast_places, read_separate

_LEAST = 2
_DHAT4_FROM = 50
_ADJUST = {"dhat1": 0.8, "dhat4": 1.0}
_FINE = 32  # A sample's own curve is integrated on a grid this much finer than the bootstrap's.

_Sample = tuple[np.ndarray, np.ndarray]
_Estimated = tuple[float, Callable[[int], np.ndarray], int]
"""The value, a function that draws so many bootstrap values, and the size of their grid."""


@labelled(paired=False)
def overlap(
    x: Any,
    y: Any = None,
    weights: tuple[Any, Any] | None = None,
    units: UnitsLike | None = None,
    *,
    estimator: str = "auto",
    adjust: float | None = None,
    level: float = 0.95,
    replications: int = 999,
    seed: int = 0,
    dim: Dims = None,
) -> IntervalEstimate:
    """The coefficient of overlap of two activity patterns, with a bootstrap interval.

    It is the area ∫ min(f, g) under both densities, from 0 to 1 (Ridout and Linkie, 2009). Each
    density is a von Mises kernel estimate. "dhat1" integrates the smaller of the two. "dhat4" takes
    the mean of min(1, other density / own density) over each sample, and averages the two means.

    The interval comes from a smoothed bootstrap, and allows for the bias of smoothing. It is no
    test of equal patterns, whose estimate is below 1 too: use `watson_two_sample_test` for that.

    Args:
        x: Times or other angles, with the observations along the last axis, and NaN for what is
            missing. Or two groups from `read_angles`.
        y: The second sample, of any size. Its batch broadcasts with that of `x`.
        weights: The frequencies of `x` and those of `y`. Either may be None.
        units: The units of both, such as "hours", or "turns" for fractions of a day.
        estimator: "dhat1", "dhat4", or "auto" for "dhat4" if both samples have 50 observations.
        adjust: The divisor of the kernels' concentrations, so that more is smoother. By default
            0.8 for "dhat1" and 1 for "dhat4".
        level: The confidence level.
        replications: The number of bootstrap samples, or 0 for no interval.
        seed: The seed of the bootstrap.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `value`, `low`, `high` and `status` of each pair of samples.

    Example:
        >>> import jaxcirc as jc
        >>> fox, hare = [21, 22.5, 23, 1, 2.5, 4, 5], [4.5, 5, 6, 7.5, 18, 19, 20.5]
        >>> print(jc.statistics.overlap(fox, hare, units="hours").value.round(2))
        0.41
    """
    if estimator not in ("auto", *_ADJUST):
        raise InputError(f"estimator must be auto, dhat1 or dhat4, got {estimator!r}")
    if adjust is not None:
        _check_adjust(adjust)

    def estimate(samples: list[_Sample], rng: np.random.Generator) -> _Estimated | None:
        large = min(counts.sum() for _, counts in samples) >= _DHAT4_FROM
        name = estimator if estimator != "auto" else "dhat4" if large else "dhat1"
        f, g = (Curve.of(*sample, adjust or _ADJUST[name]) for sample in samples)
        if f is None or g is None:
            return None
        size = max(f.grid_size, g.grid_size)

        def draw(count: int) -> np.ndarray:
            (p, first), (q, second) = (each.resampled(count, size, rng) for each in (f, g))
            if name == "dhat1":
                return np.minimum(first, second).mean(-1)
            return (_covered(p, first, second) + _covered(q, second, first)) / 2

        if name == "dhat1":
            return np.minimum(f.on_grid(_FINE * size), g.on_grid(_FINE * size)).mean(), draw, size
        halves = [_covered(a.shares, a.at(a.theta), b.at(a.theta)) for a, b in ((f, g), (g, f))]
        return float(np.mean(halves)), draw, size

    both = read_separate("overlap", [x] if y is None else [x, y], weights, units, most=2)
    both = [each.take(places) for each, places in zip(both, broadcast_places(both), strict=True)]
    return _run("overlap", estimate, both, level, replications, seed)


@labelled()
def activity_level(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    adjust: float = 1.0,
    level: float = 0.95,
    replications: int = 999,
    seed: int = 0,
    dim: Dims = None,
) -> IntervalEstimate:
    """The share of the day for which animals are active, with a bootstrap interval.

    It is 1 / (2π max f), where f is a von Mises kernel estimate of the density of the times of
    detection (Rowcliffe et al., 2014). That assumes that all the animals are active at the peak.
    The interval comes from a smoothed bootstrap, and allows for the bias of smoothing.

    Args:
        theta: Times of day, with the observations along the last axis, and NaN for what is
            missing. Or what `read_angles` gave.
        weights: The frequency of each time.
        units: Such as "hours", or "turns" for fractions of a day. By default radians.
        adjust: The divisor of the kernel's concentration, so that more is smoother.
        level: The confidence level.
        replications: The number of bootstrap samples, or 0 for no interval.
        seed: The seed of the bootstrap.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The `value`, `low`, `high` and `status` of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> print(jc.statistics.activity_level(jc.read_angles("icu")).value.round(2))
        0.61
    """
    _check_adjust(adjust)

    def estimate(samples: list[_Sample], rng: np.random.Generator) -> _Estimated | None:
        if (f := Curve.of(*samples[0], adjust)) is None:
            return None
        size = f.grid_size
        peak = f.on_grid(_FINE * size).max()
        return 1 / peak, lambda count: 1 / f.resampled(count, size, rng)[1].max(-1), size

    samples = [to_samples(theta, weights, units)]
    return _run("activity_level", estimate, samples, level, replications, seed)


def _check_adjust(adjust: Any) -> None:
    if not isinstance(adjust, Real) or not 0 < float(adjust) < math.inf:
        raise InputError(f"adjust must be a number above 0, got {adjust!r}")


def _covered(shares: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (shares * np.minimum(other / np.maximum(own, 1e-100), 1)).sum(-1)


def _run(
    name: str,
    estimate: Callable[[list[_Sample], np.random.Generator], _Estimated | None],
    batches: list[Samples],
    level: float,
    replications: int,
    seed: int,
) -> IntervalEstimate:
    level, seed = require_level(level), require_seed(seed)
    if require_count(replications, "replications", 0, 10**7):
        require_count(replications, f"replications at level {level}", round(2 / (1 - level)) - 1)

    def one(place: int, samples: list[_Sample]) -> tuple[float, float, float, str]:
        if min(counts.sum() for _, counts in samples) < _LEAST:
            return math.nan, math.nan, math.nan, "too_few_data"
        if (found := estimate(samples, np.random.default_rng([seed, place]))) is None:
            return math.nan, math.nan, math.nan, "degenerate"
        value, draw, size = found
        value = min(value, 1)
        if not replications:
            return value, math.nan, math.nan, "not_requested"
        return value, *_limits(value, rows.in_pieces(draw, replications, size), level), "bootstrap"

    results = (one(i, list(samples)) for i, samples in enumerate(zip(*batches, strict=True)))
    value, low, high, status = zip(*results, strict=True)
    rows.refuse_too_few(name, batches[0].shape, status, _LEAST)
    return IntervalEstimate.of(batches[0].shape, value, low, high, status)


def _limits(value: float, draws: np.ndarray, level: float) -> tuple[float, float]:
    """The span of two bootstrap intervals, on the scale of arcsin √, which steadies variance.

    Smoothing biases the estimate, but by less than the bootstrap suggests if the sample is small or
    the curve is flat. So one interval removes that bias (the basic interval), and the other is the
    percentile interval centred on the estimate. Either alone can miss three times too often.
    """
    centre, draws = (np.arcsin(np.sqrt(np.minimum(each, 1))) for each in (value, draws))
    ends = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], method="weibull")
    both = np.clip([2 * centre - ends, centre + ends - draws.mean()], 0, math.pi / 2)
    return np.sin(both.min()) ** 2, np.sin(both.max()) ** 2
