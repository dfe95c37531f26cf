"""Traced loops over a batch, which work on as many members at a time as fit in the cache.

Each member of such a group takes one "lane" of a `vmap`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxcirc.batching.settings import platform
from jaxcirc.batching.xla import as_one_loop, has_our_options, suits_one_loop

State = TypeVar("State")

_ELEMENTS_IN_CACHE = 2**12
_STEPS_PER_TURN = 3
_FEW_ROWS = 32  # NumPy may run these, and is quick only if it takes them together.


def lane_count(size: int) -> int:
    """How many problems of `size` numbers each to work on together. A power of two."""
    elements = _ELEMENTS_IN_CACHE if platform() == "cpu" else 2**22
    return 1 << max((elements // size).bit_length() - 1, 0)


def each_row(function: Callable[..., Any]) -> Callable[..., Any]:
    """`vmap`, except for a batch of one row, where it would only slow the tracing and the loops."""

    def call(*batch: Any) -> Any:
        if len(jax.tree.leaves(batch)[0]) != 1:
            return jax.vmap(function)(*batch)
        result = function(*jax.tree.map(lambda leaf: lax.squeeze(leaf, [0]), batch))
        return jax.tree.map(lambda leaf: lax.expand_dims(leaf, [0]), result)

    return call


def map_lanes(function: Callable[..., Any], lanes: int, *batch: Any) -> Any:
    """`vmap`, over `lanes` members at a time."""
    if (count := len(jax.tree.leaves(batch)[0])) <= lanes:
        return each_row(function)(*batch)
    # `lax.map` with a `batch_size` fails on a result of no size, such as a uniform part's.
    turns, whole = count // lanes, count // lanes * lanes
    groups = jax.tree.map(lambda a: a[:whole].reshape(turns, lanes, *a.shape[1:]), batch)
    results = lax.map(lambda group: each_row(function)(*group), groups)
    results = jax.tree.map(lambda a: a.reshape(whole, *a.shape[2:]), results)
    if whole == count:
        return results
    rest = jax.vmap(function)(*jax.tree.map(lambda a: a[whole:], batch))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), results, rest)


def may_loop(batch: Any) -> bool:
    """Whether `row_by_row` would take this batch a row at a time."""
    return has_our_options() and len(jax.tree.leaves(batch)[0]) > _FEW_ROWS


def row_by_row(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a CPU run a function of a batch on one row after another, within a single kernel.

    Each row then stays in the fastest cache, takes only the steps that it needs, and avoids the
    cost of launching each operation. The function must meet the conditions of `as_one_loop`, and
    what it closes over must not be mapped or differentiated. On another device, and within a user's
    `jit`, the function is called on the whole batch as usual.
    """

    def of_one(row: Any) -> Any:
        result = function(*jax.tree.map(lambda leaf: leaf[None], row))
        return jax.tree.map(lambda leaf: leaf[0], result)

    # Derivatives and a caller's `vmap` would bring in what one kernel cannot hold.
    looped = custom_vmap(lambda *batch: as_one_loop(partial(lax.map, of_one))(batch))

    @looped.def_vmap
    def mapped(size: int, are_mapped: list[Any], *batch: Any) -> tuple[Any, Any]:
        axes = jax.tree.map(lambda is_mapped: 0 if is_mapped else None, tuple(are_mapped))
        result = jax.vmap(function, axes, axis_size=size)(*batch)
        return result, jax.tree.map(lambda _: True, result)

    guarded = jax.custom_jvp(lambda *batch: looped(*batch))
    guarded.defjvp(partial(jax.jvp, function))

    def call(*batch: Any) -> Any:
        return (guarded if may_loop(batch) else function)(*batch)

    return call


def map_rows(function: Callable[..., Any], lanes: int, *batch: Any) -> Any:
    """Map any function over a batch: `row_by_row` if its operations allow, or else by lanes."""
    jitted = jax.jit(function)  # So that it is traced once.
    if may_loop(batch):
        row = jax.tree.map(lambda leaf: leaf[0], batch)
        if suits_one_loop(jitted.trace(*row).jaxpr):
            return row_by_row(each_row(jitted))(*batch)
    return map_lanes(jitted, lanes, *batch)


def while_each(
    running: Callable[[State], Array],
    step: Callable[[State, Any], State],
    lanes: int,
    states: State,
    data: Any,
) -> State:
    """Step each member of a batch for as long as it is running.

    Under `vmap`, all members would wait for the slowest. Here they give up their lanes as they end.
    """

    def advance(state: State, data: Any, limit: float) -> State:
        return lax.while_loop(
            lambda carry: running(carry[0]) & (carry[1] < limit),
            lambda carry: (step(carry[0], data), carry[1] + 1),
            (state, 0.0),
        )[0]

    count = len(jax.tree.leaves(states)[0])
    if count == 1:
        return each_row(
            lambda state, data: lax.while_loop(running, lambda s: step(s, data), state)
        )(states, data)
    if count <= lanes:
        return jax.vmap(advance, (0, 0, None))(states, data, jnp.inf)

    def turn(states: State) -> State:
        _, index = lax.top_k(jax.vmap(running)(states).astype(jnp.float32), lanes)
        index = index.astype(jnp.uint32)  # Spares each gather a check for negative indices.
        taken, their_data = jax.tree.map(lambda leaf: leaf[index], (states, data))
        moved = jax.vmap(advance, (0, 0, None))(taken, their_data, _STEPS_PER_TURN)
        return jax.tree.map(lambda old, new: old.at[index].set(new), states, moved)

    return lax.while_loop(lambda states: jax.vmap(running)(states).any(), turn, states)
