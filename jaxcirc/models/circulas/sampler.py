"""NUTS for a circula. A linear margin's units are the user's, so its own fit sets their scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxcirc.core.sampling.coordinates import Piece, Scalar
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params


@dataclass(frozen=True)
class CirculaNuts(Nuts):
    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return tuple(
            replace(each, unit="second_scale")
            if isinstance(each, Scalar) and self._is_linear(each.name)
            else each
            for each in super().pieces
        )

    def _is_linear(self, name: str) -> bool:
        return self.model.declared[name].variable == 1 and not self.model.space.angular[1]

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        if not self._is_linear(name):
            return super()._default_log_prior(name, value, estimates)
        if name == "second_loc":
            return -(((value - estimates[name]) / (10 * estimates["second_scale"])) ** 2) / 2
        return -((jnp.log(value / estimates[name]) / 2.5) ** 2) / 2 - jnp.log(value)
