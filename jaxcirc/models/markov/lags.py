"""The binding density between two angles of a Markov process that are some steps apart."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap_for_cdf
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.numerics.arrays import epsilon, promote
from jaxcirc.numerics.elementary import sincos

_TERMS = 64, 512, 4096


class Lagged(Composite):
    """At one step it is the binding density, and elsewhere the Fourier series of some `moments`.

    Their last two axes are (cosine and sine, order). With none, the two angles are independent.
    """

    pytree_data_fields = ("binding", "is_next", "moments")

    def __init__(self, binding: CircularDistribution, is_next: Any, moments: Any) -> None:
        self.binding, self.is_next, self.moments = binding, is_next, moments
        super().__init__(self.batch_shape, validate_args=False)

    @classmethod
    def after(cls, binding: Any, q: np.ndarray, lags: np.ndarray) -> Self:
        """A sum of binding angles, whose signs alternate if q is -1. A lag of 0 is no link."""
        for terms in _TERMS:
            orders = np.arange(1, terms + 1).reshape(-1, *[1] * lags.ndim)
            each = np.asarray(binding.trig_moment(orders))
            if not np.abs(each[-8:]).max() ** 2 > 1e-14:
                break
        other = np.where(q > 0, each, each.conj())
        moments = np.where(lags > 0, each ** (lags - lags // 2) * other ** (lags // 2), 0)
        parts = np.stack([moments.real, moments.imag], axis=-1)
        return cls(binding, lags == 1, np.moveaxis(parts, 0, -1))

    @property
    def batch_shape(self) -> Shape:
        return self.is_next.shape

    def _own_ranks(self) -> dict[str, int]:
        return {"binding": 0, "is_next": 0, "moments": 2}

    def log_prob(self, value: ArrayLike) -> Array:
        density = 1 + 2 * self._series(value, lambda p, a, b, sin, cos: a * cos + b * sin)
        far = jnp.log(jnp.maximum(density, epsilon(density))) - LOG_TAU
        return self._either(self.binding.log_prob(value), far)

    def cdf(self, value: ArrayLike) -> Array:
        theta = wrap_for_cdf(*promote(value))
        rise = self._series(theta, lambda p, a, b, sin, cos: (a * sin + b * (1 - cos)) / p)
        return self._either(
            self.binding._quick_cdf(value), jnp.add(*promote(theta, 2 * rise)) / TAU
        )

    def _series(self, value: ArrayLike, term: Callable[..., Array]) -> Array:
        """The sum over the orders p of term(p, its moment's parts, sin(p value), cos(p value))."""
        theta, _ = promote(value, self.is_next)
        total = jnp.zeros(jnp.broadcast_shapes(theta.shape, self.batch_shape), theta.dtype)
        if not self.moments.shape[-1]:
            return total

        def add(total: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            p, (a, b) = row
            return total + term(*promote(p, a, b, *sincos(p * theta))), None

        orders = jnp.arange(1, self.moments.shape[-1] + 1, dtype=theta.dtype)
        moments = jnp.moveaxis(self.moments, (-1, -2), (0, 1)).astype(theta.dtype)
        return lax.scan(add, total, (orders, moments))[0]

    def _either(self, near: Array, far: Array) -> Array:
        is_next, near, far = promote(self.is_next, near, far)
        return jnp.where(is_next > 0, near, far)
