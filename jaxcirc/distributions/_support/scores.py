"""The continuous ranked probability score of any distribution on the circle.

Arc length is the measure of the diameters that part two angles. So the score is the Brier score of
the half circle from t to t + pi, integrated over t from 0 to pi: a sum in which nothing cancels.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import wrap
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support.landmarks import rule_on
from jaxcirc.distributions._support.members import over_values
from jaxcirc.numerics.arrays import epsilon, tiny


@small_jit
def crps(dist: Any, theta: Array) -> Array:
    return over_values(_of_one, 64, dist, jnp.asarray(theta))


def _of_one(dist: Any, theta: Array) -> Array:
    like = jnp.zeros((), theta.dtype)
    marks = lax.stop_gradient(dist)._landmarks(like)
    edges = jnp.sort((marks.anchor + marks.all_edges()) % math.pi)
    edges = jnp.pad(edges, 1, constant_values=(0, math.pi))
    nodes, weights = rule_on(edges)

    # Each angle leaves the half circle, or enters it, within one panel.
    theta = wrap(theta)
    enters = theta >= math.pi
    crossing = jnp.where(enters, theta - math.pi, theta)
    panel = jnp.searchsorted(edges[1:-1], lax.stop_gradient(crossing), method="compare_all")
    shares, part_weights = rule_on(jnp.arange(2, dtype=like.dtype))
    span = (crossing - edges[panel])[:, None]

    t = jnp.concatenate([nodes, edges[panel, None] + span * shares])
    t = jnp.clip(t, tiny(t) ** 0.4, math.pi * (1 - 2 * epsilon(t)))  # Off a pole at 0.
    start, end = dist._quick_cdf(jnp.stack([t, t + math.pi]))
    mass, part = jnp.split(end - start, [len(nodes)])

    outside, inside = ((weights * miss**2).sum(1) for miss in (mass, 1 - mass))
    correction = (span * part_weights * (2 * part - 1)).sum(1)
    entering = _before(outside)[panel] + _from(inside)[panel] + correction
    leaving = _before(inside)[panel] + _from(outside)[panel] - correction
    return jnp.where(enters, entering, leaving)


def _before(terms: Array) -> Array:
    return jnp.cumulative_sum(terms, include_initial=True)


def _from(terms: Array) -> Array:
    return jnp.cumsum(terms[::-1])[::-1]
