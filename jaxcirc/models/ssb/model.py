"""One SSB, or a mixture of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request
from jaxcirc.distributions._support.subclasses import differs
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.shifted_scaled_beta import ShiftedScaledBeta
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.mixtures import model as mixtures
from jaxcirc.models.mixtures.orders import UnknownOrder
from jaxcirc.models.mixtures.tempered.run import sample_mixture
from jaxcirc.models.names import OF_FAMILY, spanning
from jaxcirc.models.ssb.chart import BetaChart
from jaxcirc.models.ssb.fit import estimate_beta_mixture
from jaxcirc.models.ssb.layout import DEFAULT_SHAPE, BetaLayout

_MAX_SHAPE = 500


@dataclass(frozen=True)
class BetaMixtureModel(BetaLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_beta_mixture(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return sample_mixture(BetaChart, self, request)


@dataclass(frozen=True)
class SingleBetaModel(BetaMixtureModel):
    """One SSB, reported as a family is: with scalar parameters and no weights."""

    @property
    def name(self) -> str:
        return self.family.short_name

    @property
    def parameters(self) -> dict[str, Parameter]:
        each = super().parameters
        return {name: each[name]._replace(shape=(), group=None) for name in self.family.domains}

    def distribution(self, params: Mapping[str, Any]) -> Family:
        return self.family(*(params[name] for name in self.domains), validate_args=False)


def _parse(family: type[Family], rest: str) -> Model:
    if family.recipe.starts is not None:  # A subclass that asks for the search of smooth families.
        return mixtures.parse(family, rest)
    if differs(family, ShiftedScaledBeta):
        raise InputError(
            f"{family.__name__} needs its own `recipe` with starting values, since the search "
            "that it inherits fits only ShiftedScaledBeta"
        )
    if not rest:
        return SingleBetaModel(family, 1)
    k, flags = mixtures.read_settings(family, rest)
    limit = require_count(flags.get("max", DEFAULT_SHAPE), "max_shape", 2, _MAX_SHAPE)
    return BetaMixtureModel(
        family, k, "uniform" in flags, "common" in flags, limit, "real" in flags
    )


@spanning.register
def _spanning(largest: BetaMixtureModel, fewest: int) -> Model:
    return UnknownOrder(largest, fewest, BetaChart)


OF_FAMILY[ShiftedScaledBeta] = _parse
