"""Keeps all of a distribution's leaves at one batch rank, and its attributes as they were given.

`vmap` and `scan` put a new axis in front of each leaf, which pairs leaves of unequal rank wrongly.
So the shorter ones are stored with leading axes of length 1, which reading an attribute removes.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, Gamma, LogNormal, Normal, Weibull

Padding = int | tuple[int, ...]
"""How many axes were put in front of a value, or of each in a tuple of values."""


def shape_of(value: Any) -> tuple[int, ...]:
    """An array's shape, or a distribution's batch shape."""
    if isinstance(value, Weibull | Gamma | LogNormal | Normal):
        # NumPyro's own record goes stale when vmap adds or removes an axis.
        return np.broadcast_shapes(*map(np.shape, value.get_args().values()))
    return value.batch_shape if isinstance(value, Distribution) else np.shape(value)


def pad(value: Any, rank: int) -> tuple[Any, Padding]:
    """An array, a distribution or a tuple of them at this rank. Nothing is broadcast."""
    if isinstance(value, tuple):
        parts, counts = zip(*(pad(part, rank) for part in value), strict=True)
        return (parts, counts) if any(counts) else (value, 0)
    count = 0 if value is None else rank - len(shape_of(value))
    if count <= 0:
        return value, 0
    return jax.tree.map(lambda leaf: _as_array(leaf)[(None,) * count], value), count


def unpad(value: Any, padding: Padding, least_rank: int) -> Any:
    """Undo `pad`, unless a transformation has since put something else in those axes."""
    if isinstance(padding, tuple):
        if not isinstance(value, tuple) or len(value) != len(padding):
            return value
        return tuple(unpad(*pair, least_rank) for pair in zip(value, padding, strict=True))
    leaves = jax.tree.leaves(value)
    padded = all(
        isinstance(leaf, Array | np.ndarray) and leaf.shape[:padding] == (1,) * padding
        for leaf in leaves
    )
    if not (padding and leaves and padded) or len(shape_of(value)) - padding < least_rank:
        return value
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[padding:]), value)


def _as_array(leaf: Any) -> Any:
    if type(leaf) is float and jnp.result_type(float) == np.float64:
        return jnp.asarray(leaf)  # Weakly typed, so that it leaves float32 parameters as they are.
    return leaf if isinstance(leaf, Array) else np.asarray(leaf)


class Field:
    """An attribute that is stored padded. NumPyro takes its leaves from the instance's dict."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, dist: Any, value: Any) -> None:
        vars(dist)[self.name] = value

    def __get__(self, dist: Any, owner: type | None = None) -> Any:
        if dist is None:
            return self
        if self.name not in vars(dist):
            raise AttributeError(f"{type(dist).__name__} has no attribute {self.name!r}")
        stored = vars(dist)[self.name]
        for name, padding, least_rank in dist._padding or ():
            if name == self.name:
                padded, given = vars(dist).get("_given", {}).get(name, (None, None))
                return given if padded is stored else unpad(stored, padding, least_rank)
        return stored
