"""What one state emits: any smooth model, with half-missing pairs and values of exactly 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.specification import Specification
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Between, Params
from jaxcirc.models.circulas.layout import CirculaLayout
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.hidden.recursion import least_chance
from jaxcirc.numerics.arrays import promote

ZERO_MASS = "zero_mass"


@dataclass(frozen=True)
class Emission:
    """Its methods take one state's parameters. At a value of 0, the angle follows its margin."""

    model: Model

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        own = {name: each for name, each in self.model.declared.items() if each.held is None}
        return own | (
            {ZERO_MASS: Parameter(Between(0.0, 1.0), variable=1)} if self.has_zeros else {}
        )

    @property
    def is_paired(self) -> bool:
        return bool(self.model.space.event_shape)

    @property
    def has_margins(self) -> bool:
        return self.is_paired and type(self.model).margins is not Specification.margins

    @property
    def has_zeros(self) -> bool:
        return self.has_margins and bool(self.model.space.positive_for)

    @property
    def is_independent(self) -> bool:
        return isinstance(self.model, CirculaLayout) and not self.model.binding.domains

    @property
    def by_hand(self) -> Callable[..., Any] | None:
        """A family's own derivatives of its log density, if it has any."""
        if isinstance(self.model, FamilyModel) and (own := self.model.family.recipe.likelihood):
            return own.as_component
        return None

    def whole(self, params: Mapping[str, Any]) -> Any:
        """The model's own distribution, which knows nothing of zeros."""
        return self.model.distribution(self._arguments(params))

    def margin(self, params: Mapping[str, Any], variable: int) -> Any:
        if not self.is_paired:
            return self.whole(params)
        both = self.model.margins(self._arguments(params))
        assert both is not None
        return both[variable]

    def logs(self, params: Params, values: Array, seen: Array) -> Array:
        """The log density of what was seen of each row, and so 0 for a gap."""
        if not self.is_paired:
            return jnp.where(seen, self.whole(params).log_prob(values), 0)
        if not self.has_margins:
            return jnp.where(seen[..., 0], self.whole(params).log_prob(values), 0)
        (x, y), (has_x, has_y) = jnp.unstack(values, axis=-1), jnp.unstack(seen, axis=-1)
        of_zeros: Any = 0
        if self.has_zeros:
            of_zeros = jnp.where(has_y, self._of_zeros(params, y), 0)
            y, has_y = jnp.where(y == 0, 1, y), has_y & (y != 0)
        apart = sum(
            jnp.where(has, margins.log_prob(self.margin(params, i), each), 0)
            for i, (each, has) in enumerate([(x, has_x), (y, has_y)])
        )
        if self.is_independent:
            return apart + of_zeros
        together = self.whole(params).log_prob(jnp.stack(jnp.broadcast_arrays(x, y), axis=-1))
        return jnp.where(has_x & has_y, together, apart) + of_zeros

    def margin_logs(self, params: Params, variable: int, values: Array) -> Array:
        margin = self.margin(params, variable)
        if not (variable and self.has_zeros):
            return margins.log_prob(margin, values)
        logs = margins.log_prob(margin, jnp.where(values == 0, 1, values))
        return jnp.where(values == 0, 0, logs) + self._of_zeros(params, values)

    def levels(self, params: Params, variable: int, values: Array) -> Array:
        """A margin's cdf. At 0, the middle of its jump."""
        levels = margins.cdf(self.margin(params, variable), values)
        if not (variable and self.has_zeros):
            return levels
        mass, levels = promote(params[ZERO_MASS], levels)
        return jnp.where(values == 0, mass / 2, mass + (1 - mass) * levels)

    def sample(self, key: Array, params: Params, shape: tuple[int, ...]) -> Array:
        """With `shape` in front of the parameters' batch."""
        key, zero_key = jax.random.split(key)
        draws = self.whole(params).sample(key, shape)
        if not self.has_zeros:
            return draws
        u, mass = promote(jax.random.uniform(zero_key, draws.shape[:-1]), params[ZERO_MASS])
        return jnp.stack([draws[..., 0], jnp.where(u < mass, 0, draws[..., 1])], axis=-1)

    def _arguments(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return self.model.held | {k: params[k] for k in self.declared if k in self.model.domains}

    def _of_zeros(self, params: Params, values: Array) -> Array:
        mass, values = promote(params[ZERO_MASS], values)
        return jnp.log(jnp.where(values == 0, mass, 1 - mass) + least_chance(mass))
