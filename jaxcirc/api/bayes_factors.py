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
    """The evidence that two samples have the same mean direction, as `bayes_factor` returns.

    Each attribute has one entry for each pair of samples, which is NaN if either is empty.

    Attributes:
        value: The Bayes factor. Above 1, the data favour equal mean directions.
        log_value: Its natural logarithm, which stays finite where `value` would overflow.
        probability: The posterior probability that the mean directions are equal. Their prior
            probability is 1 / (mass + 1).
        stderr: The Monte Carlo standard error of `value`, or 0 for the exact method.

    Example:
        >>> import jaxcirc as jc
        >>> found = jc.bayes_factor([0.1, 0.3, 0.4], [0.2, 0.5], kappa=4)
        >>> print(f"{found.value:.2f} {found.probability:.2f}")
        5.26 0.84
    """

    value: np.ndarray
    log_value: np.ndarray
    probability: np.ndarray
    stderr: np.ndarray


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
    """The Bayes factor for von Mises samples having equal mean directions, against different ones.

    The means come from a Dirichlet process (Ghosh, Jammalamadaka and Tiwari). With a known kappa, a
    uniform base, and Z1 and Z2 the sums of exp(i theta) over two samples, the factor is

        I0(kappa |Z1 + Z2|) / (I0(kappa |Z1|) I0(kappa |Z2|))

    Args:
        x: The first sample, or a batch of them, as in `fit`. Without `y`, it is a list of 2 to 10
            samples, and every partition of them into groups with equal means is weighed.
        y: The second sample, or a batch whose shape broadcasts against that of `x`.
        kappa: The known concentration, a grid on which it has a uniform prior, or a continuous
            prior from NumPyro.
        shared_kappa: Whether all samples share one kappa, or each has its own.
        base: The prior of each mean, in radians: one of jaxcirc's distributions, or None for the
            uniform.
        mass: The Dirichlet process's mass, which is the prior odds against two means being equal.
            It changes the posterior probabilities, but no Bayes factor.
        method: "exact", or "gibbs" to count how often the two means are tied in a Markov chain.
        cluster_kappa: Whether samples share a kappa just when they share a mean, so that the
            hypothesis is that their distributions are equal.
        weights: The frequencies of `x` and of `y`, as a pair. Without `y`, those of `x`.
        units: The units of the angles, as in `fit`. By default they are radians, unless the data
            carry their own.
        axial: Whether opposite directions are the same, so that the doubled angles are modelled.
        draws: For "gibbs", the number of draws that are kept.
        warmup: For "gibbs", the number of draws that are discarded first.
        seed: For "gibbs", the seed of the random numbers.

    Returns:
        A `BayesFactor` or, without `y`, the `Partitions`.

    Example:
        >>> import jaxcirc as jc
        >>> samples = [[0.1, 0.3, 0.4], [0.2, 0.5], [3.0, 3.3]]
        >>> print(f"{jc.bayes_factor(samples[0], samples[1], kappa=4).value:.2f}")
        5.26
        >>> jc.bayes_factor(samples, kappa=4).blocks[0].tolist()  # The most probable partition.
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
