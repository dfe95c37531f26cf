"""The global search: score a chart's starts, then polish them in turn, the most promising first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, while_each
from jaxcirc.core.newton import newton, newton_step, no_worse
from jaxcirc.distributions.recipe import Chart
from jaxcirc.numerics.arrays import epsilon, map_in_memory, select
from jaxcirc.numerics.linalg import positive_inverse

_SECOND_TRIES = 6


@dataclass(frozen=True)
class Solver:
    optimizer: optax.GradientTransformation | None = None
    max_steps: int | None = None
    """From each start."""

    @property
    def transformation(self) -> optax.GradientTransformationExtraArgs:
        return newton() if self.optimizer is None else optax.with_extra_args_support(self.optimizer)

    def extra_arguments(
        self, step: Array, grad: Array, loss: Callable[..., Array]
    ) -> dict[str, Any]:
        """What `update` needs besides the value. optax's line searches refuse anything more."""
        return {"step": step} if self.optimizer is None else {"grad": grad, "value_fn": loss}

    def step_limit(self, chart: Chart) -> int:
        return self.max_steps or (chart.newton_steps if self.optimizer is None else 10_000)


class Minimum(NamedTuple):
    x: Array
    value: Array
    converged: Array
    met_spike: Array
    """Whether any descent was given up because it formed a spike."""
    rival: Array | None = None
    """If the chart `finds_rivals`: the loss at the next best optimum, and the least at a spike."""
    hessian: Array | None = None
    """From just before the last small step, if the chart `keeps_hessian`."""


class _Descent(NamedTuple):
    x: Array
    optimizer_state: Any
    least: Array
    steps: Array


class _Search(NamedTuple):
    starts: Array
    scores: Array
    """The loss at each start, or infinity once it has been used."""
    margin: Array
    descent: _Descent
    best: Minimum
    running: Array


def minimise(
    chart: Chart, data: Any, size: int, solver: Solver, extra: Array | None = None
) -> Minimum:
    """The least minimum for each member of a batch of `data`, differentiable in those data.

    `size` is the number of elements that one evaluation of the loss works through. `extra` holds
    further starts, of shape (batch, starts, len(x)), each in a group of its own.
    """
    (frozen, extra), lanes = lax.stop_gradient((data, extra)), lane_count(size)
    searches = map_lanes(partial(_begin, chart, size, solver), max(lanes // 4, 1), frozen, extra)
    step = partial(_step, chart, solver)
    best = while_each(lambda search: search.running, step, lanes, searches, frozen).best
    return best._replace(x=each_row(partial(stationary, chart.loss))(best.x, data))


def derivatives(loss: Callable[[Array], Array], x: Array) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian, in one pass."""

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, grad = jax.value_and_grad(loss)(x)
        return grad, (value, grad)

    hessian, (value, grad) = jax.jacfwd(gradient, has_aux=True)(x)
    return value, grad, hessian


def choose_starts(chart: Chart, size: int, data: Any, extra: Array | None) -> tuple[Array, Array]:
    """For one member: the best start of each group and then the extra ones, with their losses."""
    starts = chart.starts(data)
    groups, candidates, dimension = starts.shape
    extra = starts[0, :0] if extra is None else extra
    every = jnp.concatenate([starts.reshape(-1, dimension), extra])
    if len(every) == 1:
        scores = jnp.zeros(1, starts.dtype)
    else:
        score = chart.rough_loss or chart.loss
        scores = map_in_memory(lambda x: score(x, data), every, size)
        scores = jnp.where(jnp.isfinite(scores), scores, jnp.asarray(jnp.inf, starts.dtype))
    own = scores[: groups * candidates].reshape(groups, candidates)
    starts = jnp.take_along_axis(starts, jnp.argmin(own, axis=1)[:, None, None], axis=1)[:, 0]
    scores = jnp.concatenate([own.min(axis=1), scores[groups * candidates :]])
    return jnp.concatenate([starts, extra]), scores


def scout_and_minimise(
    scout: Chart, chart: Chart, data: Any, size: int, extra: Array | None
) -> Minimum:
    """Search a cheap chart of the same coordinates, and polish its minimum in the exact one.

    A member for which the scout met a spike, or failed, has its best starts polished again.
    `data` is a named tuple with a spare field, `starts`.
    """

    def search(chart: Chart, starts: Array) -> Minimum:
        given = chart._replace(starts=lambda data: data.starts[:, None])
        return minimise(given, data._replace(starts=starts), size, Solver())

    choose, lanes = partial(choose_starts, chart, size), max(lane_count(size) // 4, 1)
    starts, scores = map_lanes(choose, lanes, *lax.stop_gradient((data, extra)))
    # Parameters that the data barely tell apart make a curved ridge, which takes many steps.
    found = lax.stop_gradient(search(scout._replace(newton_steps=3 * chart.newton_steps), starts))
    others = jnp.take_along_axis(starts, jnp.argsort(scores)[:, :_SECOND_TRIES, None], axis=1)
    others = jnp.where((found.met_spike | jnp.isinf(found.value))[:, None, None], others, jnp.nan)
    return search(chart, jnp.concatenate([found.x[:, None], others], axis=1))


def _begin(chart: Chart, size: int, solver: Solver, data: Any, extra: Array | None) -> _Search:
    starts, scores = choose_starts(chart, size, data, extra)
    infinity, no = jnp.asarray(jnp.inf, starts.dtype), jnp.asarray(False)
    descent, scores = _next_descent(solver, starts, scores)
    margin = infinity if chart.margin is None else chart.margin(data)
    rival = jnp.stack([infinity, infinity]) if chart.finds_rivals else None
    hessian = jnp.nan * jnp.outer(descent.x, descent.x) if chart.keeps_hessian else None
    best = Minimum(descent.x, infinity, no, no, rival, hessian)
    return _Search(starts, scores, margin, descent, best, ~no)


def _next_descent(solver: Solver, starts: Array, scores: Array) -> tuple[_Descent, Array]:
    chosen = jnp.argmin(scores)
    x, least = starts[chosen], jnp.asarray(jnp.inf, scores.dtype)
    descent = _Descent(x, solver.transformation.init(x), least, jnp.zeros((), jnp.int32))
    return descent, jnp.where(jnp.arange(len(scores)) == chosen, jnp.inf, scores)


def _step(chart: Chart, solver: Solver, search: _Search, data: Any) -> _Search:
    """One evaluation. The Newton decrement judges any optimiser, since it has no scale."""
    x, optimizer_state, least, steps = search.descent
    eps, best = epsilon(x), search.best

    def objective(x: Array) -> Array:
        return chart.loss(x, data)

    if chart.examine:
        value, grad, hessian, spike = chart.examine(x, data)
    else:
        own = chart.derivatives
        value, grad, hessian = own(x, data) if own else derivatives(objective, x)
        spike = chart.is_spike(x, data) if chart.is_spike else jnp.asarray(False)
    remaining, decrement = newton_step(grad, hessian)
    downhill = jnp.isfinite(value) & no_worse(value, least)
    arrived = (decrement < eps**0.8) | jnp.all(jnp.abs(remaining) <= 4 * eps * jnp.abs(x))
    # That last step is too small to need checking, and doubles the correct digits.
    polished = jnp.where(arrived & (jnp.abs(remaining).max() < 0.01), x + remaining, x)
    spike = downhill & spike if chart.is_spike or chart.examine else spike
    best = best._replace(met_spike=best.met_spike | spike)
    here = Minimum(polished, value, (arrived | (decrement < eps**0.6)) & ~spike, best.met_spike)
    here = here._replace(hessian=hessian if chart.keeps_hessian else None)
    # Among optima that are equal but for rounding, the first one found stays.
    may_tie = (least <= best.value) | ~best.converged
    leading = downhill & jnp.where(
        may_tie, no_worse(value, best.value), ~no_worse(best.value, value)
    )

    updates, optimizer_state = solver.transformation.update(
        grad, optimizer_state, x, value=value, **solver.extra_arguments(remaining, grad, objective)
    )
    # A descent that trails is dropped once it plainly heads for the best point, or a worse one.
    miss = x + remaining - best.x
    merging = (hessian * jnp.outer(miss, miss)).sum() < 0.1 * decrement
    futile = ~leading & (decrement < 0.05) & (merging | (value - 8 * decrement > best.value))
    futile &= chart.prunes
    stalled: Array | bool = False
    if chart.stalls:
        stuck = jnp.all(jnp.abs(updates) <= 16 * eps * (1 + jnp.abs(x))) & (steps > 0)
        stalled = (stuck | (steps >= 0.9 * solver.step_limit(chart))) & ~spike
    if chart.unbounded:
        leading, futile = leading & (here.converged | stalled), futile & jnp.isfinite(best.value)
    least = jnp.where(downhill, value, least)
    lost = jnp.isinf(least) | jnp.isnan(x).any()
    ended = (
        (downhill & (arrived | futile | stalled))
        | lost
        | spike
        | (steps + 1 >= solver.step_limit(chart))
    )

    onward = _Descent(optax.apply_updates(x, updates), optimizer_state, least, steps + 1)
    fresh = _next_descent(solver, search.starts, search.scores)
    descent, scores = select(ended, fresh, (onward, search.scores))
    rival = best.rival
    if rival is not None:
        apart = (hessian * jnp.outer(miss, miss)).sum() > 0.1 * decrement + 1e-3
        other = downhill & (here.converged | futile) & apart & ~spike
        seen = jnp.stack([jnp.maximum(value - decrement / 2, best.value), value])
        # Until there is an optimum, the lowest spike stands in its place.
        stands_in = spike & jnp.isinf(best.value) & (value < rival[1])
        best = best._replace(x=jnp.where(stands_in, x, best.x))
        rival = jnp.where(jnp.stack([other, spike]), jnp.minimum(rival, seen), rival)
    best = select(leading, here, best._replace(rival=None))._replace(rival=rival)
    running = ~ended | (search.scores.min() < best.value + search.margin)
    return _Search(search.starts, scores, search.margin, descent, best, running)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def stationary(loss: Callable[[Array, Any], Array], x: Array, data: Any) -> Array:
    """Mark x as a stationary point of the loss, so that it follows the data implicitly."""
    return x


@stationary.defjvp
def _stationary_jvp(
    loss: Callable[[Array, Any], Array], primals: tuple[Array, Any], tangents: tuple[Array, Any]
) -> tuple[Array, Array]:
    x, data = stationary(loss, *primals), primals[1]
    _, push = jax.jvp(partial(jax.grad(loss), x), (data,), (tangents[1],))
    hessian = jax.hessian(loss)(x, data)
    return x, -(positive_inverse(hessian, floor=epsilon(x)).matrix * push[None]).sum(1)
