"""A regression's fit: the best proper maximum, and how far it leads the others."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes, may_loop, row_by_row
from jaxcirc.core.conclusion import Optimum, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status, make_estimator
from jaxcirc.core.labels import in_order
from jaxcirc.core.maximum import is_too_tall
from jaxcirc.core.search import Minimum, Solver, minimise
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.regressions import starts
from jaxcirc.models.regressions.coordinates import Coordinates, Data
from jaxcirc.models.regressions.steps import is_step
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.bessel import log_i0e_by_series
from jaxcirc.numerics.elementary import haversine
from jaxcirc.numerics.linalg import diagonal, positive_inverse
from jaxcirc.numerics.products import combined, without_libraries

# No parameter can have these names.
COVARIANCE = "covariance matrix"
"""Of the parameters, flattened in the model's order."""
LEAD = "lead over the next maximum"
LEAD_OVER_STEPS = "lead over any step"
COLLINEAR = "is collinear"

_LEAN = ("vonmises", "wrappedcauchy", "cardioid")


def estimate_regression(estimator: Estimator[Any], rows: Rows) -> Estimate:
    model = estimator.model
    if starts.has_formula(model.base):
        return _search(estimator, rows, ())
    samples = [rows.values]
    if not model.local and starts.locations(_coordinates(model, rows.fixed)):
        samples.append(_unwind(model, rows))
    plain = make_estimator(model.base, None)
    observed = (_observed(len(model.space.angular), each) for each in samples)
    fits = (model.base.estimate(plain, Rows(each, rows.weights, {})) for each in observed)
    return _search(estimator, rows, tuple(each.params for each in fits))


def _coordinates(model: Any, fixed: Params) -> Coordinates:
    return Coordinates(model, tuple(sorted({*model.held, *fixed})))


def _prepare(coordinates: Coordinates, values: Array, weights: Array, fixed: Params) -> Data:
    model = coordinates.model
    held = {name: jnp.asarray(value, values.dtype) for name, value in model.held.items()}
    return coordinates.prepare(model.space.observe(values, weights), held | fixed)


@kernel(static=1)
def _observed(count: int, values: Array) -> Array:
    """Without the covariates."""
    complete = jnp.where(jnp.isnan(values).any(-1, keepdims=True), jnp.nan, values)
    return lax.stop_gradient(complete[..., 0] if count == 1 else complete[..., :count])


@kernel(static=1)
def _unwind(model: Any, rows: Rows) -> Array:
    coordinates = _coordinates(model, rows.fixed)

    def of_one(values: Array, weights: Array, fixed: Params) -> Array:
        left = starts.unwound(coordinates, _prepare(coordinates, values, weights, fixed))
        return jnp.where(jnp.isnan(values).any(-1)[:, None], jnp.nan, left.reshape(len(left), -1))

    return map_lanes(of_one, lane_count(32 * rows.values.shape[1]), *lax.stop_gradient(rows))


@dataclass(frozen=True)
class _ManyKappas(FamilyModel):
    """The von Mises, whose Bessel function is most of the work if each row has its own."""

    def log_densities(self, params: Params, sample: Sample) -> Array:
        mu, kappa = params["mu"], params["kappa"]
        return -2 * kappa * haversine(sample.theta - mu) - log_i0e_by_series(kappa) - LOG_TAU


@kernel(static=1, loops=True)
def _search(estimator: Estimator[Any], rows: Rows, fits: tuple[Params, ...]) -> Estimate:
    model = estimator.model
    is_lean = model.base.name in _LEAN and estimator.solver == Solver() and not rows.fixed
    if not (is_lean and may_loop(rows)):
        return _fit(estimator, rows, fits)
    if (
        model.base.name == "vonmises"
        and "kappa" not in model.constants
        and rows.values.dtype == float
    ):
        estimator = replace(estimator, model=replace(model, base=_ManyKappas(VonMises)))
    with without_libraries():
        return replace(row_by_row(partial(_fit, estimator))(rows, fits), model=model)


def _fit(estimator: Estimator[Any], rows: Rows, fits: tuple[Params, ...]) -> Estimate:
    model, length = estimator.model, rows.values.shape[1]
    coordinates = _coordinates(model, rows.fixed)
    expand = jax.jit(coordinates.expand)  # So that it is traced once.

    def examine(x: Array, data: tuple[Data, Array]) -> tuple[Array, Array, Array, Array]:
        loss, gradient, hessian, logs = expand(x, data[0])
        step = is_step(coordinates, x, gradient, hessian, data[0])
        return loss, gradient, hessian, step | _collapses(model, logs, data[0])

    def begin(values: Array, weights: Array, fixed: Params, fits: Any) -> tuple[Data, Array]:
        data = _prepare(coordinates, values, weights, fixed)
        return data, starts.starts(coordinates, *lax.stop_gradient((data, fits)))

    def finish(best: Minimum, data: tuple[Data, Array]) -> Estimate:
        return _conclude(estimator, coordinates, best, data[0], expand(best.x, data[0]))

    chart = Chart(
        starts=lambda data: data[1][:, None],
        loss=lambda x, data: coordinates.loss(x, data[0]),
        params=lambda x, data: coordinates.params(x, data[0]),
        # The starts come in their order of merit.
        rough_loss=lambda x, data: 0 * x.sum(),
        examine=examine,
        unbounded=True,
        stalls=True,
        finds_rivals=True,
    )

    data = map_lanes(begin, lane_count(32 * length), *rows, fits)
    best = minimise(chart, data, 4 * length, estimator.solver)
    return map_lanes(finish, lane_count(4 * length), best, data)


def _collapses(model: Any, logs: Array, data: Data) -> Array:
    """Whether some rows are met exactly, and have a spread of their own that runs to 0."""
    if not all(model.space.angular):  # The height of a density on the line depends on its units.
        return jnp.asarray(False)
    # A margin of e^2 leaves the search room to see the spike before rounding stalls it.
    return is_too_tall(logs / len(model.space.angular) + 2, data.sample)


def _conclude(
    estimator: Estimator[Any], coordinates: Coordinates, best: Minimum, data: Data, at: Any
) -> Estimate:
    model, sample, eps = estimator.model, data.sample, epsilon(best.x)

    def flat(x: Array) -> Array:
        params = coordinates.params(x, data)
        params = in_order(model, params) if model.component_groups else params
        return ravel_pytree([params[name] for name in model.domains])[0]

    def named(values: Array) -> Params:
        parts = ravel_pytree([jnp.zeros(shape, values.dtype) for shape in model.shapes.values()])
        return dict(zip(model.domains, parts[1](values), strict=True))

    # The ridge keeps the other errors finite when a predictor has run off to an end of its link.
    ridge = jnp.diag(jnp.asarray(eps**0.6 * coordinates.has_ends, best.x.dtype))
    inverse, jacobian = positive_inverse(at.hessian + ridge), jax.jacfwd(flat)(best.x)
    covariance = combined(combined(jacobian, inverse.matrix), jacobian.T)
    definite = (inverse.least_pivot > 1e3 * eps) & jnp.isfinite(inverse.matrix).all()
    variances, params = diagonal(covariance), named(flat(best.x))
    reach = (jacobian**2 * coordinates.has_ends.astype(jacobian.dtype)[None]).sum(1)
    ran_off = definite & (reach > 0) & (variances > eps**-0.36 * reach)
    capped = {name: each > 0 for name, each in named(ran_off.astype(reach.dtype)).items()}

    found = jnp.isfinite(best.value)

    def information(smooth: Params) -> tuple[Array, Params, Array]:
        every = named(variances)
        return -at.loss, {k: jnp.where(smooth[k], every[k], jnp.nan) for k in smooth}, definite

    ends = best.converged & found, ~found & best.met_spike
    choices = model.with_role("choice")
    optimum = Optimum(params, *ends, capped, discrete=choices, information=information)
    fit = conclude(estimator, sample, optimum, data.fixed, lambda _: -at.loss)
    size = coordinates.size
    collinear = jnp.stack([each.is_collinear for each in data.bases]).any()
    few = sample.size <= size
    status = jnp.select([few, collinear], [Status.TOO_FEW_DATA, Status.DEGENERATE], fit.status)
    # A perfect fit keeps its coefficients, but those of a step would only mislead.
    is_shown = found | (best.met_spike & _collapses(model, at.logs, data))
    blank = partial(jnp.where, few | collinear | ~is_shown, jnp.nan)
    assert best.rival is not None
    extras = {
        COVARIANCE: jnp.where(status <= Status.BOUNDARY, covariance / sample.n, jnp.nan),
        LEAD: sample.n * (best.rival[0] - best.value),
        LEAD_OVER_STEPS: sample.n * (best.rival[1] - best.value),
        COLLINEAR: collinear,
    }
    return replace(
        fit,
        params=jax.tree.map(blank, fit.params),
        stderr=jax.tree.map(blank, fit.stderr),
        loglik=blank(fit.loglik),
        n_params=jnp.asarray(size),
        status=status.astype(fit.status.dtype),
        extras=lax.stop_gradient(extras),
    )
