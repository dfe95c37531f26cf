"""The bivariate von Mises distributions as models, and their short names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.data.spaces import TORUS
from jaxcirc.distributions.bivariate_von_mises import (
    BivariateVonMises,
    CosineBivariateVonMises,
    SineBivariateVonMises,
)
from jaxcirc.distributions.domains import Params
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.mixtures.model import mixed
from jaxcirc.models.mixtures.pairs.layout import PairMixtureLayout, pair_residuals
from jaxcirc.models.names import KINDS, setting_of
from jaxcirc.models.torus.fit import estimate_mixture, estimate_single
from jaxcirc.models.torus.sampler import TorusNuts


@dataclass(frozen=True)
class TorusModel(Model):
    family: type[BivariateVonMises]
    space = TORUS

    @property
    def name(self) -> str:
        return self.family.short_name

    @property
    def is_cosine(self) -> bool:
        return self.family.is_cosine

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            name: Parameter(domain, variable=int(name.endswith("2")))
            for name, domain in self.family.domains.items()
        }

    def meaning(self, name: str) -> Any:
        return self.family

    def distribution(self, params: Mapping[str, Any]) -> BivariateVonMises:
        return self.family(*(params[name] for name in self.domains), validate_args=False)

    def margins(self, params: Params) -> tuple[Any, Any]:
        dist = self.distribution(params)
        return dist.first, dist.second

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        return pair_residuals(self.distribution(params), sample, TORUS)

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_single(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, TorusNuts, start="mle")


@dataclass(frozen=True)
class TorusMixture(PairMixtureLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_mixture(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, TorusNuts, start="mle")


def _parse(family: type[BivariateVonMises], text: str) -> Model:
    k = setting_of(text)
    return TorusModel(family) if k is None else mixed(TorusModel(family), k)


@mixed.register
def _mixed(component: TorusModel, k: int) -> Model:
    return TorusMixture(component, k)


@recognise.register
def _recognise(dist: BivariateVonMises) -> Member:
    is_ours = type(dist) in (SineBivariateVonMises, CosineBivariateVonMises)
    return (TorusModel(type(dist)), dist.get_args()) if is_ours else (None, {})


for _family in (SineBivariateVonMises, CosineBivariateVonMises):
    KINDS[_family.short_name] = partial(_parse, _family)
