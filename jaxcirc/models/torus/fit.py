"""The fit of one bivariate von Mises, which is also where a mixture of them begins.

At given centres the likelihood is concave in the rest. But it can have several maxima in the
centres, since a bimodal member may straddle two clusters. So the scout climbs from a grid of them.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.core.conclusion import Optimum, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import Solver, stationary
from jaxcirc.distributions._support.starts import even_points
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures import folds
from jaxcirc.models.mixtures.pairs.components import Data
from jaxcirc.models.mixtures.pairs.fit import estimate_pair_mixture
from jaxcirc.models.torus.components import TorusComponents
from jaxcirc.models.torus.scout import independent

_CENTRES = 32
_STEPS = 16


class _Single(NamedTuple):
    x: Array
    converged: Array


def estimate_single(estimator: Estimator[Any], rows: Rows) -> Estimate:
    kind = TorusComponents(estimator.model, tuple(sorted(rows.fixed)))
    return _finish(kind, estimator, rows, *_search(kind, estimator.solver, rows))


def estimate_mixture(estimator: Estimator[Any], rows: Rows) -> Estimate:
    kind = TorusComponents(estimator.model.component, tuple(sorted(rows.fixed)))
    _, own, converged, _ = _search(kind, estimator.solver, rows)
    return estimate_pair_mixture(kind, estimator, rows, _Single(own, converged))


@kernel(static=2, loops=True)
def _search(kind: TorusComponents, solver: Solver, rows: Rows) -> tuple[Data, Array, Array, Array]:
    """The data, the best coordinates, whether they are a maximum, and whether they form a spike."""
    full = each_row(kind.observe)(*rows)
    data = lax.stop_gradient(full)
    scouted = row_by_row(partial(map_lanes, partial(_starts, kind), 16))
    best = kind.polish(solver, scouted(data), data)
    own = each_row(lambda x, caps: folds.unpack(x, caps)[0][0])(best.x, data.caps)
    # Rounding stops a collapse somewhat short of the caps.
    reach = jnp.where(best.converged, 0.9, 0.6).astype(own.dtype)
    is_huge = (jnp.abs(own) > reach[:, None] * data.caps).any(1)
    # A huge fixed value can make the others huge too, but not the likelihood.
    return full, own, best.converged & ~is_huge, is_huge & (best.value < 1 + 2 * LOG_TAU)


def _starts(kind: TorusComponents, data: Data) -> Array:
    """The best that the scout finds, the best unlike it, and where it gets from independence."""
    scout = kind.scout(data)
    moments = scout.moments(data.sample.shares.astype(scout.dtype)[None])
    # Half a turn of each centre is enough if the kappas may change their signs.
    grid = (even_points(_CENTRES - 1, 2) - 0.5) * np.pi * (2 if kind.fixed else 1)
    grid = jnp.pad(
        grid.astype(scout.dtype) * data.context.senses.astype(scout.dtype)[None], [(0, 0), (0, 3)]
    )
    state = jnp.concatenate([independent(moments), grid])
    state = lax.fori_loop(
        0, _STEPS, lambda _, each: scout.step(each, moments), scout.allowed(state)
    )
    scores = jnp.nan_to_num(scout.mean_logs(state, moments), nan=-jnp.inf)
    best = jnp.argmax(scores)
    apart = jnp.abs(jnp.sin(state[:, :2] - state[best, :2][None])).max(1) > 0.2
    picks = jnp.stack([best, jnp.argmax(jnp.where(apart, scores, -jnp.inf)), 0 * best])
    is_worthy = jnp.stack([True, scores[picks[1]] > scores[best] - 0.1, apart[0]])
    free = scout.leave(state[picks])
    found = jnp.stack([folds.pack(each[None], jnp.ones(1, free.dtype), data.caps) for each in free])
    return jnp.where(is_worthy[:, None], found, jnp.nan)


@kernel(static=2, loops=True)
def _finish(kind: TorusComponents, estimator: Estimator[Any], rows: Rows, *found: Any) -> Estimate:
    model = estimator.model

    def finish(
        values: Array, weights: Array, fixed: Params, data: Data, own: Array, *ended: Array
    ) -> Estimate:
        x = lax.stop_gradient(folds.pack(own[None], jnp.ones(1, own.dtype), data.caps))
        own = folds.unpack(stationary(kind.loss, x, data), data.caps)[0][0]
        params, sample = kind.report(own, own > 0, data)[0], model.space.observe(values, weights)
        optimum = Optimum(params | fixed, *ended)
        mean_logpdf = kind.mean_logpdf(model, params, sample, data)
        return conclude(estimator, sample, optimum, fixed, mean_logpdf)

    return map_lanes(finish, lane_count(4 * rows.weights.shape[1]), *rows, *found)
