"""Bayes factors for the mean directions of two or more samples being equal."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.planning import HOST
from jaxcirc.batching.progress import waiting
from jaxcirc.core.sampling.chains import Settings
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count, require_seed
from jaxcirc.models.dirichlet.bases import Base, as_base, pull_of
from jaxcirc.models.dirichlet.evidence import MOST_SAMPLES, all_partitions, log_bayes_factors
from jaxcirc.models.dirichlet.kappas import Continuous, Kappa, as_kappa
from jaxcirc.models.dirichlet.process import Regime, as_mass, as_regime
from jaxcirc.models.dirichlet.tie_gibbs import TieGibbs, odds_by_ties
from jaxcirc.results.partitions import Partitions

_METHODS = ("exact", "gibbs")


class BayesFactor(NamedTuple):
    """Each figure has the batch's shape, and is NaN where a sample is empty."""

    value: np.ndarray
    """Above 1, the data favour equal mean directions."""
    log_value: np.ndarray
    probability: np.ndarray
    """The posterior probability that they are equal. The prior one is 1/(mass + 1)."""
    stderr: np.ndarray
    """The Monte Carlo error of `value`, or 0 if it is exact."""


@waiting("finding the Bayes factor")
def bayes_factor(
    x: Any,
    y: Any = None,
    kappa: Any = 1.0,
    shared_kappa: bool = True,
    base: Any = None,
    mass: float = 1.0,
    method: str = "exact",
    *,
    cluster_kappa: bool = False,
    weights: Any = None,
    units: UnitsLike | None = None,
    axial: bool = False,
    draws: int = 10_000,
    warmup: int = 1000,
    seed: int = 0,
) -> Any:
    """Weigh equal mean directions of von Mises samples against different ones.

    Args:
        x, y: Two samples, or batches of them whose shapes broadcast, as in `fit`. Without `y`,
            `x` holds from 2 to 10 samples, and every partition of them is weighed.
        kappa: The known concentration, a grid on which it has a uniform prior, or a continuous
            prior from NumPyro.
        shared_kappa: Whether all samples share one kappa, or each has its own.
        base: The means' prior, in radians: one of jaxcirc's distributions, or None for the uniform.
        mass: The prior odds against two samples' equality. No Bayes factor depends on it.
        method: "exact", or "gibbs" to count ties in a chain of `draws` after `warmup`.
        cluster_kappa: Whether samples share a kappa just when they share a mean, so that equality
            is that of their distributions.
        weights: The frequencies of `x` and of `y`, as a pair. Without `y`, those of `x`.

    Returns:
        A `BayesFactor`, or without `y` the `Partitions`.

    Example:
        >>> samples = [[0.1, 0.3, 0.4], [0.2, 0.5], [3.0, 3.3]]
        >>> print(jc.bayes_factor(*samples[:2], kappa=4).value.round(2))
        5.26
        >>> jc.bayes_factor(samples, kappa=4).blocks[0].tolist()
        [0, 0, 1]
    """
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, got {method!r}")
    kappa, base, mass = as_kappa(kappa), as_base(base), as_mass(mass)
    regime, pull = as_regime(kappa, shared_kappa, cluster_kappa), pull_of(base)
    is_papers = not (y is None or pull is None or cluster_kappa or isinstance(kappa, Continuous))
    if method == "gibbs" and not is_papers:
        raise InputError(
            "the gibbs method takes two samples, a von Mises base, and a known, shared or separate "
            "kappa on a grid: use the exact method"
        )
    if isinstance(x, Mapping):
        raise InputError("x must be a list of samples, got a dict: pass list(x.values())")
    if y is None:
        return _partitions(to_samples(x, weights, units, axial), kappa, regime, base, mass)
    weights = (None, None) if weights is None else weights
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError("weights must be a pair: those of x and those of y")
    first, second = (
        _resultants(to_samples(*each, units, axial)) for each in zip((x, y), weights, strict=True)
    )
    try:
        shape = np.broadcast_shapes(first[0].shape, second[0].shape)
    except ValueError:
        shapes = f"{first[0].shape} and {second[0].shape}"
        raise InputError(f"the batches of x and y must broadcast, got shapes {shapes}") from None
    totals, sizes = (
        np.stack([np.broadcast_to(each, shape).ravel() for each in pair], axis=1)
        for pair in zip(first, second, strict=True)
    )
    if method == "exact":
        log_value = log_bayes_factors(totals, sizes, kappa, regime, base)[:, 0]
        error = np.zeros_like(log_value)
    else:
        counts = require_count(draws, "draws", 4, 10**7), require_count(warmup, "warmup", 0, 10**7)
        settings = Settings(*counts, 1, require_seed(seed))
        shared = np.array(kappa), np.array([pull]).view(float), math.log(mass)
        log_value, error = odds_by_ties(
            TieGibbs(bool(shared_kappa)), totals, sizes, shared, settings
        )
        log_value += math.log(mass)
    log_value = np.where((sizes > 0).all(1), log_value, np.nan).reshape(shape)[()]
    with np.errstate(over="ignore", invalid="ignore"):
        value = np.exp(log_value)
        return BayesFactor(
            value, log_value, expit(log_value - math.log(mass)), value * error.reshape(shape)
        )


def _resultants(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    totals, sizes = np.zeros(len(samples.lengths), complex), np.zeros(len(samples.lengths))
    for block in plan_blocks(samples.lengths, device=HOST):
        theta, weights = (
            each[: len(block.members)] for each in samples.load(block, np.dtype(float))
        )
        weights = np.where(np.isnan(theta), 0, weights)
        totals[block.members] = (weights * np.exp(1j * np.nan_to_num(theta))).sum(1)
        sizes[block.members] = weights.sum(1)
    return totals.reshape(samples.shape), sizes.reshape(samples.shape)


def _partitions(
    samples: Samples, kappa: Kappa, regime: Regime, base: Base, mass: float
) -> Partitions:
    if len(samples.shape) != 1 or not 2 <= samples.shape[0] <= MOST_SAMPLES:
        got = f"a batch of shape {samples.shape}" if samples.shape else "one sample"
        raise InputError(f"partitions need from 2 to {MOST_SAMPLES} samples, got {got}")
    totals, sizes = _resultants(samples)
    if not sizes.all():
        raise InputError(
            f"partitions need data in each sample: {samples.titles[sizes.argmin()]} has none"
        )
    logs = log_bayes_factors(totals[None], sizes[None], kappa, regime, base)[0]
    return Partitions.of(samples.titles, all_partitions(len(sizes)), logs, mass)
