"""The estimators of a single family, on a traced batch."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.fitting import objectives
from jaxcirc.fitting.conclusion import Optimum, conclude
from jaxcirc.fitting.estimate import Estimate, Estimator
from jaxcirc.fitting.objectives import Data
from jaxcirc.fitting.search import minimise
from jaxcirc.models.base import FamilyModel


def estimate_family(
    model: FamilyModel, estimator: Estimator, theta: Array, weights: Array, fixed: Params
) -> Estimate:
    """Fit each row of theta."""
    family, recipe, size = model.family, model.family.recipe, theta.shape[1]
    likelihood, lanes = objectives.likelihood_of(family, estimator.bin_width), lane_count(size)
    free = len(family.domains) - len(fixed)

    def finish(data: Data, params: Params, converged: Array) -> Estimate:
        sample, fixed, prepared = data
        if estimator.method != "mle":
            prepared = likelihood.prepare(sample)
        collapsed = jnp.asarray(False)
        if estimator.method == "mle" and set(family.domains) - {"mu", *fixed}:
            if (width := estimator.bin_width) is not None:
                collapsed = _within_two_bins(sample, width) & (recipe.narrowest is not None)
            elif recipe.collapses:
                collapsed = recipe.collapses(sample, params)
        optimum = Optimum(params | fixed, converged, collapsed)
        return conclude(
            estimator, sample, optimum, fixed, lambda p: likelihood.mean_logpdf(prepared, **p)
        )

    if solve := closed_form(family, estimator, fixed):

        def fit_directly(theta: Array, weights: Array, fixed: Params) -> Estimate:
            sample = Sample.of(theta, weights)
            data = Data(sample, fixed, likelihood.prepare(sample))
            return finish(data, solve(sample, fixed), jnp.asarray(True))

        return map_lanes(fit_directly, 4 * lanes, theta, weights, fixed)

    if estimator.method == "mle":
        objective = objectives.maximum_likelihood(likelihood)
    elif estimator.method == "qls":
        objective = objectives.quantile_least_squares(family)
    else:
        objective = objectives.moment_matching(family, free)

    def prepare(theta: Array, weights: Array, fixed: Params) -> Data:
        sample = Sample.of(theta, weights)
        return Data(sample, fixed, objective.prepare(sample))

    # Ranks take n^2 numbers.
    group = max(lanes // 4, 1) if estimator.method == "qls" else len(theta)
    data = map_lanes(prepare, group, theta, weights, fixed)
    if estimator.method == "mle" and likelihood.chart and not fixed:
        chart, charted = likelihood.chart, data.prepared
    else:
        chart, charted = objectives.search_chart(family, objective, tuple(fixed)), data
    # A moment by quadrature costs about as much as a sample of 1,000.
    best = minimise(
        chart, charted, 1024 if estimator.method == "moments" else size, estimator.solver
    )
    params = jax.vmap(chart.params)(best.x, charted)
    return jax.vmap(finish)(data, params, best.converged)


def _within_two_bins(sample: Sample, width: float) -> Array:
    """If so, a density that shrinks onto the bins' common edge fits better than any other."""
    offsets = jnp.where(sample.shares > 0, signed(sample.theta - sample.anchor), 0)
    return jnp.ptp(offsets) < width * 1.001


def closed_form(
    family: type[Family], estimator: Estimator, fixed: Params
) -> Callable[[Sample, Params], Params] | None:
    """The estimator as a formula, if it has one."""
    recipe, method = family.recipe, estimator.method
    matched = objectives.likelihood_of(family, estimator.bin_width).matched
    if len(fixed) == len(family.domains):
        return lambda sample, fixed: {}
    by_moment = method == "moments" or (method == "mle" and matched)
    if not by_moment or (match := recipe.match) is None:
        return None

    def solve(sample: Sample, fixed: Params) -> Params:
        first = sample.resultant()
        return match(first.along(fixed["mu"]) if "mu" in fixed else first)

    return solve
