"""The estimators of a single family, on a traced batch."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, map_rows, row_by_row
from jaxcirc.core.conclusion import Optimum, conclude, move_if_no_worse, onto_bounds
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.search import Minimum, Solver, minimise, scout_and_minimise
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.recipe import Chart, Recipe
from jaxcirc.models.families import objectives
from jaxcirc.models.families.objectives import Coordinates, Data, Objective
from jaxcirc.numerics.arrays import select


class _Found(NamedTuple):
    """What a search found for each sample."""

    optimum: Optimum
    data: Data


class _Rival(NamedTuple):
    params: Params
    mean_logpdf: Array
    """Minus infinity unless the fit is one that would be ranked."""


def estimate_family(family: type[Family], estimator: Estimator, rows: Rows) -> Estimate:
    likelihood = objectives.likelihood_of(family, estimator.bin_width)

    def finish(optimum: Optimum, data: Data) -> Estimate:
        prepared = data.prepared if estimator.method == "mle" else likelihood.prepare(data.sample)
        mean_logpdf = partial(likelihood.mean_logpdf, prepared)
        return conclude(estimator, data.sample, optimum, data.fixed, lambda p: mean_logpdf(**p))

    def fit_directly(theta: Array, weights: Array, fixed: Params) -> Estimate:
        return finish(*_solve(family, estimator, Sample.of(theta, weights), fixed))

    def prepare(theta: Array, weights: Array, fixed: Params) -> Data:
        return _prepare(family, estimator, each_row(Sample.of)(theta, weights), fixed)

    def fit(data: Data) -> Estimate:
        return each_row(finish)(*_search(family, estimator, data, {}))

    lanes = lane_count(rows.values.shape[1])
    if closed_form(family, estimator, rows.fixed):
        return map_rows(fit_directly, 4 * lanes, *rows)
    is_plain = estimator.method == "mle" and estimator.solver == Solver() and not rows.fixed
    if not (is_plain and likelihood.is_lean):
        return fit(prepare(*rows))
    if likelihood.chart:
        return row_by_row(lambda *rows: fit(prepare(*rows)))(*rows)
    # The starts need a sort, which one loop cannot hold.
    data, chart = prepare(*rows), objectives.search_chart(family, _objective(family, estimator), ())
    starts = map_lanes(chart.starts, lanes, lax.stop_gradient(data))
    return row_by_row(fit)(data._replace(starts=starts))


fit_family = kernel(static=2, loops=True)(estimate_family)


def explain_stalls(family: type[Family], status: np.ndarray) -> list[str]:
    if not (family.recipe.stalls and (stalled := np.sum(status == Status.NOT_CONVERGED))):
        return []
    which = f" in {stalled} of {len(status)} samples" * (len(status) > 1)
    return [
        f"the search for {family.short_name} stopped short of an optimum{which}. That happens "
        "where the density is too sharp to integrate or its normaliser overflows, and where the "
        "likelihood has a corner or keeps rising toward the end of a range"
    ]


def _solve(family: type[Family], estimator: Estimator, sample: Sample, fixed: Params) -> _Found:
    solve = closed_form(family, estimator, fixed)
    assert solve is not None
    params = solve(sample, fixed) | fixed
    optimum = Optimum(
        params, jnp.asarray(True), _collapses(family, estimator, sample, params, fixed)
    )
    prepare = objectives.likelihood_of(family, estimator.bin_width).prepare
    return _Found(optimum, Data(sample, fixed, prepare(sample)))


def _objective(family: type[Family], estimator: Estimator, held: int = 0) -> Objective:
    if estimator.method == "mle":
        return objectives.maximum_likelihood(objectives.likelihood_of(family, estimator.bin_width))
    if estimator.method == "qls":
        return objectives.quantile_least_squares(family)
    return objectives.moment_matching(family, len(family.domains) - held)


def _prepare(family: type[Family], estimator: Estimator, samples: Sample, fixed: Params) -> Data:
    objective, (count, size) = _objective(family, estimator, len(fixed)), samples.theta.shape
    can_spike = estimator.method == "mle" and family.recipe.unbounded

    def prepare(sample: Sample, fixed: Params) -> Data:
        resolution = compression.resolution(sample) if can_spike else None
        return Data(sample, fixed, objective.prepare(sample), resolution)

    # Ranks take n^2 numbers.
    group = max(lane_count(size) // 4, 1) if estimator.method == "qls" else count
    return map_lanes(prepare, group, samples, fixed)


def _search(
    family: type[Family], estimator: Estimator, data: Data, rivals: dict[type[Family], _Rival]
) -> _Found:
    """`rivals` collects the fits of nested families, so that each is made once."""
    recipe, samples, fixed = family.recipe, data.sample, data.fixed
    likelihood = objectives.likelihood_of(family, estimator.bin_width)
    objective, by_likelihood = _objective(family, estimator, len(fixed)), estimator.method == "mle"
    own_chart = likelihood.chart if by_likelihood and not fixed else None
    if own_chart:
        chart, charted = own_chart, data.prepared
    else:
        chart, charted = objectives.search_chart(family, objective, tuple(fixed)), data
    nested, extra = None, None
    if by_likelihood and recipe.nested and set(fixed) <= {recipe.location}:
        nested = _best_nested(family, estimator, *lax.stop_gradient((samples, fixed)), rivals)
        extra = each_row(partial(_nested_starts, recipe, chart))(nested.params, samples)
    # A moment by quadrature costs about as much as a sample of 1,000.
    cost = 1024 if estimator.method == "moments" else samples.theta.shape[1]
    if by_likelihood and likelihood.scout and estimator.solver == Solver():
        scout = objectives.scouting_chart(chart, likelihood.scout)
        best = scout_and_minimise(scout, chart, charted, cost, extra)
    else:
        best = minimise(chart, charted, cost, estimator.solver, extra)

    may_stop_short = samples.theta.dtype == jnp.float32 and not fixed
    limit = recipe.working.limit if recipe.working and may_stop_short else None

    def report(best: Minimum, charted: Any, data: Data, nested: _Rival | None) -> Optimum:
        params, loss = chart.params(best.x, charted), partial(objective.loss, data.prepared)
        if limit:
            params = move_if_no_worse(params, limit(params), loss)
        params, capped = Coordinates(family, fixed).settle(params)
        if not own_chart:
            params = onto_bounds(family.domains, params, fixed, loss)
        collapsed = _collapses(family, estimator, data.sample, params, fixed)
        floor = None if nested is None else nested.mean_logpdf
        return Optimum(
            params, best.converged, collapsed, capped, floor=floor, met_spike=best.met_spike
        )

    if nested is not None:
        rivals[family] = nested
    return _Found(each_row(report)(best, charted, data, nested), data)


def _best_nested(
    family: type[Family],
    estimator: Estimator,
    samples: Sample,
    fixed: Params,
    rivals: dict[type[Family], _Rival],
) -> _Rival:
    """The likeliest fit of the families nested in this one, as a member of this one."""
    members = []
    for inner, embed in family.recipe.nested.items():
        if inner not in rivals:
            plain = replace(estimator, solver=Solver())
            rivals[inner] = _rival(inner, plain, samples, fixed, rivals)
        params, mean = rivals[inner]
        members.append(
            _Rival(jax.tree.map(lambda a, m=mean: a + jnp.zeros_like(m), embed(params)), mean)
        )
    return reduce(_likelier, members)


def _rival(
    family: type[Family],
    estimator: Estimator,
    samples: Sample,
    fixed: Params,
    rivals: dict[type[Family], _Rival],
) -> _Rival:
    """A family's own fit or, if that fails, the best of those that it nests in turn."""
    if closed_form(family, estimator, fixed):
        optimum, data = each_row(partial(_solve, family, estimator))(samples, fixed)
    else:
        data = _prepare(family, estimator, samples, fixed)
        optimum, data = _search(family, estimator, data, rivals)
    mean_logpdf = objectives.likelihood_of(family, estimator.bin_width).mean_logpdf
    mean = each_row(lambda prepared, params: mean_logpdf(prepared, **params))(
        data.prepared, optimum.params
    )
    usable = optimum.converged & ~optimum.collapsed & jnp.isfinite(mean)
    own = _Rival(optimum.params, jnp.where(usable, mean, -jnp.inf))
    return _likelier(own, rivals[family]) if family in rivals else own


def _likelier(one: _Rival, other: _Rival) -> _Rival:
    return select(other.mean_logpdf > one.mean_logpdf, other, one)


def _nested_starts(recipe: Recipe, chart: Chart, nested: Params, sample: Sample) -> Array:
    assert chart.locate is not None
    starts = chart.locate(nested)[None]
    if recipe.beside_nested:
        return jnp.concatenate([starts, chart.locate(recipe.beside_nested(nested, sample))])
    return starts


def _collapses(
    family: type[Family],
    estimator: Estimator,
    sample: Sample,
    params: Params,
    fixed: Collection[str],
) -> Array:
    recipe = family.recipe
    if estimator.method == "mle" and set(family.domains) - {recipe.location, *fixed}:
        if (width := estimator.bin_width) is not None:
            return _within_two_bins(sample, width) & recipe.can_collapse
        if recipe.collapses:
            return recipe.collapses(sample, params)
    return jnp.asarray(False)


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
