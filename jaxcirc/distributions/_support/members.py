"""Apply a function of single distributions to every member of a batch, in bounded memory."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def over_members(function: Callable[..., Array], together: int, *dists: Any) -> Array:
    """function(like, *one of each), where `like` is a 0 of the float type. Batches broadcast."""
    batch = jnp.broadcast_shapes(*(each.batch_shape for each in dists))
    like = _zero_like(dists)
    members = [_flattened(each, batch, like) for each in dists]
    return _map(lambda *each: function(like, *each), members, batch, together).reshape(batch)


def over_values(function: Callable[..., Array], together: int, dist: Any, value: Array) -> Array:
    """function(one member, a vector of its values). The values broadcast against the batch."""
    batch, like = dist.batch_shape, _zero_like((dist, value))
    shape = jnp.broadcast_shapes(value.shape, batch)
    # The axes along which the distribution varies go first.
    varying = [len(shape) - len(batch) + i for i, size in enumerate(batch) if size != 1]
    front = jnp.moveaxis(jnp.broadcast_to(value, shape), varying, range(len(varying)))
    rows = front.astype(like.dtype).reshape(
        math.prod(batch), math.prod(front.shape[len(varying) :])
    )
    results = _map(function, [_flattened(dist, batch, like), rows], batch, together)
    return jnp.moveaxis(results.reshape(front.shape), range(len(varying)), varying)


def _zero_like(tree: Any) -> Array:
    return jnp.zeros((), jnp.result_type(float, *jax.tree.leaves(tree)))


def _flattened(dist: Any, batch: tuple[int, ...], like: Array) -> Any:
    """With one batch axis. All of a distribution's leaves have the same batch rank."""
    rank = len(dist.batch_shape)

    def flatten(leaf: Any) -> Array:
        own = jnp.shape(leaf)[rank:]
        spread = jnp.broadcast_to(jnp.asarray(leaf, like.dtype), batch + own)
        return spread.reshape(math.prod(batch), *own)

    return jax.tree.map(flatten, dist)


def _map(function: Callable[..., Array], rows: Any, batch: tuple[int, ...], together: int) -> Array:
    count = math.prod(batch)
    if count == 1:
        return function(*jax.tree.map(lambda leaf: leaf[0], rows))
    if count <= together:
        return jax.vmap(function)(*rows)
    steps = -(-count // together)
    places = jnp.minimum(jnp.arange(steps * -(-count // steps)), count - 1).reshape(steps, -1)
    # Derivatives recompute each step, and so keep only its arguments.
    step = jax.checkpoint(lambda each: jax.vmap(function)(*each))
    results = jax.lax.map(step, jax.tree.map(lambda leaf: leaf[places], rows))
    return results.reshape(places.size, *results.shape[2:])[:count]
