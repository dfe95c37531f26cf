"""Circular distributions and fast batch fitting in JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcirc import datasets, distributions, models, statistics
    from jaxcirc.angles.units import convention
    from jaxcirc.bayes.api import posterior
    from jaxcirc.bayes.factors import BayesFactor, bayes_factor
    from jaxcirc.bayes.result import Posterior
    from jaxcirc.distributions.bernstein import Bernstein
    from jaxcirc.distributions.cardioid import Cardioid
    from jaxcirc.distributions.circula import Circula
    from jaxcirc.distributions.exponentiated_cardioid import ExponentiatedCardioid
    from jaxcirc.distributions.mixture import Mixture
    from jaxcirc.distributions.shifted_scaled_beta import ShiftedScaledBeta
    from jaxcirc.distributions.uniform import CircularUniform
    from jaxcirc.distributions.von_mises import VonMises
    from jaxcirc.distributions.wrapped_cauchy import WrappedCauchy
    from jaxcirc.distributions.wrapped_normal import WrappedNormal
    from jaxcirc.errors import InputError
    from jaxcirc.fitting.api import compare, fit
    from jaxcirc.fitting.comparison import Comparison
    from jaxcirc.fitting.core import mle
    from jaxcirc.fitting.estimate import Estimate, Status
    from jaxcirc.fitting.likelihood_ratio import likelihood_ratio_test
    from jaxcirc.fitting.result import Fit
    from jaxcirc.io.archive import load
    from jaxcirc.plots import plot
    from jaxcirc.reading.api import read_angles
    from jaxcirc.statistics.summary import describe
    from jaxcirc.studies.api import study
    from jaxcirc.studies.result import Study

__version__ = "0.1.0"

# Names load on first use, so that `jaxcirc --help` does not wait for JAX.
_SUBPACKAGES = ("datasets", "distributions", "models", "statistics")
_HOMES = {
    "posterior": "bayes.api",
    "BayesFactor": "bayes.factors",
    "bayes_factor": "bayes.factors",
    "Posterior": "bayes.result",
    "Bernstein": "distributions.bernstein",
    "Circula": "distributions.circula",
    "Mixture": "distributions.mixture",
    "InputError": "errors",
    "compare": "fitting.api",
    "fit": "fitting.api",
    "Comparison": "fitting.comparison",
    "mle": "fitting.core",
    "Estimate": "fitting.estimate",
    "Status": "fitting.estimate",
    "likelihood_ratio_test": "fitting.likelihood_ratio",
    "Fit": "fitting.result",
    "load": "io.archive",
    "study": "studies.api",
    "Study": "studies.result",
    "convention": "angles.units",
    "plot": "plots",
    "read_angles": "reading.api",
    "describe": "statistics.summary",
}
__all__ = [
    "BayesFactor",
    "Bernstein",
    "Cardioid",
    "Circula",
    "CircularUniform",
    "Comparison",
    "Estimate",
    "ExponentiatedCardioid",
    "Fit",
    "InputError",
    "Mixture",
    "Posterior",
    "ShiftedScaledBeta",
    "Status",
    "Study",
    "VonMises",
    "WrappedCauchy",
    "WrappedNormal",
    "bayes_factor",
    "compare",
    "convention",
    "datasets",
    "describe",
    "distributions",
    "fit",
    "likelihood_ratio_test",
    "load",
    "mle",
    "models",
    "plot",
    "posterior",
    "read_angles",
    "statistics",
    "study",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"jaxcirc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"jaxcirc.{_HOMES[name]}"), name)
    if name[0].isupper():
        for family in import_module("jaxcirc.distributions").FAMILIES.values():
            if family.__name__ == name:
                return family
    raise AttributeError(f"module 'jaxcirc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
