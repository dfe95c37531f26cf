"""One family as a model."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jax import Array

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.specification import Specification
from jaxcirc.data.samples import Samples
from jaxcirc.distributions._support.subclasses import special_cases
from jaxcirc.distributions.domains import Domain, Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.uniform import CircularUniform
from jaxcirc.models.families import fit
from jaxcirc.models.families.sampler import FamilyNuts
from jaxcirc.models.families.slices import Slices
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.names import as_model


@dataclass(frozen=True)
class FamilyModel(Model):
    family: type[Family]
    methods = ("mle", "qls", "moments")

    @property
    def name(self) -> str:
        return self.family.short_name

    @property
    def parameters(self) -> Mapping[str, Domain]:
        return self.family.domains

    @property
    def depends_on_zero(self) -> bool:
        return self.family.recipe.zero_is_full_turn

    def distribution(self, params: Mapping[str, Any]) -> Family:
        return self.family(**params, validate_args=False)

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        params, tame = super().from_outputs(outputs), self.family.recipe.tame
        return tame(params) if tame else params

    def nests(self, other: Specification) -> bool:
        within = isinstance(other, FamilyModel) and other.name in special_cases(self.family)
        return other == self or within

    def meaning(self, name: str) -> Hashable:
        return self.family

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return fit.fit_family(self.family, estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        kind = Slices if self.family.recipe.sampler == "slices" else FamilyNuts
        return run_nuts(self, request, kind)

    def caveats(self, estimate: Estimate, samples: Samples) -> list[str]:
        return fit.explain_stalls(self.family, np.ravel(estimate.status))


def is_uniform(model: Specification) -> bool:
    return isinstance(model, FamilyModel) and model.family is CircularUniform


@recognise.register
def _recognise(dist: Family) -> Member:
    return as_model(type(dist)), dist.get_args()
