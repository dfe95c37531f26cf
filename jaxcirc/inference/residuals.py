"""Quantile residuals: the normal scores of a model's uniform residuals."""

from collections import OrderedDict
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import Task

_LEAST_TAIL = 1e-15  # The cdfs are good to about this, so no score lies beyond 7.94.


def quantile_residuals(task: Task, estimate: Estimate) -> Any:
    """An array, or a list for samples of unequal lengths. Several kinds of residual give a dict."""
    samples, fits, lengths = task.samples, flatten_batch(estimate), task.samples.lengths

    def work(block: Block) -> dict[str, Array]:
        return _levels(block.take(fits), *samples.load(block, task.dtype, weighted=False))

    def scores(levels: np.ndarray) -> Any:
        found = ndtri(np.clip(levels, _LEAST_TAIL, 1 - _LEAST_TAIL))
        if lengths.min() < lengths.max():
            return [each[:length] for each, length in zip(found, lengths, strict=True)]
        return found[:, : lengths[0]].reshape(*samples.shape, -1)

    found = {k: scores(v) for k, v in run_blocks(work, plan_blocks(lengths), task.dtype).items()}
    return found["whole"] if list(found) == ["whole"] else found


@kernel()
def _levels(fits: Estimate, values: Array, ones: Array) -> dict[str, Array]:
    def of_one(fit: Estimate, values: Array, ones: Array) -> dict[str, Array]:
        sample = fit.model.space.observe(values, ones)
        usable, levels = (
            (sample.shares > 0) & fit.converged,
            fit.model.residuals(fit.arguments, sample),
        )
        return OrderedDict((name, jnp.where(usable, u, jnp.nan)) for name, u in levels.items())

    return map_lanes(of_one, lane_count(4 * values.shape[1]), fits, values, ones)
