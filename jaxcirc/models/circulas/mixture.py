"""Mixtures of circulas, such as regimes of a wind's direction with its speed."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxcirc.batching.tracing import without_derivatives
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.components import CirculaComponents
from jaxcirc.models.circulas.layout import CirculaLayout
from jaxcirc.models.circulas.sampler import CirculaNuts
from jaxcirc.models.mixtures.pairs.fit import estimate_pair_mixture
from jaxcirc.models.mixtures.pairs.layout import PairMixtureLayout


@dataclass(frozen=True)
class CirculaMixture(PairMixtureLayout):
    component: CirculaLayout

    def __post_init__(self) -> None:
        super().__post_init__()
        if "mle" not in self.component.methods or self.component.component_groups:
            raise InputError(
                "a circula can be mixed only if each part is one smooth family, fitted by maximum "
                f"likelihood, got {self.component.name}"
            )

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        plain = replace(estimator, model=self.component)
        single = without_derivatives(lambda rows: self.component.estimate(plain, rows), rows)
        ones: Any = np.ones(len(rows.values), rows.values.dtype)
        rows = rows._replace(fixed={k: value * ones for k, value in self.held.items()} | rows.fixed)
        kind = CirculaComponents(self.component, tuple(sorted(rows.fixed)))
        return estimate_pair_mixture(kind, estimator, rows, single)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, CirculaNuts, start="mle")
