"""The entropy and the Kullback-Leibler divergence of pairs, and of a conditional on the line."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support.information import mean_if_whole
from jaxcirc.distributions._support.landmarks import is_double
from jaxcirc.distributions._support.members import over_members

_GRID = 384


class Rule(NamedTuple):
    """Nodes and weights, with a row for each value of the first variable."""

    x: Array
    """A column. A distribution on the line ignores it."""
    y: Array
    weights: Array


@small_jit
def entropy(dist: Any) -> Array:
    return -over_members(_mean_log_ratio, 1, dist)


@small_jit
def divergence(p: Any, q: Any) -> Array:
    return over_members(_mean_log_ratio, 1, p, q)


def torus_grid(like: Array) -> Rule:
    """The trapezoid rule, which is exact for a smooth density that is wider than its step."""
    angles = jnp.asarray((np.arange(_GRID) + 0.5) * TAU / _GRID, like.dtype)
    weights = jnp.full((_GRID, _GRID), (TAU / _GRID) ** 2, like.dtype)
    return Rule(angles[:, None], jnp.broadcast_to(angles, weights.shape), weights)


def _mean_log_ratio(like: Array, *dists: Any) -> Array:
    """As in `information`. The first distribution gives the rule."""
    still = lax.stop_gradient(dists)
    rule = still[0]._rule(like, *still[1:])

    def logs(dists: Any, x: Array, y: Array) -> tuple[Array, Array]:
        first, *others = (each._log_prob_of(x, y) for each in dists)
        return first, first - sum(others)

    first, ratio = logs(still, rule.x, rule.y)
    usable = (rule.weights > 0) & (first != -jnp.inf) & (ratio != jnp.inf)
    infinite = jnp.where(ratio == jnp.inf, rule.weights * jnp.exp(first), 0).sum()
    tolerance = 1e-4 if is_double(like) else 1e-2

    def mean(first: Array, ratio: Array) -> Array:
        masses = jnp.where(usable, rule.weights * jnp.exp(first), 0)
        return mean_if_whole(masses, jnp.where(usable, ratio, 0), tolerance)

    def with_derivatives(dists: Any) -> Array:
        """Usable nodes stand in for the others, which would spoil the derivatives."""
        heights = jnp.where(usable, first, -jnp.inf)
        y = jnp.where(usable, rule.y, jnp.take_along_axis(rule.y, heights.argmax(1)[:, None], 1))
        rows = jnp.where(usable.any(1), jnp.arange(len(y)), heights.max(1).argmax())
        return mean(*logs(dists, rule.x[rows], y[rows]))

    # Only its derivatives are used, so XLA drops it from a plain call.
    result = mean(first, ratio) + _only_derivatives(with_derivatives(dists))
    return jnp.where(infinite > tolerance / 10, jnp.inf, result)


@jax.custom_jvp
def _only_derivatives(x: Array) -> Array:
    return jnp.zeros_like(x)


_only_derivatives.defjvps(lambda change, *_: change)
