"""Draw a whole mixture afresh, so as to reach a mode in which every component differs.

The move is iterated importance resampling (Andrieu et al. 2010): the present state competes with
many proposals, each by its importance weight. That leaves the posterior invariant, however poor the
proposals. They come from clouds that were fitted to the warm-up, with the components in order.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxcirc.core.sampling.clouds import Clouds
from jaxcirc.core.sampling.uniforms import uniforms
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.mixtures.tempered.target import Replica, Target
from jaxcirc.numerics.arrays import select

_PROPOSALS = 31


def flattened(target: Target, replica: Replica) -> Array:
    """Each component's point and the root of its weight, in order. What is not free is NaN."""
    weights = replica.weights[: target.slots]
    places = jnp.hstack([replica.points, jnp.sqrt(weights)[:, None]])
    rows, count = np.arange(target.slots)[:, None], (weights > 0).sum()
    free = jnp.hstack(
        [
            (rows < count) & ((rows == 0) | ~target.chart.is_common[None]),
            rows < count - (not target.chart.model.uniform),
        ]
    )
    return jnp.where(free, places[_order(target, replica, 0.0)], jnp.nan).ravel()


def circular_axes(chart: Chart) -> np.ndarray:
    """Of a flattened state."""
    return np.tile(np.append(chart.is_circular, False), chart.model.k)


def redraw(key: Array, stream: Array, target: Target, replica: Replica, clouds: Clouds) -> Replica:
    circular = circular_axes(target.chart)
    u = uniforms(key, stream, 1 + _PROPOSALS, 1 + clouds.uniforms)
    # A new component takes the slot of the old one of its rank, or an empty slot at random.
    order = _order(target, replica, u[0, -target.slots :])
    flats, kept = jax.vmap(lambda u: clouds.draw(u, circular))(u[1:, 1:])
    points, weights, allowed = jax.vmap(partial(_restored, target, replica, order))(flats)
    held = flattened(target, replica), *replica[:2], True
    proposed = flats, points, weights, kept & allowed
    flats, points, weights, allowed = (
        jnp.concatenate([jnp.asarray(a)[None], b]) for a, b in zip(held, proposed, strict=True)
    )
    each = jax.vmap(target.scored)(points, weights)
    logs = jax.vmap(partial(_log_posterior, target))(each, flats)
    # The greatest score falls on each state in proportion to its importance weight.
    scores = logs - clouds.log_density(flats, circular) - jnp.log(-jnp.log(u[:, 0]))
    winner = jnp.argmax(jnp.where(allowed, scores, -jnp.inf))
    return jax.tree.map(lambda leaf: leaf[winner], each)


def _order(target: Target, replica: Replica, ties: Array | float) -> Array:
    positions = jax.vmap(target.chart.position)(replica.points)
    return jnp.argsort(jnp.where(replica.weights[: target.slots] > 0, positions, 2 + ties))


def _restored(
    target: Target, replica: Replica, order: Array, flat: Array
) -> tuple[Array, Array, Array]:
    """The points and weights that flatten to this, and whether there are any."""
    chart, places = target.chart, flat.reshape(target.slots, -1)
    points = jnp.where(chart.is_common[None], places[:1, :-1], places[:, :-1])
    roots, filled = places[:, -1], ~jnp.isnan(points).any(1)
    points = jnp.where(jnp.isnan(points), replica.points[order], points)
    weights, ranks = jnp.nan_to_num(roots) ** 2, jnp.argsort(order)
    left = 1 - weights.sum()
    if chart.model.uniform:
        weights = jnp.append(weights[ranks], left)
    else:
        weights = jnp.where(filled & jnp.isnan(roots), left, weights)[ranks]
    allowed = (left > 0) & ~(roots <= 0).any() & ((points > 0) & (points < 1)).all()
    allowed &= ((jnp.diff(jax.vmap(chart.position)(points)) > 0) | ~filled[1:]).all()
    return *select(allowed, (points[ranks], weights), replica[:2]), allowed


def _log_posterior(target: Target, replica: Replica, flat: Array) -> Array:
    """Of the flattened state, up to a constant."""
    roots, count = (
        flat.reshape(target.slots, -1)[:, -1],
        (replica.weights[: target.slots] > 0).sum(),
    )
    prior = target.of_points(replica.points, replica.weights)[1] + target.of_weights(
        replica.weights
    )
    return replica.loglik + prior + jnp.nansum(jnp.log(2 * roots)) + gammaln(count + 1.0)
