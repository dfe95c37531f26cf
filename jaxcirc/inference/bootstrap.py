"""The parametric bootstrap: simulate from each fit of a batch, and score the simulated samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import Task
from jaxcirc.distributions._support.binned import bin_lattice, round_to_lattice
from jaxcirc.errors import require, require_count, require_seed

MAX_REPLICATIONS = 10**6
MAX_SIZE = 10**7
_REPLICATIONS_IN_MEMORY = 2**19

Refit = Callable[[Task], Estimate]
Score = Callable[[Array, Refit], Any]


def bootstrap(
    task: Task,
    estimate: Estimate,
    replications: int,
    seed: int,
    score: Score,
    summarise: Callable[[Any, np.ndarray], Any],
    costly: bool = False,
) -> Any:
    """Run score(theta, refit) on blocks of simulated samples, and summarise each fit's scores.

    `refit(task)` fits the block as that task would. summarise(scores, places) gets arrays of
    shape (len(places), replications, ...) for some places of the flattened batch, and returns
    arrays with a row for each place. The result has the batch's shape.
    """
    require_count(replications, "replications", 1, MAX_REPLICATIONS)
    require_seed(seed)
    truths, costly = flatten_batch(estimate), costly or estimate.model.is_costly
    width = task.estimator.bin_width
    if width is not None:
        centres = run_blocks(
            lambda block: _bin_centres(width, *task.samples.load(block, task.dtype)),
            plan_blocks(task.samples.lengths),
            task.dtype,
        )
    whole = np.abs(estimate.n - np.rint(estimate.n)) <= 1e-6 * estimate.n
    rule = f"a whole number of at most {MAX_SIZE} for a bootstrap"
    require(whole & (estimate.n <= MAX_SIZE), estimate.n, "the sum of the weights", rule)
    sizes = np.where(truths.converged, np.rint(truths.n), 0).astype(np.int32)

    def work(places: np.ndarray, block: Block) -> Any:
        place, replication = places[block.members // replications], block.members % replications
        rows = block.take(truths, place)
        counters = (block.pad(a).astype(np.uint32) for a in (place, replication))
        theta = _simulate(block.length, np.uint32(seed), *counters, rows, block.pad(sizes[place]))
        if width is not None:  # Rounded to the same bins as the data.
            step = math.tau / round(math.tau / width)
            theta = round_to_lattice(theta, block.pad(centres[place])[:, None], step)
        ones = np.ones(theta.shape[:2], task.dtype)
        return score(theta, lambda other: other.job(block, theta, ones, place)())

    summaries = []
    step = max(_REPLICATIONS_IN_MEMORY // replications, 1)
    for places in np.split(np.arange(len(sizes)), range(step, len(sizes), step)):
        blocks = plan_blocks(np.repeat(np.maximum(sizes[places], 1), replications), costly)
        scores = run_blocks(partial(work, places), blocks, task.dtype)
        scores = jax.tree.map(lambda a: a.reshape(-1, replications, *a.shape[1:]), scores)
        summaries.append(summarise(scores, places))
    shape = task.samples.shape
    return jax.tree.map(
        lambda *a: np.concatenate(a).reshape(shape + a[0].shape[1:])[()], *summaries
    )


@kernel(static=1)
def _simulate(
    length: int, seed: Array, place: Array, replication: Array, truths: Estimate, sizes: Array
) -> Array:
    def draw(place: Array, replication: Array, truth: Estimate, size: Array) -> Array:
        key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), place), replication)
        draws, used = truth.dist.sample(key, (length,)), jnp.arange(length) < size
        return jnp.where(used.reshape(-1, *[1] * (draws.ndim - 1)), draws, jnp.nan)

    return jax.vmap(draw)(place, replication, truths, sizes)


@kernel(static=1)
def _bin_centres(width: float, theta: Array, weights: Array) -> Array:
    return jax.vmap(lambda *row: bin_lattice(Sample.of(*row), width)[0])(theta, weights)
