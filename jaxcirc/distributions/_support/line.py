"""The entropy, divergence and CRPS of the linear variable of a pair, alone or given the angle."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support.arguments import as_parameter
from jaxcirc.distributions._support.circula_rule import Axis
from jaxcirc.distributions._support.members import over_values
from jaxcirc.distributions._support.pair_information import Rule
from jaxcirc.distributions.base import StableDistribution


class OnTheLine(StableDistribution):
    def _panels(self, like: Array) -> tuple[Axis, Array]:
        """For one distribution, an axis that spans its mass, and any further edges on it."""
        raise NotImplementedError

    def crps(self, value: ArrayLike) -> Array:
        """The continuous ranked probability score on the line, in the variable's own units."""
        return _crps(self, as_parameter(value))

    def _rule(self, like: Array, *others: Any) -> Rule:
        axis, edges = self._panels(like)
        for other, further in (each._panels(like) for each in others):
            if other.in_logs == axis.in_logs:
                edges = jnp.concatenate([edges, other.edges, further])
        x, weights = axis.rule(edges)
        return Rule(like[None, None], x[None], weights[None])


@small_jit
def _crps(dist: OnTheLine, value: Array) -> Array:
    def of_one(dist: OnTheLine, values: Array) -> Array:
        axis, edges = lax.stop_gradient(dist)._panels(jnp.zeros((), values.dtype))
        low, high = (jnp.exp(e) if axis.in_logs else e for e in (axis.edges[0], axis.edges[-1]))

        def score(value: Array) -> Array:
            inside = jnp.clip(value, low, high)
            x, weights = axis.rule(jnp.append(edges, jnp.log(inside) if axis.in_logs else inside))
            return weights @ (dist.cdf(x) - (x > inside)) ** 2 + jnp.abs(value - inside)

        return jax.vmap(score)(values)

    return over_values(of_one, 64, dist, jnp.asarray(value))
