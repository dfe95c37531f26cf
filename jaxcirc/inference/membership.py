"""Which component each observation belongs to."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import Task


def membership(task: Task, estimate: Estimate) -> Any:
    samples, fits, lengths = task.samples, flatten_batch(estimate), task.samples.lengths

    def work(block: Block) -> Array:
        rows = samples.load(block, task.dtype, weighted=False)
        return _probabilities(task.estimator.bin_width, block.take(fits), *rows)

    found = run_blocks(work, plan_blocks(lengths), task.dtype).swapaxes(1, 2)
    if lengths.min() < lengths.max():
        return [each[:length] for each, length in zip(found, lengths, strict=True)]
    return found[:, : lengths[0]].reshape(*samples.shape, lengths[0], -1)


@kernel(static=1)
def _probabilities(width: float | None, fits: Estimate, values: Array, ones: Array) -> Array:
    """With the observations last, since blocks differ in their number."""

    def of_one(fit: Estimate, values: Array, ones: Array) -> Array:
        sample = fit.model.space.observe(values, ones)
        found = fit.model.membership(fit.arguments, sample, width)
        return jnp.where(sample.shares[:, None] > 0, found, jnp.nan).T

    return each_row(of_one)(fits, values, ones)
