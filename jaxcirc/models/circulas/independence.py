"""A permutation test of independence, from the binding density."""

from dataclasses import replace

import jax
import numpy as np

from jaxcirc.angles.wrapping import LOG_TAU, TAU
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.core.estimate import STATUS_NAMES, Estimate, Rows, flatten_batch
from jaxcirc.core.task import MAX_REPLICATIONS, MAX_SIZE, Task
from jaxcirc.distributions._support import margins
from jaxcirc.errors import require, require_count, require_seed
from jaxcirc.models.circulas.layout import CirculaLayout, of_part
from jaxcirc.statistics.results import TestResult, exceedance


def independence_test(model: CirculaLayout, task: Task, replications: int, seed: int) -> TestResult:
    """Each margin's own fit is the same for every permutation, so the test is exact."""
    require_count(replications, "replications", 1, MAX_REPLICATIONS)
    require_seed(seed)
    fits = flatten_batch(replace(task, estimator=replace(task.estimator, method="two_step")).run())
    statistics = np.full((len(fits.n), 1 + replications), np.nan)
    for place, (pairs, weights) in enumerate(task.samples):
        rule = f"whole numbers that sum to at most {MAX_SIZE}, for a permutation test"
        require((weights % 1 == 0) & (weights.sum() <= MAX_SIZE), weights, "weights", rule)
        if not np.isnan(fits.loglik[place]):
            fit = jax.tree.map(lambda leaf, place=place: leaf[place], fits)
            fixed = dict(model.held) | {name: each[place] for name, each in task.fixed.items()}
            pairs = np.repeat(pairs, weights.astype(int), axis=0)
            statistics[place] = _gains(task, model, fit, fixed, pairs, replications, (seed, place))
    observed = statistics[:, 0]
    status = np.where(np.isnan(observed), STATUS_NAMES[fits.status], "permutation")
    return TestResult.of(
        task.samples.shape, observed, exceedance(observed, statistics[:, 1:]), status
    )


def _gains(
    task: Task,
    model: CirculaLayout,
    fit: Estimate,
    fixed: dict[str, float],
    pairs: np.ndarray,
    replications: int,
    seed: tuple[int, int],
) -> np.ndarray:
    """Twice the binding density's gain in log-likelihood: as observed, then for each shuffle."""
    n, dtype = len(pairs), task.dtype
    estimator = replace(task.estimator, model=model.binding, method=model.method_of("binding"))
    whole = plan_blocks(np.array([n]))
    padded = np.resize(pairs, (whole[0].length, 2)).astype(dtype)
    u, v = run_blocks(lambda block: _levels(fit, padded), whole, dtype)[0, :, :n]

    def work(block: Block) -> np.ndarray:
        shuffled = np.stack(
            [np.random.default_rng([*seed, i]).permutation(v) if i else v for i in block.members]
        )
        held = {k: np.full(block.rows, x, dtype) for k, x in of_part("binding", fixed).items()}
        gains = []
        for q in [fixed["q"]] if "q" in fixed else [1, -1]:
            omega = np.full((block.rows, block.length), np.nan, dtype)
            omega[: len(shuffled), :n] = TAU * (u - q * shuffled)
            rows = Rows(omega, np.ones_like(omega), held)
            gains.append(model.binding.estimate(estimator, rows).loglik)
        return 2 * (np.fmax.reduce(np.asarray(gains)) + n * LOG_TAU)

    blocks = plan_blocks(np.full(1 + replications, n), model.binding.is_costly)
    return run_blocks(work, blocks, dtype)


@kernel()
def _levels(fit: Estimate, pairs: jax.Array) -> jax.Array:
    halves = (fit.dist.first, pairs[:, 0]), (fit.dist.second, pairs[:, 1])
    return jax.numpy.stack([margins.cdf(*half) for half in halves])[None]
