"""The likeliest weights for given terms: a concave problem, whose answer has many zeros.

The weights are fitted as a Poisson process's rates, which sum to 1 at the optimum.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.models.polynomials.basis import safe_log
from jaxcirc.numerics.arrays import epsilon, select

_MOST_STEPS = 100
_LEAST_STEP = 2.0**-30


class _Ascent(NamedTuple):
    weights: Array
    value: Array
    steps: Array
    done: Array


class _Pivoting(NamedTuple):
    tableau: Array
    is_free: Array
    weights: Array
    pivots: Array
    done: Array


def em_steps(design: Array, shares: Array, weights: Array, steps: Array) -> tuple[Array, Array]:
    """The weights after EM, and their mean log-likelihood. `design` has a row for each term."""
    weights = lax.fori_loop(0, steps, lambda _, w: w * (design @ (shares / (w @ design))), weights)
    return weights, safe_log(weights @ design) @ shares


def best_weights(design: Array, shares: Array, start: Array) -> tuple[Array, Array]:
    """The weights and their mean log-likelihood, by Newton steps that keep them at 0 or above."""
    eps = epsilon(shares)

    def judged(weights: Array) -> tuple[Array, Array]:
        weights = weights / weights.sum()
        return weights, safe_log(weights @ design) @ shares

    def step(state: _Ascent) -> _Ascent:
        ratios = design / (state.weights @ design)[None]
        slopes = ratios @ shares - 1
        curvature = (ratios * shares[None]) @ ratios.T
        # The ridge only shortens the step.
        curvature += (
            max(1e-9, 100 * eps) * jnp.eye(len(slopes), dtype=slopes.dtype) * (1 + curvature)
        )
        move = _bounded_step(curvature, slopes, state.weights)

        def shorten(trial: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            return trial[0] / 2, *judged(state.weights + trial[0] * move)

        # The last step gains less than rounding can show, and is taken on trust.
        is_last, is_finite = slopes @ move < 64 * eps, jnp.isfinite(move).all()
        floor = jnp.where(is_last, state.value - 64 * eps, state.value)
        _, weights, value = lax.while_loop(
            lambda trial: ~(trial[2] > floor) & (trial[0] > _LEAST_STEP) & is_finite,
            shorten,
            (jnp.ones_like(floor), state.weights, jnp.full_like(floor, -jnp.inf)),
        )
        weights, value = select(gained := value > floor, (weights, value), state[:2])
        return _Ascent(weights, value, state.steps + 1, is_last | ~gained)

    first = _Ascent(*judged(start), jnp.asarray(0), jnp.asarray(False))
    return lax.while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), step, first)[:2]


def _bounded_step(curvature: Array, slopes: Array, weights: Array) -> Array:
    """The step to the top of the quadratic model among weights of at least 0.

    It is Lawson and Hanson's active-set method. The tableau is the curvature, with the steps of
    the free weights exchanged for their slopes, so that freeing or binding a weight is one pivot.
    """
    index, tolerance = jnp.arange(len(weights)), max(1e-11, 8 * epsilon(weights))

    def pivot(state: _Pivoting) -> _Pivoting:
        tableau, is_free, current = state[:3]
        solved = tableau @ jnp.where(is_free, slopes, -weights)
        target = jnp.where(is_free, weights + solved, 0)
        reach = jnp.where(target < 0, current / (current - target), jnp.inf)
        pull = jnp.where(is_free, 0, slopes - solved)
        is_blocked = reach.min() < jnp.inf
        j = jnp.argmax(jnp.where(is_blocked, -reach, pull))
        at_j, row, column = index == j, tableau[j], tableau[:, j]
        moved = current + jnp.minimum(reach.min(), 1) * (target - current)
        rest = jnp.where(at_j[:, None] | at_j[None], 0, tableau)
        tableau = rest - jnp.outer(jnp.where(at_j, 1, column), jnp.where(at_j, -1, row)) / row[j]
        done = ~is_blocked & ~(pull.max() > tolerance)
        moved = jnp.where(at_j & is_blocked, 0, jnp.maximum(moved, 0))
        return _Pivoting(tableau, is_free ^ at_j, moved, state.pivots + 1, done)

    first = _Pivoting(curvature, index < 0, 0 * weights, jnp.asarray(0), jnp.asarray(False))
    last = lax.while_loop(lambda s: ~s.done & (s.pivots < 20 * len(weights)), pivot, first)
    return last.weights - weights
