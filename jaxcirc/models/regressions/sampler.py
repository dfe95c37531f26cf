"""NUTS for a regression. The chains start at the fit, whose standard errors scale them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.sampling.coordinates import Piece, Scalar
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.core.sampling.priors import Priors, default_log_prior
from jaxcirc.distributions.domains import AtLeast, Params
from jaxcirc.models.regressions.fit import sizes_of

_PRIOR_SCALES = {"beta": 1.0, "gamma": 2.5, "cos": 10.0, "sin": 10.0}


@dataclass(frozen=True)
class RegressionNuts(Nuts):
    @classmethod
    def estimates_of(cls, fits: Estimate) -> dict[str, np.ndarray]:
        return fits.params | {f"{k}_se": np.nan_to_num(v, nan=1) for k, v in fits.stderr.items()}

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return tuple(
            replace(each, unit=f"{each.name}_se") if isinstance(each, Scalar) else each
            for each in super().pieces
        )

    def _prepare(self, sample: Sample, estimates: Params) -> tuple[Sample, Params]:
        sizes = self.model.scales(sizes_of(sample))
        return sample, estimates | {f"{name}_size": each for name, each in sizes.items()}

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        if name in _PRIOR_SCALES:
            return -((value * estimates[f"{name}_size"] / _PRIOR_SCALES[name]) ** 2) / 2
        return default_log_prior(AtLeast(0.0), value, False) if name == "kappa" else 0 * value

    def _find_frame(self, key: Array, sample: Sample, data: Any, priors: Priors) -> Params:
        return data.estimates
