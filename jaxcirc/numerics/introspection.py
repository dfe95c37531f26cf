"""Look inside a function of scalars that a user wrote: to speed it up, and to see its exponents."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal, jaxpr_as_fun

from jaxcirc.numerics.backend import platform
from jaxcirc.numerics.elementary import POLYNOMIALS

# `logaddexp` is one of the functions with a custom derivative.
_WATCHED = ("exp", "exp2", "expm1", "logistic", "pow", "custom_jvp_call", "jit")


def with_polynomials(function: Callable[..., Array]) -> Callable[..., Array]:
    """The same function, with our vectorised sine, cosine, exponential and logarithm.

    In float64 on a CPU, XLA calls libm for each element, and again for each derivative that needs
    the value. A log density with its Hessian then takes eight times as long.
    """

    def call(*args: Array) -> Array:
        if args[0].dtype != jnp.float64 or platform() != "cpu":
            return function(*args)
        return jaxpr_as_fun(_rewritten(jax.make_jaxpr(function)(*args)))(*args)[0]

    return call


def with_own_constants(function: Callable[..., Array], *args: Array) -> Array:
    """Call a function with copies of the NumPy arrays that it closes over.

    While a trace holds such an array, JAX gives it that trace's precision in every later one.
    """
    closed = jax.make_jaxpr(lambda *args: function(*args))(*args)
    copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in closed.consts]
    return jaxpr_as_fun(type(closed)(closed.jaxpr.replace(), copies))(*args)[0]


def exponents(function: Callable[..., Array], *args: Array) -> Array:
    """A vector of the values that the function exponentiates on its way, or may do."""
    found = _exponents(jax.make_jaxpr(function)(*args), args)
    real = [each for each in found if jnp.issubdtype(each.dtype, jnp.floating)]
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, real)], dtype=args[0].dtype)


def jaxprs_in(item: Any, seen: set[int] | None = None) -> Iterator[Any]:
    """A jaxpr and those within it, each once."""
    seen = set() if seen is None else seen
    if isinstance(item, tuple | list):
        for each in item:
            yield from jaxprs_in(each, seen)
    elif hasattr(item, "eqns") and id(item) not in seen:
        seen.add(id(item))
        yield item
        yield from jaxprs_in([each for eqn in item.eqns for each in eqn.params.values()], seen)


def transcript(function: Callable[..., Any], *args: Any) -> Any:
    """Plain values that spell out all that a function computes now, every constant included.

    None if it holds code that a trace does not show, such as a derivative of its own.
    """
    try:
        return _spelled(jax.make_jaxpr(lambda *args: function(*args))(*args))
    except (_Opaque, TypeError):  # A random key is no array of NumPy's.
        return None


class _Opaque(Exception):
    pass


def _spelled(item: Any) -> Any:
    if isinstance(item, tuple | list):
        return [*map(_spelled, item)]
    if not hasattr(item, "eqns"):
        if callable(item) or hasattr(item, "call_wrapped") or getattr(item, "shape", None):
            raise _Opaque
        return repr(item)
    jaxpr, numbers = getattr(item, "jaxpr", item), count()
    names: defaultdict[Any, int] = defaultdict(lambda: next(numbers))

    def atoms(*given: Any) -> Any:
        return [
            (str(each.aval), np.array(each.val).tobytes() if type(each) is Literal else names[each])
            for each in given
        ]

    constants = [np.array(each).tobytes() for each in getattr(item, "consts", ())]
    inputs = atoms(*jaxpr.constvars, *jaxpr.invars), constants
    steps = [
        (each.primitive.name, _spelled([*each.params.items()]), atoms(*each.invars, *each.outvars))
        for each in jaxpr.eqns
    ]
    return inputs, steps, atoms(*jaxpr.outvars)


def _exponents(closed: Any, args: Any) -> Iterator[Array]:
    watched = [each for each in closed.jaxpr.eqns if each.primitive.name in _WATCHED]
    inputs = [variable for each in watched for variable in each.invars]
    unnamed = closed.jaxpr.debug_info._replace(result_paths=None)
    opened = type(closed)(closed.jaxpr.replace(outvars=inputs, debug_info=unnamed), closed.consts)
    values = map(jnp.asarray, jaxpr_as_fun(opened)(*args))
    for equation in watched:
        own = [next(values) for _ in equation.invars]
        if equation.primitive.name == "jit":
            yield from _exponents(equation.params["jaxpr"], own)
        else:
            yield from [own[1] * jnp.log(own[0])] if equation.primitive.name == "pow" else own


def _rewritten(closed: Any) -> Any:
    equations = [_replacement(each) for each in closed.jaxpr.eqns]
    return type(closed)(closed.jaxpr.replace(eqns=equations), closed.consts)


def _replacement(equation: Any) -> Any:
    name, result = equation.primitive.name, equation.outvars[0].aval if equation.outvars else None
    if name == "jit":
        params = equation.params | {"jaxpr": _rewritten(equation.params["jaxpr"])}
        return equation.replace(params=params)
    if name not in POLYNOMIALS or getattr(result, "dtype", None) != jnp.float64:
        return equation
    like = jax.ShapeDtypeStruct(result.shape, result.dtype, weak_type=result.weak_type)  # type: ignore[union-attr]
    (call,) = jax.make_jaxpr(jax.jit(POLYNOMIALS[name]))(like).jaxpr.eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
