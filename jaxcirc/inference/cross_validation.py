"""The held-out log-likelihood, by which any models can be compared."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import map_costly
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples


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


def held_out_loglik(
    task: Task, folds: int, seed: int, in_blocks: bool, executor: Any
) -> np.ndarray:
    """The held-out log-likelihood, summed over the folds. It is NaN if any fold's fit fails."""
    samples = task.samples
    training, scored = _blocks(samples, folds) if in_blocks else split(samples, folds, seed)
    fixed = {name: np.repeat(values, folds) for name, values in task.fixed.items()}
    fits = replace(task, samples=training, fixed=fixed).run(executor)

    def score(block: Block) -> Array:
        return _logliks(task.estimator.bin_width, block.take(fits), *scored.load(block, task.dtype))

    scores = run_blocks(score, plan_blocks(scored.lengths), task.dtype)
    if in_blocks:  # The difference is each block's log density given all the other rows.
        scores = scores - np.where(fits.converged, fits.loglik, np.nan)
    return scores.reshape(*samples.shape, -1).sum(-1)


def _blocks(samples: Samples, folds: int) -> tuple[Samples, Samples]:
    """For each fold, the series with one block of rows made missing, and the whole series."""
    wholes, gapped = [], []
    for values, _ in samples.rows(gaps=True):
        for block in np.array_split(np.arange(len(values)), folds):
            wholes.append(values)
            gapped.append(values.copy())
            # A view, in which the flags of the sequences stay as they are.
            gapped[-1].reshape(len(values), -1)[block, : 1 + len(samples.others)] = np.nan
    return samples.with_rows(gapped, None), samples.with_rows(wholes, None)


@kernel(static=1)
def _logliks(bin_width: float | None, fits: Estimate, values: Array, weights: Array) -> Array:
    def of_one(fit: Estimate, values: Array, weights: Array) -> Array:
        sample = fit.model.space.observe(values, weights)
        logs = fit.model.binned_log_densities(fit.arguments, sample, bin_width)
        logs = jnp.where(sample.shares > 0, logs, 0)
        return jnp.where(fit.converged, sample.n * sample.mean(logs), jnp.nan)

    return map_costly(lambda row: of_one(*row), (fits, values, weights))
