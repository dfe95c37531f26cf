"""The von Mises cdf as a short sine series, for circulas, which evaluate it at every step.

The series has the period of the arc that holds all the mass: the whole turn for a small kappa, and
less for a large one. So one length serves every kappa, and no point needs a special function. Its
error is absolute, about 1e-13, where that of `von_mises.cdf` is relative.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import TAU, signed, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit
from jaxcirc.numerics.arrays import once, promote
from jaxcirc.numerics.bessel import log_i0e
from jaxcirc.numerics.elementary import exp, haversine, sincos

_TERMS = 30
_DROP = 29.0  # The arc ends where the log density has fallen by this much.
_NODES = (np.arange(_TERMS) + 0.5) / _TERMS
_ORDERS = np.arange(1, _TERMS)
_TRANSFORM = np.cos(math.pi * np.outer(_NODES, _ORDERS)) / (math.pi * _ORDERS)


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    theta, mu, kappa = promote(theta, mu, kappa)
    theta = wrap_for_cdf(theta)
    start, end = signed(-mu), signed(theta - mu)
    mass = _masses(1, end, kappa)[0] - _masses(1, start, kappa)[0]
    return jnp.round((start + theta - end) / TAU) + mass


def _half_arc(kappa: Array) -> Array:
    share = _DROP / 2 / jnp.maximum(lax.stop_gradient(kappa), _DROP / 2)
    return 2 * jnp.arcsin(jnp.sqrt(share))


def _derivatives(function: Callable[[Array], Array], count: int, kappa: Array) -> Array:
    """An elementwise function and its derivatives, along a new first axis of length `count`."""
    if count == 1:
        return function(kappa)[None]
    lower = partial(_derivatives, function, count - 1)
    values, slopes = jax.jvp(lower, (kappa,), (jnp.ones_like(kappa),))
    return jnp.concatenate([values, slopes[-1:]])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _masses(count: int, offset: Array, kappa: Array) -> Array:
    """The mass from the mode to an offset in [-pi, pi], and its derivatives in kappa."""
    half_arc = _half_arc(kappa)
    drops = -2 * haversine(jnp.tensordot(half_arc, _NODES.astype(kappa.dtype), 0))

    def shares(kappa: Array) -> Array:
        heights = exp(kappa[..., None] * drops)
        return heights / heights.sum(-1, keepdims=True)

    transform = _TRANSFORM.astype(kappa.dtype)
    coefficients = jnp.dot(_derivatives(shares, count, kappa), transform, precision="highest")
    x = jnp.clip(offset * (math.pi / half_arc), -math.pi, math.pi)[None]
    ramp = (np.arange(count) == 0).astype(x.dtype).reshape(-1, *[1] * offset.ndim) / TAU
    if x.size == kappa.size:  # With one point to a series, the plain sum compiles faster.
        waves = sincos(jnp.tensordot(x, _ORDERS.astype(x.dtype), 0))[0]
        return (coefficients * waves).sum(-1) + ramp * x
    sin, cos = sincos(x)
    this, last, twice = 0 * x, 0 * x, 2 * cos
    for coefficient in reversed(jnp.unstack(coefficients, axis=-1)):
        this, last = (coefficient - last) + twice * this, this  # Clenshaw's recurrence.
    return once(this * sin + ramp * x)


@_masses.defjvp
def _masses_jvp(count: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    (offset, kappa), (by_offset, by_kappa) = primals, tangents
    masses, drop = _masses(count + 1, offset, kappa), -2 * haversine(offset)
    densities = _derivatives(lambda k: exp(k * drop - log_i0e(k)) / TAU, count, kappa)
    return masses[:-1], densities * by_offset[None] + masses[1:] * by_kappa[None]
