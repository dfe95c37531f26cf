"""Elementwise root finding, with implicit derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.numerics.arrays import epsilon

_MAX_STEPS = 200


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_move: Array
    earlier_move: Array
    done: Array
    steps: Array


def invert_increasing(
    function: Callable[[Array], Array],
    target: Array,
    guess: Array,
    low: ArrayLike,
    high: ArrayLike,
    is_root: ArrayLike = False,
) -> Array:
    """Solve function(x) = target in [low, high], by Newton's method with bisection as a guard.

    `function` acts elementwise, and `guess` has the shape of the result. Where `is_root` holds,
    the guess is kept.
    """
    eps = epsilon(guess)

    def solve(residual: Callable[[Array], Array], x: Array) -> Array:
        def step(state: _Bracket) -> _Bracket:
            x = state.x
            error, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
            low, high = jnp.where(error < 0, x, state.low), jnp.where(error > 0, x, state.high)
            newton = x - error / slope
            gaining = 2 * jnp.abs(newton - x) <= state.earlier_move
            trusted = (newton >= low) & (newton <= high) & gaining
            solved = state.done | (jnp.abs(error) <= 2 * eps * jnp.abs(target))
            moved = jnp.where(solved, x, jnp.where(trusted, newton, (low + high) / 2))
            moved = jnp.where(jnp.isnan(error), jnp.nan, moved)
            move = jnp.abs(moved - x)
            done = ~(move > jnp.where(trusted, eps**0.85, eps) * jnp.abs(x))
            return _Bracket(moved, low, high, move, state.last_move, done, state.steps + 1)

        far = jnp.full_like(x, jnp.inf)
        bounds = jnp.full_like(x, low), jnp.full_like(x, high)
        start = _Bracket(x, *bounds, far, far, jnp.broadcast_to(is_root, x.shape), jnp.asarray(0))
        return lax.while_loop(lambda s: ~s.done.all() & (s.steps < _MAX_STEPS), step, start).x

    return lax.custom_root(
        lambda x: function(x) - target,
        lax.stop_gradient(guess),
        solve,
        lambda linear, y: y / linear(jnp.ones_like(y)),
    )
