"""A mixture whose number of components is unknown, with a uniform prior over a range."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.labels import exchangeable
from jaxcirc.core.sampling.runs import Request
from jaxcirc.distributions.domains import Between
from jaxcirc.errors import InputError
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.mixtures.tempered.run import run_tempered


@dataclass(frozen=True)
class UnknownOrder(Model):
    largest: MixtureLayout
    fewest: int
    chart: type[Chart]
    methods = ()

    @property
    def name(self) -> str:
        return self.largest.name.replace(":", f":{self.fewest}-", 1)

    @property
    def parameters(self) -> dict[str, Parameter]:
        count = Parameter(Between(self.fewest, self.largest.k), role="count", fixable=False)
        return {"components": count} | {
            name: each._replace(role="optional", group=None) if each.shape else each
            for name, each in self.largest.declared.items()
        }

    @property
    def depends_on_zero(self) -> bool:
        return self.largest.depends_on_zero

    def distribution(self, params: Mapping[str, Any]) -> Any:
        # An absent component has no weight, and borrows the values of the first.
        each = {name: params[name] for name in self.largest.domains}
        for name in self.with_role("optional"):
            each[name] = jnp.where(params["weights"] > 0, each[name], each[name][..., :1])
        return self.largest.distribution(each | {"weights": params["weights"]})

    def sample_posterior(self, request: Request) -> Records:
        """Each draw's components go from the heaviest down, and those that it lacks are NaN."""
        model = self.largest
        if "components" in model.domains:
            raise InputError(f"{self.name} needs its family to have no parameter named components")
        try:
            priors = self.chart.read_priors(model, request.priors, request.fixed)
        except InputError as error:
            raise InputError(str(error).replace(model.name, self.name)) from None
        if not exchangeable(model, model.component_groups[0], priors):
            raise InputError(
                f"the priors of {self.name} must be the same for every component, since their "
                "number is unknown"
            )
        records = run_tempered(self.chart, model, self.fewest, priors, request)
        order = np.argsort(-records["weights"], axis=-1)
        weights = np.take_along_axis(records["weights"], order, -1)
        for name in self.with_role("optional"):
            values = np.take_along_axis(records[name], order, -1)
            records[name] = np.where(weights > 0, values, np.nan)
        return records | {"weights": weights, "components": (weights > 0).sum(-1)}
