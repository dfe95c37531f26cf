"""Newton's method with a step limit, as an optax transformation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxcirc.numerics.arrays import epsilon, select
from jaxcirc.numerics.linalg import positive_inverse

_FIRST_RADIUS = 0.5


class NewtonStep(NamedTuple):
    step: Array
    decrement: Array
    """Twice the fall in the loss that the step promises. Infinite where the loss curves down."""


@jax.jit
def newton_step(grad: Array, hessian: Array) -> NewtonStep:
    """A descent step, which also leads off a saddle. A chart's folds are full of them."""
    inverse = positive_inverse(hessian, floor=epsilon(grad) ** 0.5)
    step = -(inverse.matrix * grad[None]).sum(1)
    downhill = jnp.where((inverse.escape * grad).sum() > 0, -inverse.escape, inverse.escape)
    decrement = jnp.where(jnp.any(downhill != 0), jnp.inf, -(step * grad).sum())
    return NewtonStep(step + 0.1 * downhill, decrement)


def no_worse(value: Array, best: Array) -> Array:
    """Whether a loss is at most the best so far, to within rounding."""
    return value <= best + 32 * epsilon(value) * (1 + jnp.abs(best))


class NewtonState(NamedTuple):
    point: Array
    """The last point accepted."""
    value: Array
    step: Array
    radius: Array


def newton() -> optax.GradientTransformationExtraArgs:
    """Damped Newton steps. `update` needs `value=`, and `step=` from `newton_step`.

    Each update first judges the last one. If the loss rose, it goes back and takes a shorter step,
    so there is one evaluation for each update and no inner loop for a batch to wait on.
    """

    def init(x: Array) -> NewtonState:
        value, radius = jnp.asarray(jnp.inf, x.dtype), jnp.asarray(_FIRST_RADIUS, x.dtype)
        return NewtonState(x, value, jnp.zeros_like(x), radius)

    def update(
        grad: Array, state: NewtonState, x: Array, /, *, value: Array, step: Array, **_: Any
    ) -> tuple[Array, NewtonState]:
        moved = jnp.abs(x - state.point).max()
        state = select(
            no_worse(value, state.value) & jnp.isfinite(step).all(),
            NewtonState(x, value, step, jnp.maximum(state.radius, 2 * moved)),
            state._replace(radius=moved / 4),
        )
        length = jnp.abs(state.step).max()
        damping = jnp.where(length > state.radius, state.radius / length, 1)
        return (state.point - x) + damping * state.step, state

    return optax.GradientTransformationExtraArgs(init, update)
