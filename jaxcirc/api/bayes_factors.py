"""The Bayes factor for two samples' mean directions being equal."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, i0e, logsumexp

from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.progress import waiting
from jaxcirc.core.sampling.chains import Settings
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count, require_seed
from jaxcirc.models.dirichlet.model import as_base, as_grid, as_mass
from jaxcirc.models.dirichlet.tie_gibbs import TieGibbs, odds_by_ties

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
    y: Any,
    kappa: Any = 1.0,
    shared_kappa: bool = True,
    base: Any = None,
    mass: float = 1.0,
    method: str = "exact",
    *,
    weights: tuple[Any, Any] = (None, None),
    units: UnitsLike | None = None,
    axial: bool = False,
    draws: int = 10_000,
    warmup: int = 1000,
    seed: int = 0,
) -> BayesFactor:
    """Weigh equal mean directions of two von Mises samples against different ones.

    Args:
        x, y: Samples, or batches of them whose shapes broadcast, as in `fit`.
        kappa: The known concentration, or a grid on which it has a uniform prior.
        shared_kappa: Whether both samples have the same value from the grid.
        base: The means' prior: a von Mises, in radians, or None for the uniform.
        mass: The prior odds against equality. The Bayes factor does not depend on it.
        method: "exact", or "gibbs" to count ties in a chain of `draws` after `warmup`.
        weights: The frequencies of `x` and of `y`.
    """
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, got {method!r}")
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError("weights must be a pair: those of x and those of y")
    grid, (mu, concentration), mass = np.array(as_grid(kappa)), as_base(base), as_mass(mass)
    pull = concentration * np.exp(1j * mu)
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
        log_value = _exact(totals, sizes, grid, bool(shared_kappa), pull)
        error = np.zeros_like(log_value)
    else:
        counts = require_count(draws, "draws", 4, 10**7), require_count(warmup, "warmup", 0, 10**7)
        settings = Settings(*counts, 1, require_seed(seed))
        shared = grid, np.array([pull.real, pull.imag]), math.log(mass)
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
    for block in plan_blocks(samples.lengths):
        theta, weights = (
            each[: len(block.members)] for each in samples.load(block, np.dtype(float))
        )
        weights = np.where(np.isnan(theta), 0, weights)
        totals[block.members] = (weights * np.exp(1j * np.nan_to_num(theta))).sum(1)
        sizes[block.members] = weights.sum(1)
    return totals.reshape(samples.shape), sizes.reshape(samples.shape)


def _exact(
    totals: np.ndarray, sizes: np.ndarray, grid: np.ndarray, shared: bool, pull: complex
) -> np.ndarray:
    def log_i0(z: Any) -> np.ndarray:
        return np.log(i0e(np.abs(z))) + np.abs(z)

    one, other = (grid, grid) if shared else (each.ravel() for each in np.meshgrid(grid, grid))
    found = []
    for rows in np.array_split(np.arange(len(totals)), len(totals) * len(one) // 2**20 + 1):
        a, b = totals[rows, :1] * one, totals[rows, 1:] * other
        common = -sizes[rows, :1] * log_i0(one) - sizes[rows, 1:] * log_i0(other)
        equal = logsumexp(common + log_i0(a + b + pull), axis=1) + log_i0(pull)
        found.append(equal - logsumexp(common + log_i0(a + pull) + log_i0(b + pull), axis=1))
    return np.concatenate(found)
