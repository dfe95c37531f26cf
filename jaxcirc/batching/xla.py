"""Every setting that we give XLA's compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import jaxpr_as_fun

from jaxcirc.batching.settings import platform
from jaxcirc.numerics.introspection import jaxprs_in

Result = TypeVar("Result")

# XLA stops at 256 bits by default. A CPU with AVX-512 fits a third faster with all of them.
_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# The older code generator compiles in two thirds of the time. Most loops run as fast, but its
# straight code at two thirds of the speed.
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False
# A call into this library costs microseconds, which the small sums of a loop do not repay.
_NO_LIBRARY = "xla_cpu_experimental_ynn_fusion_type", ""


_PLAIN = frozenset(
    """
    abs add add_any and argmax asin atan atan2 bessel_i0e bessel_i1e bitcast_convert_type
    broadcast_in_dim clamp concatenate cond convert_element_type copy cos custom_jvp_call
    custom_linear_solve div eq erf_inv exp expm1 floor ge gt integer_pow iota is_finite jit le log
    log1p lt max min mul ne neg not or pad pow random_bits random_fold_in random_split reduce
    reduce_and reduce_max reduce_min reduce_or reduce_sum reshape round rsqrt scan select_n
    shift_left shift_right_arithmetic shift_right_logical sign sin slice split sqrt square squeeze
    stack stop_gradient sub transpose unstack while
    """.split()  # noqa: SIM905
)

_has_our_options = ContextVar("has_our_options", default=False)


def has_our_options() -> bool:
    """Whether what is being traced will be compiled with the options for loops."""
    return _has_our_options.get()


@contextmanager
def tracing_for(our_options: bool) -> Iterator[None]:
    token = _has_our_options.set(our_options)
    try:
        yield
    finally:
        _has_our_options.reset(token)


def suits_one_loop(traced: Any) -> bool:
    """Whether a jaxpr is known to hold only what `as_one_loop` can compile."""

    def is_plain(equation: Any) -> bool:
        if (name := equation.primitive.name) == "dot_general":  # Others call a library.
            return min(each.aval.ndim for each in equation.invars) <= 1
        return name in _PLAIN

    return all(is_plain(equation) for jaxpr in jaxprs_in(traced) for equation in jaxpr.eqns)


def as_one_loop(function: Callable[..., Result]) -> Callable[..., Result]:
    """Have a CPU compile a loop over tiny arrays as a whole, in place of launching each operation.

    XLA can do so for plain arithmetic only: no scatter, sort, callback or user's code.
    Unless `has_our_options`, the arrays must be too small for XLA to hand them to a library.
    """

    def call(*args: Any) -> Any:
        if platform() != "cpu":
            return function(*args)
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*args)

        # XLA aborts if such a call has an unused operand, even one left unused once it has
        # simplified. So all are handed back, through barriers that keep them from being dropped.
        @jax.jit
        def loop(constants: list[Any], leaves: list[Any]) -> tuple[Any, ...]:
            results = jaxpr_as_fun(type(closed)(closed.jaxpr, constants))(*leaves)
            return results, lax.optimization_barrier((constants, leaves))

        tags = {"xla_cpu_small_call": "true", "inlineable": "false"}
        # It would also move a constant operand inside, and leave its parameter without a use.
        operands = lax.optimization_barrier((closed.consts, jax.tree.leaves(args)))
        called = set_xla_metadata(loop(*operands), **tags)
        results = lax.optimization_barrier(called)[0]
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return call


@cache
def compiler_options(loops: bool, arctangent: bool) -> dict[str, Any]:
    """The compiler options for a CPU, less any that this version of XLA does not know.

    A program with an arctangent does without wide vectors, with which jax 0.10 sometimes gives 0.
    """
    wanted = dict([*[_OLDER_EMITTERS, _NO_LIBRARY] * loops, *[_WIDE_VECTORS] * (not arctangent)])
    if _are_known(wanted):
        return wanted
    options: dict[str, Any] = {}
    for name, value in wanted.items():
        options |= {name: value} if _are_known(options | {name: value}) else {}
    return options


def _are_known(options: dict[str, Any]) -> bool:
    try:
        if options:
            jax.jit(jnp.negative, compiler_options=options)(np.zeros(1, np.float32))
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
    return True
