"""The parameters and the distribution of a mixture of one model of pairs."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.spaces import Space
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Params, Weights
from jaxcirc.distributions.pair_mixture import PairMixture
from jaxcirc.errors import require_count
from jaxcirc.models.mixtures.layout import MAX_COMPONENTS


@dataclass(frozen=True)
class PairMixtureLayout(Model):
    component: Model
    k: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", require_count(self.k, "k", 1, MAX_COMPONENTS))

    @property
    def name(self) -> str:
        return f"{self.component.name}:{self.k}"

    @property
    def space(self) -> Space:
        return self.component.space

    @property
    def parameters(self) -> dict[str, Parameter]:
        """A component's parameter may be fixed, at a value that all the components share."""
        fixable = self.component.fixable
        return {"weights": Parameter(Weights(), (self.k,), group="weights")} | {
            name: each._replace(shape=(self.k,), group="weights", fixable=name in fixable)
            for name, each in self.component.declared.items()
        }

    @property
    def depends_on_zero(self) -> bool:
        return self.component.depends_on_zero

    def least_size(self, fixed: Collection[str]) -> int:
        free = set(self.component.with_role("smooth")) - {*fixed, *self.held}
        return self.k * (len(free) + 1) - 1

    def meaning(self, name: str) -> Hashable:
        return self.component, self.k

    def distribution(self, params: Mapping[str, Any]) -> PairMixture:
        weights = params["weights"]
        # A parameter that the components share is stored once.
        each = {
            name: value if np.ndim(value) == weights.ndim else value[..., None] + 0 * weights
            for name in self.component.domains
            for value in [params[name]]
        }
        return PairMixture(weights, self.component.distribution(each), validate_args=False)

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        """The component keeps its parameters from their extremes. Directions start apart."""
        params, counts = super().from_outputs(outputs), self.component.output_counts()
        shape = params["weights"].shape
        own = self.component.from_outputs(
            {name: outputs[name].reshape(*shape, count) for name, count in counts.items()}
        )
        sizes = (name for name in counts if counts[name] and not self.domains[name].is_direction)
        return params | {name: own[name] for name in sizes}

    def margins(self, params: Params) -> tuple[Any, Any]:
        dist = self.distribution(params)
        return dist.first, dist.second

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        return self.distribution(params).membership(sample.theta)

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        return pair_residuals(self.distribution(params), sample, self.space)


def pair_residuals(dist: Any, sample: Sample, space: Space) -> dict[str, Array]:
    """Each margin's cdf, and two checks of the dependence.

    The first's cdf and the second's conditional cdf are independent and uniform (Rosenblatt, 1952).
    So are their sum and their difference, modulo 1, which show an association of either sign that
    the model has missed.
    """
    x, y = jnp.unstack(sample.theta, axis=-1)
    u, given = margins.cdf(dist.first, x), dist.conditional(first=x)
    v = margins.cdf(given, y)
    if space.angular[1]:  # From an origin that turns with the data.
        v -= margins.cdf(given, sample.variable(1).resultant().direction + np.pi + 0 * y)
    second = margins.cdf(dist.second, y)
    return {"first": u, "second": second, "sum": (u + v) % 1, "difference": (u - v) % 1}
