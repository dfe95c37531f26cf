"""Mixtures with tied parameters, by Newton's method from rounds of starting values."""

import math
from dataclasses import replace
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.batching.settings import is_on_host
from jaxcirc.core.conclusion import Optimum, any_flag, conclude, move_if_no_worse
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import minimise, stationary
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.models.families.fit import fit_family
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.mixtures import common, folds
from jaxcirc.models.mixtures.tied import starts
from jaxcirc.models.mixtures.tied.coordinates import Coordinates, Data
from jaxcirc.models.mixtures.tied.layout import TiedLayout
from jaxcirc.numerics.arrays import epsilon, nudge
from jaxcirc.numerics.elementary import haversine

_SCORED = 256  # Starts are scored on at most this many angles.
_FITTED_IN_TURN = 8


def estimate_tied(estimator: Estimator[TiedLayout], rows: Rows) -> Estimate:
    family = estimator.model.family
    plain = Estimator(FamilyModel(family), "mle", estimator.solver, estimator.bin_width)
    single, count = fit_family(family, plain, rows), len(rows.values)
    if count == 1 or not isinstance(rows.values, np.ndarray) or not is_on_host():
        return _estimate(estimator, rows, single)
    used = np.flatnonzero(~np.isnan(rows.values).all(1)).max(initial=-1) + 1
    if used > _FITTED_IN_TURN:
        return _estimate(estimator, rows, single)
    # NumPy fits a few samples in turn sooner than XLA compiles their padded block. The first
    # empty row stands for all the rest.
    fits = [
        _estimate(estimator, *jax.tree.map(itemgetter(np.s_[i : i + 1]), (rows, single)))
        for i in range(min(used + 1, count))
    ]
    places = np.minimum(np.arange(count), len(fits) - 1)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[places], *fits)


@kernel(static=1, loops=True, bulk=16)
def _estimate(estimator: Estimator[TiedLayout], rows: Rows, single: Estimate) -> Estimate:
    space, width = Coordinates(estimator.model, tuple(rows.fixed)), estimator.bin_width
    single, samples = lax.stop_gradient(single), each_row(Sample.of)(rows.values, rows.weights)
    data = each_row(partial(_prepare, space, width))(samples, rows.fixed, single)
    x = each_row(partial(starts.from_single, space))(single.arguments, data)
    converged = jnp.ones(len(x), bool)
    if x.shape[1]:
        x, converged = _search(space, estimator, lax.stop_gradient(x), lax.stop_gradient(data))
        x = each_row(partial(stationary, partial(space.loss, bin_width=width)))(x, data)
    return each_row(partial(_finish, space, estimator))(x, converged, data)


def _prepare(
    space: Coordinates, bin_width: float | None, sample: Sample, fixed: Params, single: Estimate
) -> Data:
    model, frame, name = space.model, Frame.of(sample), space.model.concentration
    variance = lax.stop_gradient(common.least_variance(sample, bin_width))
    if model.limits:
        most = jnp.full_like(variance, model.limits.most_concentration)
        variance, cap = 0.5 / most, space.domain.to_free(most)
    elif narrowest := model.family.recipe.narrowest:
        # As in any mixture, the bound never excludes the fit of one component.
        own = jnp.where(single.converged, space.domain.to_free(single.params[name]), 0)
        cap = jnp.maximum(space.domain.to_free(narrowest(variance)[name]), own)
    else:
        cap = jnp.full_like(variance, jnp.inf)
    few = compression.coarsen(frame.view(sample), _SCORED)
    return Data(sample, fixed, frame, few, variance, cap)


def _search(
    space: Coordinates, estimator: Estimator[TiedLayout], first: Array, data: Data
) -> tuple[Array, Array]:
    """Each round has the best fit so far among its starts, so it cannot end below that."""

    def rough_loss(x: Array, given: tuple[Array, Array, Data]) -> Array:
        frame, few = given[2].frame, given[2].few
        few = few._replace(theta=frame.origin + frame.sense * few.theta)
        return space.loss(x, given[2]._replace(sample=few), None)

    chart = Chart(
        starts=lambda given: starts.candidates(space, *given),
        loss=lambda x, given: space.loss(x, given[2], estimator.bin_width),
        params=lambda x, _: {},
        margin=lambda given: 0.02 + 5 / jnp.minimum(given[2].sample.size, 100),
        rough_loss=rough_loss,
    )
    size = space.model.k * data.sample.theta.shape[1]

    def attempt(best: tuple[Array, Array], turn: Array) -> tuple[tuple[Array, Array], None]:
        given = jnp.full(len(first), turn), best[0], data
        found = minimise(chart, given, size, estimator.solver, best[0][:, None])
        return (found.x, found.converged), None

    turns = jnp.arange(starts.round_count(space.model))
    return lax.scan(attempt, (first, jnp.zeros(len(first), bool)), turns)[0]


def _finish(
    space: Coordinates, estimator: Estimator[TiedLayout], x: Array, converged: Array, data: Data
) -> Estimate:
    model, name, sample = space.model, space.model.concentration, data.sample
    mean_logpdf = partial(space.mean_logpdf, sample=sample, bin_width=estimator.bin_width)
    params, free = space.params(x, data), space.unpack(x, data)
    if model.weights is None:
        params |= space.weights(common.weights_of(free.roots))
        if model.shapes["mu"] and not model.limits:
            params = _merge_twins(model, params, mean_logpdf)
    params = params if "mu" in space.fixed else _in_order(model, params)

    capped = {}
    if space.is_capped and name not in space.fixed:
        tightness = space.domain.to_free(params[name])
        capped[name] = folds.at_caps(tightness.reshape(-1, 1), data.cap[None]).reshape(
            tightness.shape
        )
    idle = params["weights"] == 0 if model.weights is None else jnp.zeros(model.k, bool)
    capped = {k: flags & ~idle if flags.ndim else flags for k, flags in capped.items()}
    if model.limits:
        narrowest = collapsed = jnp.asarray(False)
        params, capped = _at_limits(model, params, capped)
    else:  # Each component could sit on an angle of its own.
        narrowest = any_flag(capped.values())
        collapsed = (compression.spacing(sample)[1] <= model.k) & bool(capped)
    rough = {each: idle for each in model.family.domains if params[each].ndim}
    optimum = Optimum(params, converged, collapsed, capped, rough)
    estimate = conclude(estimator, sample, optimum, space.fixed, mean_logpdf)
    return replace(estimate, extras={"capped": narrowest})


def _merge_twins(model: TiedLayout, params: Params, mean_logpdf: partial[Array]) -> Params:
    """Two components that coincide have no weights of their own, so one of them takes both."""

    def merge(params: Params, _: None) -> tuple[Params, None]:
        weights, mu = params["weights"], params["mu"]
        # Each pair counts once, with the lighter component in the row.
        ranks = jnp.argsort(jnp.argsort(weights))
        is_pair = (ranks[:, None] < ranks[None]) & (weights > 0)[:, None]
        closest = jnp.argmin(jnp.where(is_pair, haversine(mu[:, None] - mu[None]), jnp.inf))
        source, target = (np.arange(model.k) == each for each in jnp.divmod(closest, model.k))
        moved = jnp.where(source, weights, 0).sum()
        merged = jnp.where(source, 0, weights) + jnp.where(target, moved, 0)
        return move_if_no_worse(
            params, params | {"weights": merged}, lambda p: -mean_logpdf(p)
        ), None

    return lax.scan(merge, params, length=model.k - 1)[0]


def _in_order(model: TiedLayout, params: Params) -> Params:
    """Components that can trade places go in rising order of direction."""
    if not model.shapes["mu"]:
        return model.heavier_first(params)
    weights = model.weights or (0,) * model.k
    kinds = np.array([weights.index(each) for each in weights[: model.k]])
    order = jnp.lexsort([model.domains["mu"].tidy(params["mu"]), kinds])
    order = order[np.argsort(np.argsort(kinds, kind="stable"))]
    return {name: value[order] if value.ndim else value for name, value in params.items()}


def _at_limits(model: TiedLayout, params: Params, capped: Params) -> tuple[Params, Params]:
    """With flags on whatever has met the model's own limits, and a concentration put on its."""
    assert model.limits is not None
    slack, most = epsilon(params["mu"]) ** 0.6, model.limits.most_concentration
    params = params | {
        k: jnp.where(v, nudge(params[k], most), params[k]) for k, v in capped.items()
    }
    if model.weights is None:
        is_least = model.untied(params)[0].min() < model.limits.least_weight + slack
        capped = capped | {k: is_least for k in ("weights", "uniform_weight") if k in params}
    if least := model.least_separation:
        is_least = jnp.cos(params["mu"][1] - params["mu"][0]) > math.cos(least) - slack
        capped = capped | {"mu": is_least}
    return params, capped
