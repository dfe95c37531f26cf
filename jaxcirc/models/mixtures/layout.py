"""The parameters and the distribution of a mixture of one family."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.cardioid import Cardioid
from jaxcirc.distributions.domains import Params, Weight, Weights
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.mixture import Mixture

MAX_COMPONENTS = 10


@dataclass(frozen=True)
class MixtureLayout(Model):
    family: type[Family]
    k: int
    uniform: bool = False

    @property
    def name(self) -> str:
        return f"{self.family.short_name}:{self.k}" + "+uniform" * self.uniform

    @property
    def parameters(self) -> dict[str, Parameter]:
        """A component's parameter may be fixed, at a value that all the components share."""
        each = {
            name: Parameter(domain, (self.k,), group="weights", fixable=name != "weights")
            for name, domain in {"weights": Weights(), **self.family.domains}.items()
        }
        return each | (
            {"uniform_weight": Parameter(Weight(), fixable=False)} if self.uniform else {}
        )

    @property
    def depends_on_zero(self) -> bool:
        return self.family.recipe.zero_is_full_turn

    def least_size(self, fixed: Collection[str]) -> int:
        return self.k * (len(self.family.domains) - len(fixed) + 1) - 1 + self.uniform

    def meaning(self, name: str) -> Hashable:
        return self.family, self.k, tuple(self.domains)

    def has_components_of(self, other: "MixtureLayout") -> bool:
        return (self.family, self.k, self.uniform) == (other.family, other.k, other.uniform)

    @property
    def is_mixture(self) -> bool:
        return True  # Even if its components cannot trade places, and so form no group.

    def keeps_components(
        self, null: Model, null_fixed: Mapping[str, Any], fixed: Mapping[str, Any]
    ) -> bool:
        # Components of concentration 0 are alike, and a mixture of cardioids is again a cardioid.
        if not super().keeps_components(null, null_fixed, fixed) or self.family is Cardioid:
            return False
        if any(np.any(v == 0) for k, v in null_fixed.items() if not self.domains[k].is_direction):
            return False
        # A direction that is held for every component is not one that is held for the first alone.
        held = fixed.keys() & null.shapes.keys() & {"mu"}
        return all(np.prod(self.shapes[k]) == np.prod(null.shapes[k]) for k in held)

    def distribution(self, params: Mapping[str, Any]) -> Any:
        weights = params["weights"]
        # A parameter that the components share is stored once.
        each = {
            name: value if np.ndim(value) == weights.ndim else value[..., None] + 0 * weights
            for name in self.family.domains
            for value in [params[name]]
        }
        components = self.family(**each, validate_args=False)
        return Mixture(weights, components, params.get("uniform_weight"), validate_args=False)

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        params, tame = super().from_outputs(outputs), self.family.recipe.tame
        return tame(params) if tame else params

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        if "weights" not in self.domains:
            return super().membership(params, sample, bin_width)
        theta = sample.theta[:, None]
        return self.distribution(params)._posterior(lambda c: log_likelihoods(c, theta, bin_width))
