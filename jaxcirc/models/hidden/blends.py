"""The distribution of one row, when its state is known only by its probabilities."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions._support.composite import Composite, pick
from jaxcirc.distributions.base import StableDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.distributions.mixture import Mixture, log_weighted_sum
from jaxcirc.errors import InputError
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.hidden.emissions import ZERO_MASS, Emission
from jaxcirc.numerics.arrays import promote


def blend(emission: Emission, weights: Array, params: Mapping[str, Any]) -> Any:
    """Each parameter has the axes of the weights, and then its own."""
    if isinstance(emission.model, FamilyModel):
        return Mixture(weights, emission.whole(params), validate_args=False)
    states = tuple(
        {name: params[name].take(j, weights.ndim - 1) for name in emission.declared}
        for j in range(weights.shape[-1])
    )
    return (Blend if emission.is_paired else AngleBlend)(emission, weights, states)


class Blend(StableDistribution):
    """Of pairs. `first` and `second` are its margins, and `weights` the states' probabilities."""

    pytree_data_fields = ("weights", "states")
    pytree_aux_fields: Any = ("emission", "variable")

    def __init__(
        self, emission: Emission, weights: Array, states: tuple[Params, ...], variable: int = 0
    ) -> None:
        self.emission, self.weights, self.states, self.variable = (
            emission,
            weights,
            states,
            variable,
        )
        super().__init__(self.batch_shape, (2,) * (type(self) is Blend), validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        return self.weights.shape[:-1]

    def __repr__(self) -> str:
        return (
            f"{len(self.states)} states of {self.emission.model.name}, with weights {self.weights}"
        )

    @property
    def first(self) -> "AngleBlend":
        return self._margin(0)

    @property
    def second(self) -> "MarginBlend":
        return self._margin(1)

    def log_prob(self, value: ArrayLike) -> Array:
        return self._log_prob(as_parameter(value))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        draws = self._sample(key, tuple(sample_shape))
        return (
            draws if self.event_shape or not self.emission.is_paired else draws[..., self.variable]
        )

    @small_jit
    def _log_prob(self, value: Array) -> Array:
        seen = jnp.ones(value.shape, bool)
        return log_weighted_sum(*self._each(lambda own: self.emission.logs(own, value, seen)))

    @with_static("shape")
    def _sample(self, key: Array, shape: Shape) -> Array:
        choice_key, *keys = jax.random.split(key, len(self.states) + 1)
        chosen = pick(choice_key, jnp.asarray(self.weights), shape + self.batch_shape)
        draws = [self.emission.sample(*each, shape) for each in zip(keys, self.states, strict=True)]
        chosen = chosen[..., None] if self.emission.is_paired else chosen
        return lax.select_n(*jnp.broadcast_arrays(chosen.astype(jnp.int32), *draws))

    def _margin(self, variable: int) -> Any:
        if not self.emission.has_margins:
            raise InputError(f"margins need {self.emission.model.name} to define `margins`")
        kind = AngleBlend if self.emission.model.space.angular[variable] else MarginBlend
        return kind(self.emission, self.weights, self.states, variable)

    def _each(self, function: Callable[[Params], Array]) -> tuple[Array, Array]:
        """The weights, and a function's value in each state, at one rank."""
        values = jnp.stack(jnp.broadcast_arrays(*map(function, self.states)), axis=-1)
        rank = max(values.ndim, self.weights.ndim)
        return lax.broadcast_to_rank(self.weights, rank), lax.broadcast_to_rank(values, rank)

    def _mean_of(self, function: Callable[[Params], Array]) -> Array:
        return jnp.multiply(*self._each(function)).sum(-1)


class MarginBlend(Blend):
    """Of one variable."""

    @small_jit
    def _log_prob(self, value: Array) -> Array:
        given = self.variable, value
        return log_weighted_sum(*self._each(lambda own: self.emission.margin_logs(own, *given)))

    def cdf(self, value: ArrayLike) -> Array:
        return self._cdf(as_parameter(value))

    @small_jit
    def _cdf(self, value: Array) -> Array:
        (value,) = promote(value)
        jump = 1 + (value == 0) * bool(self.variable and self.emission.has_zeros)
        levels = self._mean_of(lambda own: self.emission.levels(own, self.variable, value))
        return jnp.multiply(*promote(levels, jump))

    @property
    def mean(self) -> Array:
        return self._mean_of(lambda own: (1 - own.get(ZERO_MASS, 0)) * self._own(own).mean)

    def _own(self, params: Params) -> Any:
        return self.emission.margin(params, self.variable)


class AngleBlend(MarginBlend, Composite):
    mean = Composite.mean

    def trig_moment(self, p: ArrayLike) -> Array:
        return self._trig_moment(as_order(p))

    @small_jit
    def _trig_moment(self, p: Array) -> Array:
        return self._mean_of(lambda own: self._own(own).trig_moment(p))
