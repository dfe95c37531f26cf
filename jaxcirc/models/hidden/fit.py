"""A hidden Markov model's fit: scout by EM, fit the emission to each state, and polish."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import Tracer

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.labels import in_order
from jaxcirc.core.search import Minimum, Solver, minimise
from jaxcirc.distributions.domains import Params, Weight
from jaxcirc.distributions.recipe import Chart
from jaxcirc.models.circulas.closed_forms import VON_MISES
from jaxcirc.models.hidden.chart import Coordinates, Data
from jaxcirc.models.hidden.emissions import ZERO_MASS
from jaxcirc.models.hidden.layout import HiddenLayout
from jaxcirc.models.hidden.scouting import Runs, Scout, Statistics, shortened, von_mises_fit
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.linalg import positive_inverse

_COST = 16  # Of a row, in angles of a family.
_BULK = 5  # The recursions are many small loops, which are slow to compile.


def estimate_hidden(estimator: Estimator[HiddenLayout], rows: Rows) -> Estimate:
    model, frozen = estimator.model, jax.tree.map(_frozen, rows)
    general = replace(model, stationary=False)
    if model.emitted == VON_MISES and not rows.fixed:
        starts, gaps = _von_mises_starts(general, frozen.values)
    else:
        parts, moves, zeros, gaps = _partitions(general, frozen)
        method = "two_step" if "two_step" in model.emitted.methods else "mle"
        fits = model.emitted.estimate(Estimator(model.emitted, method, Solver()), parts)
        starts = _joined(general, fits, moves, zeros)
    return _polish(estimator, rows, starts, gaps)


def _frozen(leaf: Any) -> Any:
    return lax.stop_gradient(leaf) if isinstance(leaf, Tracer) else leaf


def _rivals(model: HiddenLayout) -> int:
    """How many of the scout's runs are polished."""
    return 1 if model.k == 1 else 2 * model.k


def _observe(model: HiddenLayout, values: Array) -> Sample:
    return model.space.observe(values, jnp.ones(len(values), values.dtype))


def _scouted(scout: Scout, samples: Sample, count: int) -> tuple[Statistics, Runs]:
    lanes = lane_count(_COST * samples.shares.shape[1])
    statistics = each_row(scout.prepare)(samples)
    runs = row_by_row(lambda each: map_lanes(scout.search, lanes, each))(statistics)
    return statistics, each_row(partial(scout.best, count=count))(runs)


def _short(model: HiddenLayout, values: Array) -> tuple[Array, Sample]:
    rows = shortened(values, _observe(model, values))
    return rows, _observe(model, rows)


@kernel(static=1, loops=True, bulk=_BULK)
def _von_mises_starts(model: HiddenLayout, values: Array) -> tuple[Params, Array]:
    """The scout's stand-in is then the model itself."""
    samples = each_row(partial(_short, model))(values)[1]
    statistics, runs = _scouted(Scout(model.space, model.k), samples, _rivals(model))
    drop, rise = jnp.unstack(runs.means[:, :, 0], axis=2)
    kappa = von_mises_fit(drop, rise, statistics.least[:, :, None])[0]
    turn = jnp.arctan2(rise, 1 - drop).astype(values.dtype)
    mu = each_row(Sample.resultant)(samples).direction[:, None, None] + turn
    # A run that trails so far is no answer, even if all the others end in spikes.
    trails = (runs.score[:, :1] - runs.score).astype(values.dtype) > 30 + 0.05 * samples.n[:, None]
    chain = _chain(jnp.where(trails[..., None, None], jnp.nan, runs.moves.astype(values.dtype)))
    return {"mu": mu, "kappa": kappa.astype(values.dtype)} | chain, _gaps(statistics, values)


def _gaps(statistics: Statistics, like: Array) -> Array:
    return jnp.sqrt(8 * statistics.least).astype(like.dtype)


@kernel(static=1, loops=True, bulk=_BULK)
def _partitions(model: HiddenLayout, rows: Rows) -> tuple[Rows, Array, Array, Array]:
    """For each state of each rival, the rows with their shares, and the share of zeros."""
    values, samples = each_row(partial(_short, model))(rows.values)
    shares, moves, dtype = [], [], values.dtype
    # States may differ in more than their means and spreads.
    is_plain = model.emitted == VON_MISES or model.emission.is_independent or model.k == 1
    for shaped in (False,) if is_plain else (False, True):
        scout = Scout(model.space, model.k, shaped)
        statistics, runs = _scouted(scout, samples, _rivals(model))
        of_rivals = jax.vmap(scout.membership, (None, 0, 0))
        shares.append(each_row(of_rivals)(statistics, runs.means, runs.moves).astype(dtype))
        moves.append(runs.moves.astype(dtype))
    weights = jnp.nan_to_num(jnp.concatenate(shares, axis=1), nan=1) + 1e-4
    values = values[..., :2] if model.emission.is_paired else values[..., 0]
    zeros = jnp.zeros(weights.shape[:3], dtype)
    if model.emission.has_zeros:
        y = values[:, None, None, :, 1]
        zeros = jnp.where(y == 0, weights, 0).sum(-1) / jnp.where(y >= 0, weights, 0).sum(-1)
        values = jnp.where(values[..., 1:] == 0, jnp.nan, values)
    fixed = {
        name: jnp.broadcast_to(value.reshape(len(value), 1, -1), zeros.shape).ravel()
        for name, value in rows.fixed.items()
    }
    parts = Rows(jnp.repeat(values, zeros[0].size, axis=0), weights.reshape(zeros.size, -1), fixed)
    return parts, jnp.concatenate(moves, axis=1), zeros, _gaps(statistics, values)


@kernel(static=1)
def _joined(model: HiddenLayout, fits: Estimate, moves: Array, zeros: Array) -> Params:
    own = {k: v.reshape(zeros.shape + v.shape[1:]) for k, v in fits.arguments.items()}
    own |= {ZERO_MASS: zeros}
    return {name: own[name] for name in model.emission.declared} | _chain(moves)


def _chain(moves: Array) -> Params:
    moves /= moves.sum(-1, keepdims=True)
    return {"transition": moves[..., :-1, :], "initial": moves[..., -1, :]}


@kernel(static=1, loops=True, bulk=_BULK)
def _polish(
    estimator: Estimator[HiddenLayout], rows: Rows, starts: Params, gaps: Array
) -> Estimate:
    model, n = estimator.model, rows.weights.shape[1]
    coordinates = Coordinates(model, tuple(sorted(rows.fixed)))

    def prepare(values: Array, weights: Array, fixed: Params, starts: Params, gaps: Array) -> Data:
        data = coordinates.prepare(model.space.observe(values, weights), fixed, gaps)
        return data._replace(starts=_vectors(coordinates, starts, data))

    def margin(data: Data) -> Array:
        is_exact = model.emitted == VON_MISES and not rows.fixed
        return 0.002 + 4 / data.sample.n if is_exact else 0.1 + 20 / data.sample.n

    chart = Chart(
        starts=lambda data: data.starts[:, None],
        loss=coordinates.loss,
        params=coordinates.params,
        margin=margin,
        rough_loss=lambda x, data: jnp.where(
            (data.starts == x[None]).all(1), data.scores, jnp.inf
        ).min(),
        keeps_hessian=True,
        unbounded=True,
        derivatives=coordinates.derivatives,
        is_spike=coordinates.is_spike,
    )

    def score(data: Data) -> Array:
        """One by one, since most of the starts are usually NaN and cost nothing."""

        def of_one(x: Array) -> Array:
            return lax.cond(jnp.isnan(x).any(), lambda: x.sum(), lambda: coordinates.loss(x, data))

        return lax.map(of_one, data.starts)

    def search(data: Data) -> Minimum:
        scores = map_lanes(score, lane_count(_COST * n), lax.stop_gradient(data))
        return minimise(chart, data._replace(scores=scores), _COST * n, estimator.solver)

    data = each_row(prepare)(*rows, starts, gaps)
    is_lean = coordinates.is_by_hand and estimator.solver.optimizer is None
    best = (row_by_row(search) if is_lean else search)(data)
    return each_row(partial(_conclude, estimator, coordinates))(best, data)


def _vectors(coordinates: Coordinates, starts: Params, data: Data) -> Array:
    """Each rival, with a lean towards each state as the first."""
    model = coordinates.model
    if model.stationary:
        return jax.vmap(coordinates.pack)({k: v for k, v in starts.items() if k != "initial"})
    lean = 1 / lax.stop_gradient(data.sequences)

    def of_rival(start: Params) -> Array:
        initials = (1 - lean) * start["initial"][None] + lean * jnp.eye(model.k, dtype=lean.dtype)
        return jax.vmap(lambda initial: coordinates.pack(start | {"initial": initial}))(initials)

    vectors = jax.vmap(of_rival)(starts)
    return vectors.reshape(-1, vectors.shape[-1])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _following(coordinates: Coordinates, known: Any, x: Array, data: Data) -> tuple[Array, Array]:
    """The loss and its Hessian as the search left them, with their derivatives."""
    return known


@_following.defjvp
def _following_jvp(coordinates: Coordinates, primals: Any, tangents: Any) -> Any:
    def afresh(x: Array, data: Data) -> tuple[Array, Array]:
        return coordinates.derivatives(x, data)[::2]

    return primals[0], jax.jvp(afresh, primals[1:], tangents[1:])[1]


def _conclude(
    estimator: Estimator[HiddenLayout],
    coordinates: Coordinates,
    best: Minimum,
    data: Data,
) -> Estimate:
    model, sample = estimator.model, data.sample
    value, hessian = _following(coordinates, (best.value, best.hessian), best.x, data)
    found = coordinates.params(best.x, data)
    slopes = jax.jacfwd(coordinates.params)(best.x, data)

    def information(smooth: Params) -> tuple[Array, Params, Array]:
        """The delta method, which is exact at a stationary point."""
        varies = coordinates.flatten(
            {k: jnp.zeros(s, bool) for k, s in model.shapes.items()} | smooth
        )
        identity = jnp.eye(len(varies), dtype=value.dtype)
        inverse = positive_inverse(jnp.where(varies[:, None] & varies[None], hessian, identity))
        definite = (inverse.least_pivot > 1e3 * epsilon(value)) & jnp.isfinite(inverse.matrix).all()
        variances = {}
        for name, flags in smooth.items():
            slope = jnp.where(varies[None], slopes[name].reshape(-1, len(varies)), 0)
            variance = ((slope @ inverse.matrix) * slope).sum(1).reshape(flags.shape)
            if isinstance(model.domains[name], Weight):  # A lone share of 1 is no estimate.
                flags &= model.domains[name].tidy(found[name]) < 1
            variances[name] = jnp.where(flags & definite, variance, jnp.nan)
        return -value, variances, definite

    unused = {}
    if model.emission.has_zeros:  # Without zeros, it is the model that has no such parameter.
        assert sample.seen is not None
        unused[ZERO_MASS] = ~jnp.any(sample.seen[:, 1] & (sample.theta[:, 1] == 0))
    collapsed = any_flag(_is_constant(sample, i) for i in range(len(data.tallest)))
    optimum = Optimum(
        found,
        best.converged,
        collapsed,
        rough=unused,
        met_spike=best.met_spike,
        information=information,
    )
    settled = {*data.fixed, *model.with_role("choice")}
    fit = conclude(estimator, sample, optimum, settled, lambda _: -value)
    idle = sum(model.k * flag.astype(fit.n_params.dtype) for flag in unused.values())
    params, stderr = (in_order(model, each, by=fit.params) for each in (fit.params, fit.stderr))
    return replace(fit, params=params, stderr=stderr, n_params=fit.n_params - idle)


def _is_constant(sample: Sample, variable: int) -> Array:
    half = sample.variable(variable)
    return jnp.all((half.theta == half.anchor) | (half.shares == 0))
