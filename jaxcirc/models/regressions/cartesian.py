"""The projected normal, by the two coordinates of its normal point's mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.model import Model
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Domain, Params, Real
from jaxcirc.distributions.projected_normal import ProjectedNormal, log_density_at
from jaxcirc.models.names import as_model
from jaxcirc.numerics.elementary import sincos


@dataclass(frozen=True)
class Cartesian(Model):
    """The likelihood is concave in them, so that a regression has one maximum."""

    name = "projectednormal"
    parameters: ClassVar[Mapping[str, Domain]] = {"cos": Real(), "sin": Real()}

    def distribution(self, params: Mapping[str, Any]) -> ProjectedNormal:
        x, y = params["cos"], params["sin"]
        return ProjectedNormal(jnp.arctan2(y, x), jnp.hypot(x, y), validate_args=False)

    def log_densities(self, params: Params, sample: Sample) -> Array:
        sin, cos = sincos(sample.theta)
        return log_density_at(sin, cos, params["cos"], params["sin"])

    def nests(self, other: Specification) -> bool:
        return other == self or as_model(self.name).nests(other)
