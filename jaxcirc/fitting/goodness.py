"""Goodness of fit, for any model."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import wrap_estimate
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.inputs import collapse_ties
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.distributions.binned import bin_edges, bin_lattice, round_to_lattice
from jaxcirc.errors import require_count
from jaxcirc.fitting.bootstrap import MAX_REPLICATIONS, Refit, bootstrap, exceedance, flatten_batch
from jaxcirc.fitting.estimate import Estimate
from jaxcirc.fitting.task import Task
from jaxcirc.statistics.uniformity import kuiper_and_watson


class GoodnessOfFit(NamedTuple):
    """Each figure has the batch's shape, and is NaN for a fit that did not converge."""

    kuiper: np.ndarray
    """sqrt(n) (D+ + D-)."""
    watson: np.ndarray
    """U^2."""
    kuiper_pvalue: np.ndarray
    watson_pvalue: np.ndarray
    failed: np.ndarray
    """How many replications could not be refitted, and so were left out of the p-values."""


def goodness_of_fit(task: Task, estimate: Estimate, replications: int, seed: int) -> GoodnessOfFit:
    require_count(replications, "replications", 0, MAX_REPLICATIONS)
    samples, rows, shape = collapse_ties(task.samples), flatten_batch(estimate), task.samples.shape

    width = task.estimator.bin_width

    def observe(block: Block) -> tuple[Array, Array]:
        return _statistics(width, block.take(rows), *samples.load(block, task.dtype))

    def score(theta: Array, refit: Refit) -> tuple[Array, Array]:
        return _statistics(width, refit(task), theta, np.ones(theta.shape, task.dtype))

    def summarise(simulated: tuple[np.ndarray, ...], places: np.ndarray) -> tuple[np.ndarray, ...]:
        pvalues = (exceedance(a[places], b) for a, b in zip(observed, simulated, strict=True))
        return *pvalues, np.isnan(simulated[0]).sum(1)

    observed = run_blocks(observe, plan_blocks(samples.lengths), task.dtype)
    kuiper, watson = (statistic.reshape(shape)[()] for statistic in observed)
    if replications == 0:
        return GoodnessOfFit(
            kuiper, watson, np.nan * kuiper, np.nan * watson, np.zeros(shape, int)[()]
        )
    return GoodnessOfFit(
        kuiper, watson, *bootstrap(task, estimate, replications, seed, score, summarise)
    )


@partial(jax.jit, static_argnums=0)
def _statistics(
    width: float | None, fits: Estimate, theta: Array, weights: Array
) -> tuple[Array, Array]:
    def of_one(fit: Estimate, theta: Array, weights: Array) -> tuple[Array, Array]:
        sample = Sample.of(theta, weights)
        if width is None:
            kuiper, watson = kuiper_and_watson(sample, fit.dist.cdf(sample.theta))
        else:
            centre, step = bin_lattice(sample, width)
            theta = round_to_lattice(sample.theta, centre, step)
            places, edges = wrap_estimate(theta - step / 2), bin_edges(fit.dist, theta, step)
            kuiper, watson = kuiper_and_watson(sample, places, edges)
        return jnp.where(fit.converged, kuiper, jnp.nan), jnp.where(fit.converged, watson, jnp.nan)

    return map_lanes(of_one, lane_count(4 * theta.shape[1]), fits, theta, weights)
