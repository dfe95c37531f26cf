"""What a fit says of each row of its data, and of the rows that would come next."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count

_MOST_STEPS = 10**4
_LEAST_TAIL = 1e-15  # The cdfs are good to about this, so no score lies beyond 7.94.


def membership(task: Task, estimate: Estimate) -> Any:
    found = _run(_probabilities, task, estimate, task.samples.lengths)
    return _by_sample(task.samples, found.swapaxes(1, 2))


def states(task: Task, estimate: Estimate) -> Any:
    return _by_sample(task.samples, _run(_states, task, estimate, task.samples.lengths))


def residuals(task: Task, estimate: Estimate) -> Any:
    found = _run(_residuals, task, estimate, task.samples.lengths)
    scores = {
        name: ndtri(np.clip(np.float64(u), _LEAST_TAIL, 1 - _LEAST_TAIL))
        for name, u in found.items()
    }
    found = {name: _by_sample(task.samples, each) for name, each in scores.items()}
    return found["whole"] if list(found) == ["whole"] else found


def forecast(task: Task, estimate: Estimate, steps: int, sequence: int) -> Any:
    steps, lasts = require_count(steps, "steps", 1, _MOST_STEPS), []
    for begins in task.samples.beginnings():
        ends = np.r_[np.flatnonzero(begins)[1:], len(begins)] - 1
        lasts.append(ends[require_count(sequence, "sequence", -len(ends), len(ends) - 1)])
    outlooks = _run(_outlooks, task, estimate, np.array(lasts))
    if not task.samples.shape and not estimate.converged:
        raise InputError("a forecast needs a fit that converged: see its status")
    with jax.enable_x64(True):
        outlooks = outlooks.reshape(task.samples.shape + outlooks.shape[1:])
        return estimate.model.forecast(estimate.arguments, outlooks, steps)


def _run(function: Callable[..., Any], task: Task, estimate: Estimate, places: np.ndarray) -> Any:
    """Apply a kernel to every fit and its data, a block at a time.

    Each result has the observations on its last axis, where blocks of unequal length are padded.
    """
    samples, fits = task.samples, flatten_batch(estimate)

    def work(block: Block) -> Any:
        rows = samples.load(block, task.dtype, weighted=False)
        return function(task.estimator.bin_width, *block.take((fits, places)), *rows)

    return run_blocks(work, plan_blocks(samples.lengths), task.dtype)


def _by_sample(samples: Samples, found: np.ndarray) -> Any:
    lengths = samples.lengths
    if lengths.min() < lengths.max():
        return [each[:length] for each, length in zip(found, lengths, strict=True)]
    return found[:, : lengths[0]].reshape(*samples.shape, lengths[0], *found.shape[2:])


def _observed(fit: Any, length: Array, values: Array, ones: Array) -> tuple[Sample, Array]:
    """The sample, and flags on the rows to which a component or a state can be assigned."""
    sample = fit.model.space.observe(values, ones)
    if not fit.model.has_states:
        return sample, sample.shares > 0
    # Start a new sequence at the padding, so that it cannot affect the last rows' states.
    begins = sample.begins | (jnp.arange(len(ones)) == length)
    return sample._replace(begins=begins), jnp.broadcast_to(fit.converged, ones.shape)


@kernel(static=1)
def _probabilities(width: float | None, fits: Estimate, *rows: Array) -> Array:
    def of_one(fit: Estimate, *rows: Array) -> Array:
        sample, known = _observed(fit, *rows)
        return jnp.where(
            known[:, None], fit.model.membership(fit.arguments, sample, width), jnp.nan
        ).T

    return each_row(of_one)(fits, *rows)


@kernel(static=1)
def _states(width: float | None, fits: Estimate, *rows: Array) -> Array:
    def of_one(fit: Estimate, *rows: Array) -> Array:
        sample, known = _observed(fit, *rows)
        return jnp.where(known & fit.converged, fit.model.states(fit.arguments, sample, width), -1)

    return each_row(of_one)(fits, *rows)


@kernel(static=1)
def _residuals(width: float | None, fits: Estimate, *rows: Array) -> dict[str, Array]:
    def of_one(fit: Estimate, *rows: Array) -> dict[str, Array]:
        sample = _observed(fit, *rows)[0]
        found, known = (
            fit.model.residuals(fit.arguments, sample),
            (sample.shares > 0) & fit.converged,
        )
        return OrderedDict((name, jnp.where(known, u, jnp.nan)) for name, u in found.items())

    return each_row(of_one)(fits, *rows)


@kernel(static=1)
def _outlooks(width: float | None, fits: Estimate, *rows: Array) -> Array:
    def of_one(fit: Estimate, last: Array, values: Array, ones: Array) -> Array:
        outlook = fit.model.outlook(fit.arguments, fit.model.space.observe(values, ones), last)
        return jnp.where(fit.converged, outlook, jnp.nan)

    return each_row(of_one)(fits, *rows)
