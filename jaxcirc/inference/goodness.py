"""Goodness of fit, for any model."""

from collections import OrderedDict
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
from jaxcirc.core.task import MAX_REPLICATIONS, Task
from jaxcirc.data.ties import collapse_ties
from jaxcirc.distributions._support.binned import bin_edges, bin_lattice, round_to_lattice
from jaxcirc.errors import require_count
from jaxcirc.inference.bootstrap import Refit, bootstrap
from jaxcirc.statistics.distances import kuiper_and_watson
from jaxcirc.statistics.results import exceedance

Statistics = dict[str, tuple[Array, Array]]


class GoodnessOfFit(NamedTuple):
    """The result of `Fit.gof`.

    Each attribute has one entry for each sample, which is NaN if its fit did not converge.

    Attributes:
        kuiper: Kuiper's statistic, sqrt(n) (D+ + D-), where D+ and D- are the largest distances of
            the empirical cdf above and below the fitted one.
        watson: Watson's statistic U^2.
        kuiper_pvalue: The bootstrap p-value of Kuiper's statistic.
        watson_pvalue: The bootstrap p-value of Watson's statistic.
        failed: How many replications could not be refitted, and so were left out of the p-values.
    """

    kuiper: np.ndarray
    watson: np.ndarray
    kuiper_pvalue: np.ndarray
    watson_pvalue: np.ndarray
    failed: np.ndarray


def goodness_of_fit(task: Task, estimate: Estimate, replications: int, seed: int) -> Any:
    """A `GoodnessOfFit`, or a dict with one for each of several kinds of residual."""
    require_count(replications, "replications", 0, MAX_REPLICATIONS)
    samples, rows, shape = collapse_ties(task.samples), flatten_batch(estimate), task.samples.shape
    width = task.estimator.bin_width

    def observe(block: Block) -> Statistics:
        return _statistics(width, block.take(rows), *samples.load(block, task.dtype))

    def score(refit: Refit) -> Statistics:
        fits, values = refit(task)
        return _statistics(width, fits, values, np.ones(values.shape[:2], task.dtype))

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
        for part in observed
    }
    return tests["whole"] if list(tests) == ["whole"] else tests


@kernel(static=1)
def _statistics(width: float | None, fits: Estimate, values: Any, weights: Any) -> Statistics:
    def of_one(fit: Estimate, values: Array, weights: Array) -> Statistics:
        sample = fit.model.space.observe(values, weights)
        if width is None:  # JAX would sort a plain dict.
            residuals = fit.model.residuals(fit.arguments, sample).items()
            found = OrderedDict((name, _of_residuals(sample, u)) for name, u in residuals)
        else:
            found = OrderedDict(whole=_of_bins(fit.dist, sample, width))
        return jax.tree.map(lambda each: jnp.where(fit.converged, each, jnp.nan), found)

    return map_lanes(of_one, lane_count(4 * values.shape[1]), fits, values, weights)


def _of_residuals(sample: Sample, u: Array) -> tuple[Array, Array]:
    if sample.begins is not None:  # A row of a series may lack a residual.
        sample, u = sample.only(~jnp.isnan(u)), jnp.nan_to_num(u)
    return kuiper_and_watson(sample, u)


def _of_bins(dist: Any, sample: Sample, width: float) -> tuple[Array, Array]:
    centre, step = bin_lattice(sample, width)
    theta = round_to_lattice(sample.theta, centre, step)
    return kuiper_and_watson(sample, wrap_estimate(theta - step / 2), bin_edges(dist, theta, step))
