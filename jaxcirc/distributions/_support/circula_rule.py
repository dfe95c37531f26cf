"""Quadrature that follows a circula's ridge: each value of the first has its own panels."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.wrapping import TAU, wrap
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.landmarks import is_double, rule_on
from jaxcirc.distributions._support.pair_information import Rule
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.numerics.arrays import tiny

_LEVELS = 32


class Axis:
    """Panels for one variable, which suit its margin in each of the distributions.

    A positive variable is integrated in its logarithm.
    """

    def __init__(self, like: Array, each: list[Any]) -> None:
        self.order, self.margins = 6 if is_double(like) else 4, each
        self.in_logs = getattr(each[0].support, "lower_bound", None) == 0
        if isinstance(each[0], CircularDistribution):
            marks = each[0]._landmarks(like)
            for other in each[1:]:
                marks = marks.joined(other._landmarks(like))
            edges = jnp.sort(wrap(marks.anchor + marks.all_edges()))
            self.edges = jnp.pad(edges, 1, constant_values=(0, TAU))
        else:
            reach = 30 if is_double(like) else 15
            logits = np.sinh(np.linspace(-1, 1, 33) * math.asinh(reach))
            levels = jnp.asarray(1 / (1 + np.exp(-logits)), like.dtype)
            edges = jnp.sort(jnp.concatenate([margins.icdf(margin, levels) for margin in each]))
            edges = jnp.minimum(edges, 1 / tiny(like) ** 0.9)
            self.edges = jnp.log(jnp.maximum(edges, tiny(like) ** 0.9)) if self.in_logs else edges

    def rule(self, edges: Array) -> tuple[Array, Array]:
        """With these edges as well as its own."""
        edges = jnp.sort(jnp.append(self.edges, edges))
        x, weights = (each.ravel() for each in rule_on(edges, self.order))
        return (jnp.exp(x), weights * jnp.exp(x)) if self.in_logs else (x, weights)

    def inverse(self, which: int) -> Callable[[Array], Array]:
        """A margin's quantiles, by interpolation, which is close enough for edges."""
        x = rule_on(self.edges, 2 * self.order)[0].ravel()
        levels = margins.cdf(self.margins[which], jnp.exp(x) if self.in_logs else x)
        levels = jax.lax.cummax(levels)
        return lambda u: jnp.interp(u, levels, x)


def binding_turns(binding: Any, like: Array) -> Array:
    marks = binding._landmarks(like)
    return (marks.anchor + marks.all_edges()) / TAU


def pair_rule(like: Array, circulas: list[Any]) -> Rule:
    across = Axis(like, [each.first for each in circulas])
    along = Axis(like, [each.second for each in circulas])
    levels = (jnp.arange(_LEVELS, dtype=like.dtype) + 0.5) / _LEVELS
    x, widths = across.rule(across.inverse(0)(levels))
    edges = []
    for i, each in enumerate(circulas):
        turns = margins.cdf(each.first, x)[:, None] - binding_turns(each.binding, like)[None]
        edges.append(along.inverse(i)(each.q * turns % 1))
    y, weights = jax.vmap(along.rule)(jnp.concatenate(edges, axis=1))
    return Rule(x[:, None], y, widths[:, None] * weights)
