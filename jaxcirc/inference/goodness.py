"""Goodness of fit, for any model."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import wrap_estimate
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.task import Task
from jaxcirc.data.ties import collapse_ties
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.binned import bin_edges, bin_lattice, round_to_lattice
from jaxcirc.errors import require_count
from jaxcirc.inference.bootstrap import MAX_REPLICATIONS, Refit, bootstrap
from jaxcirc.models.circulas.layout import PARTS
from jaxcirc.models.circulas.pair import Pair
from jaxcirc.statistics.distances import kuiper_and_watson
from jaxcirc.statistics.results import exceedance

Statistics = dict[str, tuple[Array, Array]]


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


def goodness_of_fit(task: Task, estimate: Estimate, replications: int, seed: int) -> Any:
    """A `GoodnessOfFit`, or for a circula a dict with one for each part."""
    require_count(replications, "replications", 0, MAX_REPLICATIONS)
    samples, rows, shape = collapse_ties(task.samples), flatten_batch(estimate), task.samples.shape
    width = task.estimator.bin_width

    def observe(block: Block) -> Statistics:
        return _statistics(width, block.take(rows), *samples.load(block, task.dtype))

    def score(theta: Array, refit: Refit) -> Statistics:
        return _statistics(width, refit(task), theta, np.ones(theta.shape[:2], task.dtype))

    def summarise(simulated: Any, places: np.ndarray) -> dict[str, tuple[np.ndarray, ...]]:
        pvalues = jax.tree.map(lambda a, b: exceedance(a[places], b), observed, simulated)
        return {part: (*pvalues[part], np.isnan(simulated[part][0]).sum(1)) for part in pvalues}

    observed = run_blocks(observe, plan_blocks(samples.lengths), task.dtype)
    if replications:
        rest = bootstrap(task, estimate, replications, seed, score, summarise)
    else:
        unknown = np.full(shape, np.nan)[()]
        rest = dict.fromkeys(observed, (unknown, unknown, np.zeros(shape, int)[()]))
    tests = {
        part: GoodnessOfFit(*(each.reshape(shape)[()] for each in observed[part]), *rest[part])
        for part in sorted(observed, key=("whole", *PARTS).index)
    }
    return tests.get("whole", tests)


@kernel(static=1)
def _statistics(width: float | None, fits: Estimate, theta: Any, weights: Any) -> Statistics:
    def of_one(fit: Estimate, theta: Array, weights: Array) -> Statistics:
        if theta.ndim == 1:
            found = {"whole": _of_angles(fit.dist, Sample.of(theta, weights), width)}
        else:
            found = _of_parts(fit.dist, Pair.of(theta, weights))
        return jax.tree.map(lambda each: jnp.where(fit.converged, each, jnp.nan), found)

    return map_lanes(of_one, lane_count(4 * theta.shape[1]), fits, theta, weights)


def _of_angles(dist: Any, sample: Sample, width: float | None) -> tuple[Array, Array]:
    if width is None:
        return kuiper_and_watson(sample, dist._quick_cdf(sample.theta))
    centre, step = bin_lattice(sample, width)
    theta = round_to_lattice(sample.theta, centre, step)
    return kuiper_and_watson(sample, wrap_estimate(theta - step / 2), bin_edges(dist, theta, step))


def _of_parts(dist: Any, pair: Pair) -> Statistics:
    values = pair.first.theta, pair.second.theta, dist.binding_angle(pair.values)
    return {
        part: kuiper_and_watson(pair.first, margins.cdf(getattr(dist, part), each))
        for part, each in zip(PARTS, values, strict=True)
    }
