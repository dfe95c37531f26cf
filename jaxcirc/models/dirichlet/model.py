"""The Dirichlet-process mixture of von Mises densities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpyro import distributions

from jaxcirc.core.model import Model, spell
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request
from jaxcirc.distributions._support.fourier import FourierSeries
from jaxcirc.distributions.domains import AtLeast, Positive
from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.bases import UNIFORM, as_base, parse_base, spell_base
from jaxcirc.models.dirichlet.kappas import (
    MAX_KAPPA,
    Continuous,
    as_kappa,
    parse_kappa,
    spell_kappa,
)
from jaxcirc.models.dirichlet.process import Process, as_mass, as_regime
from jaxcirc.models.dirichlet.sampling import sample_process
from jaxcirc.models.names import KINDS, arguments_of, as_number

_CLUSTERS_KAPPA = Continuous("exponential", (0.05,))
_FLAGS = {"separate": ["separate"], "cluster": ["cluster_kappa"]}


@dataclass(frozen=True)
class DirichletProcessModel(Process, Model):
    methods = ()

    @property
    def name(self) -> str:
        if isinstance(self.mass, tuple):
            mass = f"mass_prior={'/'.join(map(spell, self.mass))}"
        elif self.mass is None:
            mass = f"belief={self.belief!r}"
        else:
            mass = f"mass={self.mass if isinstance(self.mass, str) else spell(self.mass)}"
        settings = [mass, f"kappa={spell_kappa(self.kappa)}", *_FLAGS.get(self.regime, [])]
        settings += [f"base={spell_base(self.base)}"] * (self.base != UNIFORM)
        return f"dp({','.join(settings)})"

    @property
    def parameters(self) -> dict[str, Parameter]:
        each = {"clusters": Parameter(Positive(), role="count", fixable=False)}
        if isinstance(self.mass, tuple | str):
            each["mass"] = Parameter(Positive(), fixable=False)
        if self.regime == "shared":
            each["kappa"] = Parameter(AtLeast(0.0), role="rough", fixable=False)
        return each

    def sample_posterior(self, request: Request) -> Records:
        if request.priors:
            raise InputError(
                "a Dirichlet process has its priors in jaxcirc.models.dirichlet_process"
            )
        return sample_process(self, request)

    def density_draws(self, records: Mapping[str, np.ndarray], mean: bool) -> dict[str, Any]:
        return {
            "moments": records["expected"][None] if mean else np.concatenate(records["moments"])
        }

    def distribution(self, params: Mapping[str, Any]) -> FourierSeries:
        return FourierSeries(params["moments"])


def dirichlet_process(
    mass: float | distributions.Gamma | Literal["mle"] | None = None,
    base: Any = None,
    kappa: Any = None,
    shared_kappa: bool = True,
    *,
    belief: float | None = None,
    cluster_kappa: bool = False,
) -> Model:
    """A Dirichlet process mixture of von Mises densities, with an unknown number of clusters.

    Each angle is von Mises about its own mean μᵢ. The means are drawn from a random distribution G,
    which has a Dirichlet process prior with mass M and base distribution G₀ (Ferguson, 1973). See
    [Dirichlet processes](dirichlet.md).

    Args:
        mass: The mass M, of which a larger one favours more clusters. It is a number (by default
            1), NumPyro's Gamma as its prior, or "mle" for its maximum-likelihood estimate.
        base: The means' base distribution, in radians: one of jaxcirc's, or None for the uniform.
        kappa: The known concentration, a grid on which it has a uniform prior, or a continuous
            prior from NumPyro. By default 2, or with `cluster_kappa` an exponential of mean 20.
        shared_kappa: Whether all observations share one kappa, or each has its own.
        belief: In place of `mass`, the predictive density's share M/(M + n) for the base.
        cluster_kappa: Whether the process is on the mean and kappa together, so that clusters
            differ in spread. This is the model for estimating a density.

    Returns:
        A model for `posterior`. It has no point estimate, so `fit` refuses it.

    Example:
        >>> import jaxcirc as jc
        >>> jc.models.dirichlet_process(base=jc.Cardioid(1.0, 0.2), cluster_kappa=True).name
        'dp(mass=1,kappa=exponential/0.05,cluster_kappa,base=cardioid/1/0.2)'
    """
    default = _CLUSTERS_KAPPA if cluster_kappa else 2.0
    prior = as_kappa(default if kappa is None else kappa, MAX_KAPPA)
    chosen: float | tuple[float, float] | Literal["mle"] | None
    if belief is not None:
        if mass is not None:
            raise InputError("mass and belief both set M: give only one")
        if not isinstance(belief, Real) or not 0 < belief < 1:
            raise InputError(f"belief must be between 0 and 1, got {belief!r}")
        chosen, belief = None, float(belief)
    elif isinstance(mass, distributions.Gamma) and not mass.batch_shape:
        chosen = as_mass(float(mass.concentration)), as_mass(float(mass.rate))
    elif isinstance(mass, str) and mass == "mle":
        chosen = "mle"
    else:
        chosen = as_mass(1.0 if mass is None else mass, ', "mle" or NumPyro\'s Gamma')
    regime = as_regime(prior, shared_kappa, cluster_kappa)
    return DirichletProcessModel(chosen, belief, as_base(base), prior, regime)


def _parse(name: str) -> Model:
    options: dict[str, Any] = {}
    base: Any = UNIFORM
    for item in arguments_of(name):
        key, _, text = (each.strip() for each in item.partition("="))
        values = [as_number(each) for each in text.split("/")]
        pair = len(values) == 2 and all(isinstance(each, Real) for each in values)
        if key in ("mass", "belief"):
            options[key] = as_number(text)
        elif key == "kappa":
            options[key] = parse_kappa(text)
        elif key == "mass_prior" and pair:
            options["mass"] = distributions.Gamma(*values, validate_args=False)
        elif key == "base":
            base = parse_base(text)
        elif item == "separate":
            options["shared_kappa"] = False
        elif item == "cluster_kappa":
            options[item] = True
        else:
            raise InputError(
                "dp takes mass=M, mass=mle, belief=P, mass_prior=SHAPE/RATE, kappa=GRID, "
                "kappa=gamma/SHAPE/RATE, separate, cluster_kappa, base=MU/KAPPA and "
                f"base=FAMILY/VALUE/..., got {item!r}"
            )
    model: Any = dirichlet_process(**options)
    return replace(model, base=base)


KINDS["dp"] = _parse
