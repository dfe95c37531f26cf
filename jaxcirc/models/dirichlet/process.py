"""The settings of a Dirichlet process."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.bases import Base
from jaxcirc.models.dirichlet.kappas import Continuous, Kappa

Regime = Literal["known", "shared", "separate", "cluster"]
"""Who has a kappa to be estimated: nobody, all together, each observation or each cluster."""


@dataclass(frozen=True)
class Process:
    mass: float | tuple[float, float] | Literal["mle"] | None
    """A number, the shape and rate of its gamma prior, "mle", or None if `belief` sets it."""
    belief: float | None
    base: Base
    kappa: Kappa
    regime: Regime

    @property
    def shared_kappa(self) -> bool:
        return self.regime in ("known", "shared")

    def typical_mass(self, n: Any) -> Any:
        """M for a sample of this size, its prior mean, or where its estimate starts."""
        if self.belief is not None:
            return n * self.belief / (1 - self.belief)
        if isinstance(self.mass, tuple):
            return self.mass[0] / self.mass[1]
        return 1.0 if self.mass == "mle" else self.mass


def as_regime(kappa: Kappa, shared_kappa: bool, cluster_kappa: bool) -> Regime:
    if cluster_kappa and not shared_kappa:
        raise InputError("a kappa for each cluster and separate kappas exclude each other")
    if not isinstance(kappa, Continuous) and len(kappa) == 1:
        if cluster_kappa:
            raise InputError(
                f"clusters can differ in kappa only if it has a grid or a prior, got {kappa[0]:g}"
            )
        return "known"
    return "cluster" if cluster_kappa else "shared" if shared_kappa else "separate"


def as_mass(mass: Any, alternative: str = "") -> float:
    if isinstance(mass, bool) or not isinstance(mass, Real) or not 0 < float(mass) < math.inf:
        shown = type(mass).__name__ if hasattr(mass, "log_prob") else repr(mass)
        raise InputError(f"mass must be a positive number{alternative}, got {shown}")
    return float(mass)
