"""Summary measures of a distribution or a sample, as in Fisher (1993)."""

from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Resultant
from jaxcirc.angles.wrapping import TAU, wrap_estimate
from jaxcirc.batching.compiling import small_jit
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import sincos


class Spread(NamedTuple):
    """Moments of v = 1 - cos d, where d is the angle from the mean direction.

    They hold what the first two trigonometric moments do, but do not cancel when v is small.
    """

    direction: Array
    length: Array
    variance: Array
    """E v, which is 1 - length."""
    square: Array
    """E v^2."""
    skew: Array
    """E v sin d."""

    @classmethod
    def symmetric(cls, direction: Array, length: Array, variance: Array, square: Array) -> Self:
        return cls(*jnp.broadcast_arrays(direction, length, variance, square, 0 * length))

    @classmethod
    def about(cls, first: Resultant, theta: Array, mean: Callable[[Array], Array]) -> Self:
        """From angles along the last axis, and the function that averages over them."""
        half_sin, half_cos = sincos((theta - first.direction[..., None]) / 2)
        v = 2 * half_sin**2
        variance = jnp.where(first.variance == 0, 0, mean(v))
        skew = mean(2 * v * half_sin * half_cos)
        return cls(first.direction, first.length, variance, mean(v**2), skew)

    @staticmethod
    @small_jit
    def from_moments(first: Array, second: Array) -> "Spread":
        """From complex trigonometric moments. Loses digits if the variance is tiny."""
        direction, length = polar(first)
        central = second * jnp.exp(-2j * direction.astype(second.dtype))
        square = (central.real + 3) / 2 - 2 * length
        return Spread(direction, length, 1 - length, square, -central.imag / 2)

    def ungrouped(self, width: Array) -> Self:
        """Sheppard's correction: bins shorten the p-th moment by sin(p width/2)/(p width/2)."""
        first, second = (1 / jnp.sinc(p * width / TAU) for p in (1, 2))
        length = jnp.minimum(first * self.length, 1)
        cosine = jnp.minimum(second * (2 * self.square - 3 + 4 * self.length), 1)
        square = (cosine + 3) / 2 - 2 * length
        return self._replace(
            length=length, variance=1 - length, square=square, skew=second * self.skew
        )

    @small_jit
    def describe(self) -> dict[str, Array]:
        v, aimless = self.variance, self.length == 0
        tight = v < 0.5
        log_length = jnp.log1p(-jnp.where(tight, v, 0)) + jnp.log(jnp.where(tight, 1, self.length))
        # The last two are measured about the mean direction, and are void without one.
        void = jnp.where(aimless | (v == 0), jnp.nan, 0)
        measures = {
            "mean_direction": jnp.where(aimless, jnp.nan, wrap_estimate(self.direction)),
            "resultant_length": self.length,
            "variance": v,
            "std": jnp.sqrt(2 * jnp.abs(log_length)),
            "dispersion": jnp.where(aimless, jnp.inf, (2 * v - self.square) / self.length**2),
            "skewness": void - 2 * self.skew / v / jnp.sqrt(v),
            "kurtosis": void + 2 * self.square / v / v - 6 + 4 * v - v**2,
        }
        return OrderedDict(measures)  # JAX would sort a plain dict.


def polar(moment: Array) -> tuple[Array, Array]:
    """The direction and length of a computed moment. A length within its noise is 0."""
    aimless = jnp.abs(moment) < 64 * epsilon(moment.real)
    moment = jnp.where(aimless, 1, moment)
    return jnp.angle(moment), jnp.where(aimless, 0, jnp.abs(moment))
