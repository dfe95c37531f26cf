"""The held-out log-likelihood, by which any models can be compared."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.models.circulas.pair import Pair


def split(samples: Samples, folds: int, seed: int) -> tuple[Samples, Samples]:
    """Training and held-out samples, flattened, each sample's folds together.

    Observations are shuffled and dealt to the folds in turn, so a weight of 3 goes to three folds,
    as its repeats would. A row of fractional weight stays together.
    """
    angles, kept, held = [], [], []
    for theta, weights in samples:
        order = np.random.default_rng(seed).permutation(len(theta))
        theta, weights = theta[order], weights[order]
        units = np.ones_like(weights) if (weights % 1).any() else weights
        dealt = np.r_[0, np.cumsum(units)]
        for fold in range(folds):
            share = np.diff(np.ceil((dealt - fold) / folds)) * (weights / units)
            angles.append(theta)
            kept.append(weights - share)
            held.append(share)

    def gather(weights: list[np.ndarray]) -> Samples:
        rows = [a[w > 0] for a, w in zip(angles, weights, strict=True)]
        return samples.with_rows(rows, [w[w > 0] for w in weights])

    return gather(kept), gather(held)


def held_out_loglik(task: Task, training: Samples, held_out: Samples, executor: Any) -> np.ndarray:
    """Summed over the folds. NaN if a fit to any of them fails."""
    fits, width = replace(task, samples=training).run(executor), task.estimator.bin_width

    def score(block: Block) -> Array:
        return _logliks(width, block.take(fits), *held_out.load(block, task.dtype))

    scores = run_blocks(score, plan_blocks(held_out.lengths), task.dtype)
    return scores.reshape(*task.samples.shape, -1).sum(-1)


@kernel(static=1)
def _logliks(bin_width: float | None, fits: Estimate, theta: Array, weights: Array) -> Array:
    def of_one(fit: Estimate, theta: Array, weights: Array) -> Array:
        if theta.ndim == 1:
            sample = Sample.of(theta, weights)
            logs = log_likelihoods(fit.dist, sample.theta, bin_width)
        else:
            pair = Pair.of(theta, weights)
            sample, logs = pair.first, fit.dist.log_prob(pair.values)
        logs = jnp.where(sample.shares > 0, logs, 0)
        return jnp.where(fit.converged, sample.n * sample.mean(logs), jnp.nan)

    return jax.lax.map(lambda row: of_one(*row), (fits, theta, weights))
