"""Eager calls on ever new numbers of angles, without a compilation for each.

A method's first few sizes are compiled as they are, and so are any that recur often. The others
are padded on the host to a standard length, which costs microseconds.
"""

from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.core import Tracer
from numpyro.distributions import Distribution

from jaxcirc import programs  # noqa: F401  It bounds whatever is compiled all the same.
from jaxcirc.angles.quantities import split_unit

_FIRST_SIZES = 4
_MOST_SIZES = 16
_OFTEN = 100
_LONGEST = 2**17  # Beyond it, padding would cost a good part of what compiling does.

Method = Callable[..., Any]


def pad_methods(cls: type) -> None:
    """Wrap the methods that one of our classes defines. A user's own may not be elementwise."""
    if _is_ours(cls):
        for name in {"log_prob", "cdf", "icdf", "membership"} & set(vars(cls)):
            setattr(cls, name, _with_padded_values(vars(cls)[name]))
        if "sample" in vars(cls):
            setattr(cls, "sample", _with_padded_draws(vars(cls)["sample"]))  # noqa: B010


class _Sizes:
    """Which sizes of one method have programs of their own, for each class."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.exact: set[tuple[type, int]] = set()
        self._taken: Counter[type] = Counter()
        self._calls: Counter[tuple[type, int]] = Counter()

    def should_pad(self, cls: type, n: int) -> bool:
        if not 1 < n <= _LONGEST or not _is_ours(cls):
            return False
        if len(self._calls) > 10_000:
            self._calls.clear()
        self._calls[cls, n] += 1
        if self._taken[cls] >= (self._most if self._calls[cls, n] > _OFTEN else _FIRST_SIZES):
            return True
        self._taken[cls] += 1
        self.exact.add((cls, n))
        return False


def _with_padded_values(method: Method) -> Method:
    sizes = _Sizes(_MOST_SIZES)

    @wraps(method)
    def call(self: Distribution, *args: Any, **named: Any) -> Any:
        shape = getattr(args[0], "shape", ()) if args else ()
        if (
            shape
            and (type(self), shape[0]) not in sizes.exact
            and _survives_the_host(args[0])
            and _is_concrete(self)
            and len(shape) > len(self.shape())  # The first axis is not one of the parameters'.
            and sizes.should_pad(type(self), shape[0])
        ):
            rows = np.minimum(np.arange(_standard(shape[0])), shape[0] - 1)
            padded = method(self, np.asarray(args[0])[rows], *args[1:], **named)
            if not isinstance(padded, Tracer):
                return _cut(padded, shape[0])
        return method(self, *args, **named)

    return call


def _with_padded_draws(method: Method) -> Method:
    # Padding can move a last bit, so a size that was padded once always is.
    sizes = _Sizes(_FIRST_SIZES)

    @wraps(method)
    def call(self: Distribution, key: Array, sample_shape: tuple[int, ...] = ()) -> Any:
        shape = tuple(sample_shape)
        if (
            shape
            and isinstance(shape[0], int | np.integer)
            and (type(self), shape[0]) not in sizes.exact
            and _is_concrete((self, key))
            and _counts_its_bits(key)
            and _draws_in_order(self)
            and sizes.should_pad(type(self), int(shape[0]))
        ):
            padded = method(self, key, (_standard(int(shape[0])), *shape[1:]))
            if not isinstance(padded, Tracer):
                return _cut(padded, shape[0])
        return method(self, key, shape)

    return call


def _standard(n: int) -> int:
    """A padded length, of which there are two to each doubling."""
    grain = 1 << max(n.bit_length() - 2, 6)
    return -(-n // grain) * grain


def _cut(padded: Array, n: int) -> Array:
    """In NumPy, since JAX would compile a slice for each size."""
    return jax.device_put(np.asarray(padded)[:n], padded.sharding if padded.committed else None)


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("jaxcirc.")


def _is_concrete(tree: Any) -> bool:
    return not any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def _survives_the_host(value: Any) -> bool:
    if isinstance(value, Array):
        return not (isinstance(value, Tracer) or value.committed or value.weak_type)
    return split_unit(value)[1] is None  # NumPy would strip the unit.


def _counts_its_bits(key: Any) -> bool:
    """Whether the random bits at a position are the same however many are drawn."""
    return (
        isinstance(key, Array)
        and str(jax.random.key_impl(key)) == "threefry2x32"
        and jax.threefry_partitionable.value
    )


def _draws_in_order(part: Any) -> bool:
    """Whether a longer sample starts with the shorter one."""
    if isinstance(part, tuple):
        return all(map(_draws_in_order, part))
    if not isinstance(part, Distribution):
        return True
    if not _is_ours(type(part)) or not getattr(part, "_draws_in_order", True):
        return False
    return _draws_in_order(tuple(vars(part).values()))
