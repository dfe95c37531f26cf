"""NUTS for a trigonometric sum, over the coefficients that a fit would report.

Levinson's recursion maps M reflection coefficients in the unit disc, one to one, onto the
polynomials with no root inside the unit circle. So each density is met just once.
"""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.core.sampling.coordinates import Piece
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.trigonometric_sum import coefficients_of
from jaxcirc.models.sums.roots import polar_form

_INSIDE = 0.98  # A fit may have roots on the circle, so a chain starts just off it.


@dataclass(frozen=True)
class Reflections(Piece):
    """Each is a point z of the plane, which stands for one of squared modulus 1 - exp(-|z|²)."""

    @property
    def size(self) -> int:
        return 2 * self.shape[0]

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        (order,), (along, across) = self.shape, jnp.split(x, 2)
        squares = along**2 + across**2 + 1e-30
        scale = jnp.sqrt(-jnp.expm1(-squares) / squares)
        reflections = lax.complex(scale * along, scale * across)
        c = jnp.ones(1, reflections.dtype)
        for k in range(order):
            c = jnp.pad(c, (0, 1))
            c = c + reflections[k] * jnp.conj(c[::-1])
        params = polar_form(c)
        # Step k of the recursion has the Jacobian exp(-(k - 1) |z|²), and the disc's map one more.
        by_steps = -(np.arange(1, order + 1).astype(x.dtype) * squares).sum()
        return params, by_steps + (order + 1) * jnp.log(params["power"][0])

    def free(self, params: Params, frame: Params) -> Array:
        c, points = coefficients_of(params["power"], params["phase"]), []
        c = c / c[0] * jnp.asarray(_INSIDE ** np.arange(len(c)), c.dtype)
        for _ in range(self.shape[0]):
            square = jnp.clip(jnp.abs(c[-1]) ** 2, 1e-30, 1 - 1e-9)
            points.append(c[-1] * jnp.sqrt(-jnp.log1p(-square) / square).astype(c.dtype))
            c = (c - c[-1] * jnp.conj(c[::-1]))[:-1] / (1 - square).astype(c.dtype)
        z = jnp.stack(points[::-1])
        return jnp.concatenate([z.real, z.imag])


@dataclass(frozen=True)
class SumNuts(Nuts):
    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return (Reflections("reflections", (self.model.order,)),)
