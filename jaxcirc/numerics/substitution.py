"""Put our vectorised sine, cosine, exponential and logarithm into a function that a user wrote.

In float64 on a CPU, XLA calls libm for each element, and again for each derivative that needs the
value. A log density with its Hessian then takes ten times as long.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import jaxpr_as_fun

from jaxcirc.numerics.elementary import POLYNOMIALS


def with_polynomials(function: Callable[..., Array]) -> Callable[..., Array]:
    """The same function of scalars, to rounding error. It is meant to be called under `vmap`."""

    def call(*args: Array) -> Array:
        if args[0].dtype != jnp.float64:
            return function(*args)
        return jaxpr_as_fun(_rewritten(jax.make_jaxpr(function)(*args)))(*args)[0]

    return call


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
