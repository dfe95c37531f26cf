"""The von Mises cdf as a short sine series, for circulas, which evaluate it at every step.

The series has the period of the arc that holds all the mass: the whole turn for a small kappa, and
less for a large one. So one length serves every kappa, and no point needs a special function. Its
error is absolute, about 1e-13 in float64, where that of `von_mises.cdf` is relative.
"""

import math
from collections.abc import Callable, Sequence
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
from jaxcirc.numerics.elementary import exp, haversine
from jaxcirc.numerics.waves import half_waves, waves

# By the float's size in bytes. The arc ends where the log density has fallen by the number of
# terms less one.
_TERMS = {4: 17, 8: 30}


@small_jit
def cdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    theta, mu, kappa = promote(theta, mu, kappa)
    theta = wrap_for_cdf(theta)
    start, end = signed(-mu), signed(theta - mu)
    mass = masses(range(1), end, kappa)[0] - masses(range(1), start, kappa)[0]
    return jnp.round((start + theta - end) / TAU) + mass


def _half_arc(kappa: Array) -> Array:
    half_drop = (_TERMS[kappa.dtype.itemsize] - 1) / 2
    return 2 * jnp.arcsin(jnp.sqrt(half_drop / jnp.maximum(lax.stop_gradient(kappa), half_drop)))


def _derivatives(function: Callable[[Array], Array], count: int, kappa: Array) -> Array:
    """An elementwise function and its derivatives, along a new first axis of length `count`."""
    if count == 1:
        return function(kappa)[None]
    lower = partial(_derivatives, function, count - 1)
    values, slopes = jax.jvp(lower, (kappa,), (jnp.ones_like(kappa),))
    return jnp.concatenate([values, slopes[-1:]])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def masses(orders: range, offset: Array, kappa: Array) -> Array:
    """Derivatives in kappa of the mass from the mode to an offset in [-pi, pi], a row to each."""
    half_arc, terms = _half_arc(kappa), _TERMS[kappa.dtype.itemsize]
    nodes, harmonics = (np.arange(terms) + 0.5) / terms, np.arange(1, terms)
    drops = -2 * half_waves(jnp.tensordot(half_arc, nodes.astype(kappa.dtype), 0))[0] ** 2

    def shares(kappa: Array) -> Array:
        heights = exp(kappa[..., None] * drops)
        return heights / heights.sum(-1, keepdims=True)

    transform = np.cos(math.pi * np.outer(nodes, harmonics)) / (math.pi * harmonics)
    heights = _derivatives(shares, orders.stop, kappa)[orders.start :]
    coefficients = jnp.dot(heights, transform.astype(kappa.dtype), precision="highest")
    x = jnp.clip(offset * (math.pi / half_arc), -math.pi, math.pi)[None]
    ramp = (np.array(orders) == 0).astype(x.dtype).reshape(-1, *[1] * offset.ndim) / TAU
    if x.size == kappa.size:  # With one point to a series, the plain sum compiles faster.
        sines = waves(signed(jnp.tensordot(x, harmonics.astype(x.dtype), 0)))[0]
        return (coefficients * sines).sum(-1) + ramp * x
    sin, cos = waves(x)
    # The odd and the even orders apart, since a CPU can run two short recurrences side by side.
    terms_by_order, twice = jnp.unstack(coefficients, axis=-1), 2 - 4 * sin**2
    odd, even = (_clenshaw(terms_by_order[first::2], twice) for first in (0, 1))
    return once((odd[0] + odd[1] + 2 * cos * even[0]) * sin + ramp * x)


def _clenshaw(coefficients: Sequence[Array], twice_cosine: Array) -> tuple[Array, Array]:
    """The last two values of Clenshaw's recurrence, the later first."""
    this, last = coefficients[-2] + twice_cosine * coefficients[-1], coefficients[-1]
    for coefficient in reversed(coefficients[:-2]):
        this, last = (coefficient - last) + twice_cosine * this, this
    return this, last


@masses.defjvp
def _masses_jvp(orders: range, primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    (offset, kappa), (by_offset, by_kappa) = primals, tangents
    higher, drop = (
        masses(range(orders.start, orders.stop + 1), offset, kappa),
        -2 * haversine(offset),
    )
    densities = _derivatives(lambda k: exp(k * drop - log_i0e(k)) / TAU, orders.stop, kappa)
    return higher[:-1], densities[orders.start :] * by_offset[None] + higher[1:] * by_kappa[None]
