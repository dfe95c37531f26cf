"""The binding density between two angles of a Markov process that are some steps apart."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap_for_cdf
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.numerics.arrays import epsilon, promote

_TERMS = 64, 512, 4096


class Lagged(Composite):
    """At one step it is the binding density, and elsewhere the Fourier series of some `moments`.

    Those are along a last axis. With none, it is uniform: the two angles are independent.
    """

    pytree_data_fields = ("binding", "is_next", "moments")

    def __init__(self, binding: CircularDistribution, is_next: Array, moments: Array) -> None:
        self.binding, self.is_next, self.moments = binding, is_next, moments
        super().__init__(self.batch_shape, validate_args=False)

    @classmethod
    def after(cls, binding: Any, q: Array, lags: Array) -> Self:
        """A sum of binding angles, of alternating signs if q is -1. A lag of 0 is no link at all."""
        for terms in _TERMS:
            orders = np.arange(1, terms + 1).reshape(-1, *[1] * lags.ndim)
            each = np.asarray(binding.trig_moment(orders))
            if not np.abs(each[-8:]).max() ** 2 > 1e-14:
                break
        other = np.where(q > 0, each, each.conj())
        moments = np.where(lags > 0, each ** (lags - lags // 2) * other ** (lags // 2), 0)
        return cls(binding, jnp.asarray(lags == 1), jnp.asarray(np.moveaxis(moments, 0, -1)))

    @property
    def batch_shape(self) -> Shape:
        return self.is_next.shape

    def _own_ranks(self) -> dict[str, int]:
        return {"binding": 0, "is_next": 0, "moments": 1}

    def log_prob(self, value: ArrayLike) -> Array:
        density = 1 + 2 * self._series(value, lambda wave, _: wave.real)
        far = jnp.log(jnp.maximum(density, epsilon(density))) - LOG_TAU
        return self._either(self.binding.log_prob(value), far)

    def cdf(self, value: ArrayLike) -> Array:
        theta = wrap_for_cdf(*promote(value))
        rises = (self._series(at, lambda wave, p: wave.imag / p) for at in (0 * theta, theta))
        start, end, theta = promote(*rises, theta)
        return self._either(self.binding._quick_cdf(value), (theta + 2 * (start - end)) / TAU)

    def _series(self, value: ArrayLike, term: Callable[[Array, Array], Array]) -> Array:
        theta, _ = promote(value, self.is_next)
        total = jnp.zeros(jnp.broadcast_shapes(theta.shape, self.batch_shape), theta.dtype)
        if not self.moments.shape[-1]:
            return total

        def add(total: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
                return total + term(row[0] * jnp.exp(-1j * row[1] * theta), row[1]).astype(
                    total.dtype
                ), None

        orders = jnp.arange(1, self.moments.shape[-1] + 1, dtype=theta.dtype)
        return lax.scan(add, total, (jnp.moveaxis(self.moments, -1, 0), orders))[0]

    def _either(self, near: Array, far: Array) -> Array:
        is_next, near, far = promote(self.is_next, near, far)
        return jnp.where(is_next > 0, near, far)
