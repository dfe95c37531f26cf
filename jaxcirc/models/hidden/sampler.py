"""NUTS for a hidden Markov model."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxcirc.core.sampling.coordinates import Piece, Scalar
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params, Positive, Real


@dataclass(frozen=True)
class HiddenNuts(Nuts):
    """A linear variable's units are the user's, so the states' fits set the scale of its priors."""

    @property
    def candidates(self) -> int:
        return 4  # The fit has searched already.

    @property
    def _jumping(self) -> list[tuple[str, ...]]:
        return []  # A state that is drawn afresh never suits the transitions.

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        has_unit = "second_scale" in self.model.domains
        return tuple(
            replace(each, unit="second_scale")
            if isinstance(each, Scalar) and self._is_linear(each.name) and has_unit
            else each
            for each in super().pieces
        )

    def _is_linear(self, name: str) -> bool:
        own = self.model.declared[name]
        is_second = own.variable == 1 and not self.model.space.angular[1]
        return is_second and type(own.domain) in (Positive, Real)

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        """It is the same for all the states, so that they can trade labels."""
        if not self._is_linear(name):
            return super()._default_log_prior(name, value, estimates)
        fitted = estimates[name]
        if isinstance(self.model.domains[name], Positive):
            logs = jnp.log(value)
            return -(((logs - jnp.log(fitted).mean()) / 2.5) ** 2) / 2 - logs
        scale = jnp.ptp(fitted) + estimates.get("second_scale", jnp.ones_like(fitted)).max()
        return -(((value - fitted.mean()) / (10 * scale)) ** 2) / 2
