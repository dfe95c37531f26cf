"""The regularised incomplete gamma function, twice differentiable in its shape, and its inverse."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import digamma, gammainc, gammaln

from jaxcirc.numerics.arrays import epsilon, tiny
from jaxcirc.numerics.roots import invert_increasing


def _density(a: Array, x: Array) -> Array:
    return jnp.exp((a - 1) * jnp.log(x) - x - gammaln(a))


@jax.custom_jvp
def lower_gamma(a: Array, x: Array) -> Array:
    """P(a, x) for positive arguments of one shape. JAX's own has no second derivative in a."""
    return gammainc(a, x)


@jax.custom_jvp
def _by_shape(a: Array, x: Array) -> Array:
    return lax.igamma_grad_a(a, x)


@lower_gamma.defjvp
def _lower_gamma_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    change = _by_shape(*primals) * tangents[0] + _density(*primals) * tangents[1]
    return lower_gamma(*primals), change


@_by_shape.defjvp
def _by_shape_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    a, x = primals
    step = epsilon(a) ** (1 / 3) * jnp.minimum(a, jnp.sqrt(a))
    below, at, above = _by_shape(jnp.stack([a - step, a, a + step]), jnp.stack([x, x, x]))
    by_x = _density(a, x) * (jnp.log(x) - digamma(a))
    return at, (above - below) / (2 * step) * tangents[0] + by_x * tangents[1]


def inverse_lower_gamma(a: Array, p: Array) -> Array:
    """The x at which P(a, x) = p."""
    a, p = jnp.broadcast_arrays(a, p)
    inside = jnp.where((p == 0) | (p == 1), 0.5, p)
    limits = jnp.log(tiny(a)), lax.stop_gradient(jnp.log(2 * a + 100))
    log_x = invert_increasing(lambda y: lower_gamma(a, jnp.exp(y)), inside, jnp.log(a), *limits)
    return jnp.where(p == 0, 0, jnp.where(p == 1, jnp.inf, jnp.exp(log_x)))
