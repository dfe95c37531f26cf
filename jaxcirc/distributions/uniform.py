"""The circular uniform distribution."""

from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap, wrap_for_cdf
from jaxcirc.distributions.common import Shape, check_level, open_uniform, pin_ends
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.numerics.arrays import promote


@jax.jit
def logpdf(theta: ArrayLike) -> Array:
    (theta,) = promote(theta)
    return 0 * theta - LOG_TAU


@jax.jit
def cdf(theta: ArrayLike) -> Array:
    theta = wrap_for_cdf(*promote(theta))
    return pin_ends(theta / TAU, theta)


@jax.jit
def icdf(u: ArrayLike) -> Array:
    return TAU * check_level(*promote(u))


@partial(jax.jit, static_argnames="shape")
def sample(key: Array, shape: Shape | None = None) -> Array:
    return wrap(TAU * open_uniform(key, shape))


@jax.jit
def trig_moment(p: ArrayLike) -> Array:
    (p,) = promote(p)
    return lax.complex((p == 0).astype(p.dtype), 0 * p)


def modes() -> Array:
    return jnp.full(1, jnp.nan)


class CircularUniform(Family):
    """The same density, 1/2 pi, in every direction."""

    short_name = "uniform"
    domains: ClassVar = {}
    functions = Functions(logpdf, cdf, icdf, sample, trig_moment, modes)
    special_cases = ()

    def __init__(self, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args=validate_args)
