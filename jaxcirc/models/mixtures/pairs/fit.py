"""A mixture of pairs grows from the fit of one component, so that it never falls as k rises.

Each round scouts many starts by EM, and gives the best few to Newton's method. All the rounds are
one loop over the largest mixture, in which the components that are yet to come have no weight. So
the program is no larger for ten components than for two.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import Solver, stationary
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures import common, folds
from jaxcirc.models.mixtures.pairs import scouting
from jaxcirc.models.mixtures.pairs.components import Components, Data
from jaxcirc.models.mixtures.pairs.layout import PairMixtureLayout
from jaxcirc.numerics.arrays import epsilon, select

_SEARCHED_UP_TO = 2048


class Found(NamedTuple):
    x: Array
    value: Array
    converged: Array


def estimate_pair_mixture(
    kind: Components, estimator: Estimator[PairMixtureLayout], rows: Rows, single: Any
) -> Estimate:
    """`single` is the fit of one component. It has a flag `converged`."""
    data, found = _search(kind, estimator.model.k, estimator.solver, rows, single)
    return _finish(kind, estimator, rows, data, found)


def _rounds(k: int) -> np.ndarray:
    """For each round, how many components are in use, and which of them is placed anew."""
    slots = {j: [j - 1, *range(j - 1)] for j in range(2, k + 1)}
    return np.array([(j, slot) for j in slots for slot in slots[j]], np.int32)


@kernel(static=3, loops=True, bulk=6)
def _search(
    kind: Components, k: int, solver: Solver, rows: Rows, single: Any
) -> tuple[Data, Found]:
    full, own = each_row(kind.prepare)(*rows, lax.stop_gradient(single))
    data, own = lax.stop_gradient((full, own))

    def alone(own: Array, data: Data) -> Array:
        roots = (np.arange(k) == 0).astype(own.dtype)
        return folds.pack(jnp.tile(jnp.nan_to_num(own), (k, 1)), roots, data.caps)

    x, length = each_row(alone)(own, data), rows.weights.shape[1]
    first = Found(x, each_row(kind.loss)(x, data), single.converged)
    if k == 1:
        return full, first
    if length <= _SEARCHED_UP_TO:
        return full, _grow(kind, k, solver, data, first)
    few = each_row(partial(_stand_in, kind))(data)
    rough = _grow(kind, k, solver, few, first._replace(value=each_row(kind.loss)(x, few)))
    return full, _better(first, kind.polish(solver, rough.x[:, None], data))


def _stand_in(kind: Components, data: Data) -> Data:
    """A systematic resample of a long sample."""
    sample = data.sample
    picks = scouting.Places.of(sample, kind.model.space).spread(sample.shares, _SEARCHED_UP_TO)
    even = jnp.full(len(picks), 1 / len(picks), sample.shares.dtype)
    few = sample._replace(
        theta=sample.theta[picks], shares=even, n=jnp.minimum(sample.n, len(picks))
    )
    return data._replace(sample=few, waves=kind.waves(few))


def _grow(kind: Components, k: int, solver: Solver, data: Data, first: Found) -> Found:
    count, length = data.sample.shares.shape

    def by_rows(function: Any) -> Any:
        mapped = partial(map_lanes, function, lane_count(16 * k * length))
        return row_by_row(mapped) if kind.is_lean else mapped

    def survey(data: Data) -> Array:
        distances = scouting.neighbourhoods(data.sample, kind.model.space, kind.scout(data).dtype)
        return scouting.candidates(kind, distances, data)

    options = map_lanes(survey, lane_count(8 * length), data)

    def propose(turn: Array, slot: Array, x: Array, options: Array, data: Data) -> Array:
        """Nothing for a row that only pads its block."""
        starts = partial(scouting.starts, kind, turn, slot, x, options, data)
        return lax.cond(
            data.sample.n > 0, starts, lambda: jnp.tile(jnp.nan * x, (kind.polished, 1))
        )

    def attempt(best: Found, step: tuple[Array, Array]) -> tuple[Found, None]:
        turn, (size, slot) = step
        now = data._replace(in_use=jnp.broadcast_to(np.arange(k) < size, (count, k)))
        settings = jnp.full(count, turn), jnp.full(count, slot)
        starts = by_rows(propose)(*settings, best.x, options, now)
        return _better(best, kind.polish(solver, starts, now)), None

    rounds = _rounds(k)
    return lax.scan(attempt, first, (np.arange(len(rounds), dtype=np.int32), rounds))[0]


def _better(old: Found, new: Any) -> Found:
    gain, noise = old.value - new.value, epsilon(old.value) ** 0.7
    is_better = (gain > noise) | ((gain > -noise) & ~old.converged)
    return each_row(select)(is_better, Found(new.x, new.value, new.converged), old)


@kernel(static=2, loops=True)
def _finish(
    kind: Components, estimator: Estimator[PairMixtureLayout], rows: Rows, data: Data, found: Found
) -> Estimate:
    model = estimator.model
    fixed = (*rows.fixed, *model.with_role("choice"))

    def finish(values: Array, weights: Array, held: Params, data: Data, found: Found) -> Estimate:
        x = stationary(kind.loss, lax.stop_gradient(found.x), data)
        components, roots = folds.unpack(x, data.caps)
        shares, at_caps = common.weights_of(roots), folds.at_caps(components, data.caps)
        params, capped = jax.vmap(kind.report, (0, 0, None))(components, at_caps, data)
        capped = {name: flags & (shares > 0) for name, flags in capped.items()}
        keys = [domain.tidy(params[name]) for name, domain in kind.model.domains.items()]
        order = jnp.lexsort(keys[::-1])
        params, capped = jax.tree.map(
            lambda each: each[order], (params | {"weights": shares}, capped)
        )
        # The parameters of a component with no weight are arbitrary.
        idle = {name: params["weights"] == 0 for name in kind.model.domains if name not in held}
        sample = model.space.observe(values, weights)
        optimum = Optimum(params | held, found.converged, _is_tied(sample, model.k), capped, idle)
        mean_logpdf = kind.mean_logpdf(model, params, sample, data)
        estimate = conclude(estimator, sample, optimum, fixed, mean_logpdf)
        return replace(estimate, extras={"capped": any_flag(capped.values())})

    return map_lanes(finish, lane_count(4 * model.k * rows.weights.shape[1]), *rows, data, found)


def _is_tied(sample: Sample, k: int) -> Array:
    """Whether each component could sit on a value of its own, in either variable."""
    values = jnp.where(sample.shares[None] > 0, sample.theta.T, sample.anchor[:, None])
    gaps = jnp.diff(compression.in_order(values), axis=1)
    return jnp.any((gaps > 64 * epsilon(gaps) * jnp.abs(values).max(1, keepdims=True)).sum(1) < k)
