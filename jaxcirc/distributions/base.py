"""What every circular distribution offers."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from jaxcirc.distributions.measures import Spread
from jaxcirc.distributions.padding import pad_methods
from jaxcirc.errors import InputError


class StableDistribution(Distribution):
    """A NumPyro distribution whose leaves keep their order, and whose errors name its arguments."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        pad_methods(cls)

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        # NumPyro's order varies between processes, which defeats the compilation cache.
        return tuple(sorted(super().gather_pytree_data_fields()))

    @classmethod
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_aux_fields()))

    def _checked_batch_shape(self) -> tuple[int, ...]:
        try:
            return self.batch_shape
        except ValueError:
            shapes = {
                k: getattr(v, "batch_shape", getattr(v, "shape", ()))
                for k, v in self.get_args().items()
            }
            raise InputError(f"the parameters' shapes must broadcast, got {shapes}") from None

    def __repr__(self) -> str:
        arguments: dict[str, Any] = self.get_args()
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in arguments.items())})"


class CircularDistribution(StableDistribution):
    """A NumPyro distribution on the circle.

    It accepts any real angle in radians and draws in [0, 2 pi). Its cdf starts at 0.
    """

    # CircularReparam asks for this very object. Values are not checked against it.
    support = constraints.circular

    def _quick_cdf(self, value: ArrayLike) -> Array:
        """The cdf, to an absolute accuracy only if that is faster."""
        return self.cdf(value)

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value)

    def trig_moment(self, p: ArrayLike) -> Array:
        """E exp(i p theta), for whole p."""
        raise NotImplementedError

    def modes(self) -> Array:
        """The density's local maxima, in rising order along a new last axis, padded with NaN."""
        raise NotImplementedError

    def _spread(self) -> Spread:
        return Spread.from_moments(self.trig_moment(1), self.trig_moment(2))

    def describe(self) -> dict[str, Array]:
        """Mean direction, resultant length, variance, std, dispersion, skewness and kurtosis."""
        return self._spread().describe()

    @property
    def mean(self) -> Array:
        """The mean direction, or NaN if there is none."""
        return self.describe()["mean_direction"]

    @property
    def variance(self) -> Array:
        """The circular variance: 1 minus the resultant length."""
        return self._spread().variance
