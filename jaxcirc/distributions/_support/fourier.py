"""A density given by its trigonometric moments, as a Dirichlet process's draws are."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import TAU, wrap, wrap_for_cdf
from jaxcirc.distributions import common
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions.common import Shape
from jaxcirc.numerics.arrays import epsilon, promote
from jaxcirc.numerics.elementary import sincos


class FourierSeries(Composite):
    """`moments` has shape (..., 2, orders): E cos(p theta) and E sin(p theta), for p from 1 up."""

    arg_constraints: ClassVar = {"moments": constraints.real_matrix}

    def __init__(self, moments: Array) -> None:
        self.moments = moments
        super().__init__(self.batch_shape, validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        return np.shape(self.moments)[:-2]

    def log_prob(self, value: ArrayLike) -> Array:
        cos, sin = self._waves(value)
        height = 1 + 2 * (self._dot(cos, 0) + self._dot(sin, 1))
        return jnp.log(jnp.maximum(height, epsilon(height)) / TAU)

    def cdf(self, value: ArrayLike) -> Array:
        theta = wrap_for_cdf(jnp.asarray(value, self.moments.dtype))
        cos, sin = self._waves(theta)
        orders = lax.broadcasted_iota(theta.dtype, cos.shape, theta.ndim) + 1
        theta, ripple = promote(
            theta, self._dot(sin / orders, 0) + self._dot((1 - cos) / orders, 1)
        )
        return common.pin_ends((theta + 2 * ripple) / TAU, theta)

    def sample(self, key: jax.Array, sample_shape: Shape = ()) -> Array:
        u = common.open_uniform(key, self.shape(tuple(sample_shape)), self.moments[..., 0, 0])
        return wrap(self.icdf(u))

    def _landmarks(self, like: Array) -> Landmarks:
        return Landmarks.of(like, even(self.moments.shape[-1], like))

    def _dot(self, waves: Array, part: int) -> Array:
        return jnp.einsum("...p,...p->...", waves, self.moments[..., part, :], precision="highest")

    def _waves(self, value: ArrayLike) -> tuple[Array, Array]:
        orders = lax.iota(self.moments.dtype, self.moments.shape[-1]) + 1
        return sincos(jnp.tensordot(jnp.asarray(value, orders.dtype), orders, 0))[::-1]
