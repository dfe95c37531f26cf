"""For code that runs both on the host and within a user's `jit` or `grad`."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.core import Tracer
from jax.extend.core import find_top_trace, set_current_trace

from jaxcirc.batching.threads import aside

Result = TypeVar("Result")

_EVALUATION = aside(find_top_trace, ())  # This module may be imported within a trace.


def is_traced() -> bool:
    """Whether a transformation is under way, even if no argument at hand is a tracer."""
    return find_top_trace(()) is not _EVALUATION


def without_derivatives(function: Callable[..., Result], *args: Any) -> Result:
    """Call a function on constants. Under a bare `grad` they are values, and nothing is traced."""
    args = lax.stop_gradient(args)
    if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(args)):
        return function(*args)
    with set_current_trace(_EVALUATION):
        return function(*jax.tree.map(jnp.asarray, args))


def in_turn(function: Callable[[Any], Result], arrays: list[Any]) -> list[Result]:
    """The result for each array. Within a trace it is a loop, so that XLA compiles one copy."""
    if len(arrays) == 1 or not is_traced():
        return [function(each) for each in arrays]
    results = lax.map(function, jnp.stack(arrays))
    return [jax.tree.map(itemgetter(i), results) for i in range(len(arrays))]
