"""The bootstrap: simulate from each fit of a batch, or from its data, and score those samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.blocks import Block, footprint_of, plan_blocks, rehearsals, run_blocks
from jaxcirc.batching.compiling import compiling_ahead, kernel
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import MAX_REPLICATIONS, MAX_SIZE, Task, is_staged
from jaxcirc.data.samples import Samples
from jaxcirc.distributions._support.binned import bin_lattice, round_to_lattice
from jaxcirc.errors import require, require_count, require_seed

_REPLICATIONS_IN_MEMORY = 2**19

Refit = Callable[[Task], tuple[Estimate, Any]]
"""A task -> its fits to a block of simulated samples, and those samples."""


def bootstrap(
    task: Task,
    estimate: Estimate,
    replications: int,
    seed: int,
    score: Callable[[Refit], Any],
    summarise: Callable[[Any, np.ndarray], Any],
    rival: Task | None = None,
    resample: bool = False,
    score_size: int = 1,
) -> Any:
    """Run `score` on blocks of simulated samples, and summarise each fit's scores.

    `score` may refit the task, and a `rival` for the same data. summarise(scores, places) gets
    arrays of shape (len(places), replications, ...) for some places of the flattened batch, and
    returns arrays with a row for each place. The result has the batch's shape. With `resample`,
    the samples are drawn from the angles themselves. `score_size` is how many numbers a large score
    holds, which limits how many are kept at once.
    """
    require_count(replications, "replications", 1, MAX_REPLICATIONS)
    require_seed(seed)
    tasks, truths, width = {task, rival or task}, flatten_batch(estimate), task.estimator.bin_width
    costly, event = any(t.estimator.model.is_costly for t in tasks), task.samples.space.event_shape
    if width is not None and not resample:
        centres = run_blocks(
            lambda block: _bin_centres(width, *task.samples.load(block, task.dtype)),
            plan_blocks(task.samples.lengths),
            task.dtype,
        )
    whole = np.abs(estimate.n - np.rint(estimate.n)) <= 1e-6 * estimate.n
    rule = f"a whole number of at most {MAX_SIZE} for a bootstrap"
    require(whole & (estimate.n <= MAX_SIZE), estimate.n, "the sum of the weights", rule)
    sizes, patterns = np.where(truths.converged, np.rint(truths.n), 0).astype(np.int32), {}
    if not all(each.samples.space.is_iid for each in tasks):
        gaps = any(each.samples.space.series for each in tasks)
        patterns = {each: _patterns(each.samples, gaps, truths.converged) for each in tasks}
        sizes = np.array([len(rows) for rows in patterns[task]])
    observed = list(task.samples) if resample else []

    def work(places: np.ndarray, block: Block) -> Any:
        place, replication = places[block.members // replications], block.members % replications
        likes = {k: block.stack(rows, place).astype(task.dtype) for k, rows in patterns.items()}
        if (like := likes.get(task)) is None:
            used = np.arange(block.length) < block.pad(sizes[place])[:, None]
            like = np.multiply.outer(np.where(used, 1, np.nan), np.ones(event)).astype(task.dtype)
        place_of, number = (block.pad(a).astype(np.uint32) for a in (place, replication))
        if resample:
            theta = _resample(seed, place_of, number, observed, like)
        else:
            theta = _simulate(np.uint32(seed), place_of, number, block.take(truths, place), like)
        if width is not None and not resample:  # Rounded to the same bins as the data.
            step = math.tau / round(math.tau / width)
            theta = round_to_lattice(theta, block.pad(centres[place])[:, None], step)

        def refit(other: Task) -> tuple[Estimate, Any]:
            values: Any = theta
            if len(other.samples.variables) > len(other.samples.space.angular):
                values = np.dstack([theta, likes[other][..., len(other.samples.space.angular) :]])
            return other.job(block, values, np.ones(theta.shape[:2], task.dtype), place)(), values

        return score(refit)

    summaries, estimators = [], [each.estimator for each in tasks]
    staged = all(map(is_staged, estimators))
    step = max(_REPLICATIONS_IN_MEMORY // (replications * max(score_size // 16, 1)), 1)
    for places in np.split(np.arange(len(sizes)), range(step, len(sizes), step)):
        job, purpose = partial(work, places), (score.__qualname__, *estimators)
        lengths = np.repeat(np.maximum(sizes[places], 1), replications)
        footprint = footprint_of(job, task.dtype) if staged else None
        blocks = plan_blocks(lengths, costly, footprint=footprint)
        ahead = rehearsals(job, blocks, task.dtype, purpose) if staged else []
        with compiling_ahead(*ahead):
            scores = run_blocks(job, blocks, task.dtype)
        scores = jax.tree.map(lambda a: a.reshape(-1, replications, *a.shape[1:]), scores)
        summaries.append(summarise(scores, places))
    shape = task.samples.shape
    return jax.tree.map(
        lambda *a: np.concatenate(a).reshape(shape + a[0].shape[1:])[()], *summaries
    )


def simulate(estimate: Estimate, n: int, seed: int) -> np.ndarray:
    """A new sample from each fit, in radians, with shape (*batch, n, ...)."""
    space, shape = estimate.model.space, estimate.n.shape
    with jax.enable_x64(True):
        if estimate.model.is_built_in and not space.series:  # A user's may not take a batch.
            every = estimate.dist.expand(shape).sample(jax.random.key(seed), (n,))
            return np.moveaxis(every, 0, len(shape))
        places = np.arange(estimate.n.size, dtype=np.uint32)
        like = np.ones((len(places), n, *space.event_shape))
        draws = _simulate(np.uint32(seed), places, 0 * places, flatten_batch(estimate), like)
        return np.reshape(draws, shape + like.shape[1:])


def _patterns(samples: Samples, gaps: bool, wanted: np.ndarray) -> list[np.ndarray]:
    """Each sample's rows, repeated by their weights, as a template for the simulated samples.

    A simulated sample keeps the template's covariates and gaps.
    """
    found = []
    for (values, weights), is_wanted in zip(samples.rows(gaps), wanted, strict=True):
        require(weights % 1 == 0, weights, "weights", "whole numbers for this bootstrap")
        found.append(np.repeat(values, weights.astype(int) * is_wanted, axis=0))
    return found


def _resample(
    seed: int,
    places: np.ndarray,
    replications: np.ndarray,
    observed: list[tuple[np.ndarray, np.ndarray]],
    like: np.ndarray,
) -> Any:
    """Draw with replacement wherever `like` is not NaN."""
    theta = like.copy()
    for row, place, replication in zip(theta, places, replications, strict=True):
        (angles, weights), wanted = observed[place], ~np.isnan(row)
        if wanted.any():
            rng = np.random.default_rng([seed, place, replication])
            row[wanted] = rng.choice(angles, wanted.sum(), p=weights / weights.sum())
    return theta


@kernel()
def _simulate(
    seed: Array, place: Array, replication: Array, truths: Estimate, like: Array
) -> Array:
    def draw(place: Array, replication: Array, truth: Estimate, like: Array) -> Array:
        key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), place), replication)
        sample = truth.model.space.observe(like, jnp.ones(len(like), like.dtype))
        draws = truth.model.simulate(key, truth.arguments, sample)
        seen = sample.shares.reshape(-1, *[1] * (draws.ndim - 1)) > 0
        return jnp.where(seen if sample.seen is None else sample.seen, draws, jnp.nan)

    return jax.vmap(draw)(place, replication, truths, like)


@kernel(static=1)
def _bin_centres(width: float, theta: Array, weights: Array) -> Array:
    return jax.vmap(lambda *row: bin_lattice(Sample.of(*row), width)[0])(theta, weights)
