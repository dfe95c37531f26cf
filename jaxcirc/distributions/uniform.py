"""The circular uniform distribution."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions.common import Shape, check_level, open_uniform, pin_ends
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.numerics.arrays import promote


@small_jit
def logpdf(theta: ArrayLike) -> Array:
    (theta,) = promote(theta)
    return 0 * theta - LOG_TAU


@small_jit
def cdf(theta: ArrayLike) -> Array:
    theta = wrap_for_cdf(*promote(theta))
    return pin_ends(theta / TAU, theta)


@small_jit
def icdf(u: ArrayLike) -> Array:
    return TAU * check_level(*promote(u))


@with_static("shape")
def sample(key: Array, shape: Shape | None = None) -> Array:
    return wrap(TAU * open_uniform(key, shape))


@small_jit
def trig_moment(p: ArrayLike) -> Array:
    (p,) = promote(p)
    return lax.complex((p == 0).astype(p.dtype), 0 * p)


def modes() -> Array:
    return jnp.full(1, jnp.nan)


def _entropy() -> Array:
    return jnp.asarray(LOG_TAU)


@small_jit
def _crps(theta: ArrayLike) -> Array:
    (theta,) = promote(theta)
    return 0 * theta + TAU / 8


class CircularUniform(Family):
    """The same density, 1/2 pi, in every direction."""

    short_name = "uniform"
    domains: ClassVar = {}
    functions = Functions(
        logpdf, cdf, icdf, sample, trig_moment, modes, entropy=_entropy, crps=_crps
    )
    special_cases = ()

    def __init__(self, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args=validate_args)
