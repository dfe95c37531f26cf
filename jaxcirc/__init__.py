"""Circular distributions and fast batch fitting in JAX."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcirc import datasets, distributions, domains, models, statistics
    from jaxcirc.angles.units import convention
    from jaxcirc.api.bayes_factors import BayesFactor, bayes_factor
    from jaxcirc.api.deletion import deletion_check
    from jaxcirc.api.families import family
    from jaxcirc.api.fitting import compare, fit
    from jaxcirc.api.heads import head
    from jaxcirc.api.likelihood_ratio import likelihood_ratio_test
    from jaxcirc.api.loading import load
    from jaxcirc.api.regression import regress
    from jaxcirc.api.sampling import posterior
    from jaxcirc.api.traceable import mle
    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.core.estimate import Estimate, Status
    from jaxcirc.data.components import direction_and_speed
    from jaxcirc.data.tracks import steps_and_turns
    from jaxcirc.distributions.bernstein import Bernstein
    from jaxcirc.distributions.bivariate_von_mises import (
        CosineBivariateVonMises,
        SineBivariateVonMises,
    )
    from jaxcirc.distributions.cardioid import Cardioid
    from jaxcirc.distributions.cartwright import Cartwright
    from jaxcirc.distributions.circula import Circula
    from jaxcirc.distributions.divergence import kl_divergence
    from jaxcirc.distributions.exponentiated_cardioid import ExponentiatedCardioid
    from jaxcirc.distributions.generalised_von_mises import GeneralisedVonMises
    from jaxcirc.distributions.inverse_batschelet import InverseBatschelet
    from jaxcirc.distributions.jones_pewsey import JonesPewsey
    from jaxcirc.distributions.kato_jones import KatoJones
    from jaxcirc.distributions.mixture import Mixture
    from jaxcirc.distributions.pair_mixture import PairMixture
    from jaxcirc.distributions.projected_normal import ProjectedNormal
    from jaxcirc.distributions.shifted_scaled_beta import ShiftedScaledBeta
    from jaxcirc.distributions.trigonometric_sum import TrigonometricSum
    from jaxcirc.distributions.uniform import CircularUniform
    from jaxcirc.distributions.von_mises import VonMises
    from jaxcirc.distributions.wrapped_cauchy import WrappedCauchy
    from jaxcirc.distributions.wrapped_normal import WrappedNormal
    from jaxcirc.errors import InputError
    from jaxcirc.models.processes import Process
    from jaxcirc.plots import plot
    from jaxcirc.reading.api import read_angles
    from jaxcirc.results.comparison import Comparison
    from jaxcirc.results.deletion import DeletionCheck
    from jaxcirc.results.fit import Fit
    from jaxcirc.results.partitions import Partitions
    from jaxcirc.results.posterior import Posterior
    from jaxcirc.results.regression import MixedRegression, Regression
    from jaxcirc.results.regression_posterior import RegressionPosterior
    from jaxcirc.results.study import Study
    from jaxcirc.statistics.summary import describe
    from jaxcirc.studies.api import study

__version__ = "0.1.0"

# Names load on first use, so that `jaxcirc --help` does not wait for JAX.
_SUBPACKAGES = ("datasets", "distributions", "domains", "models", "statistics")
_HOMES = {
    "posterior": "api.sampling",
    "BayesFactor": "api.bayes_factors",
    "bayes_factor": "api.bayes_factors",
    "Partitions": "results.partitions",
    "deletion_check": "api.deletion",
    "DeletionCheck": "results.deletion",
    "Posterior": "results.posterior",
    "Bernstein": "distributions.bernstein",
    "TrigonometricSum": "distributions.trigonometric_sum",
    "Circula": "distributions.circula",
    "Mixture": "distributions.mixture",
    "PairMixture": "distributions.pair_mixture",
    "SineBivariateVonMises": "distributions.bivariate_von_mises",
    "CosineBivariateVonMises": "distributions.bivariate_von_mises",
    "InputError": "errors",
    "family": "api.families",
    "head": "api.heads",
    "kl_divergence": "distributions.divergence",
    "compare": "api.fitting",
    "fit": "api.fitting",
    "Comparison": "results.comparison",
    "memory_budget": "batching.memory",
    "mle": "api.traceable",
    "Estimate": "core.estimate",
    "Status": "core.estimate",
    "likelihood_ratio_test": "api.likelihood_ratio",
    "Fit": "results.fit",
    "load": "api.loading",
    "study": "studies.api",
    "Study": "results.study",
    "convention": "angles.units",
    "plot": "plots",
    "Process": "models.processes",
    "direction_and_speed": "data.components",
    "steps_and_turns": "data.tracks",
    "read_angles": "reading.api",
    "regress": "api.regression",
    "Regression": "results.regression",
    "MixedRegression": "results.regression",
    "RegressionPosterior": "results.regression_posterior",
    "describe": "statistics.summary",
}
__all__ = [
    "BayesFactor",
    "Bernstein",
    "Cardioid",
    "Cartwright",
    "Circula",
    "CircularUniform",
    "Comparison",
    "CosineBivariateVonMises",
    "DeletionCheck",
    "Estimate",
    "ExponentiatedCardioid",
    "Fit",
    "GeneralisedVonMises",
    "InputError",
    "InverseBatschelet",
    "JonesPewsey",
    "KatoJones",
    "MixedRegression",
    "Mixture",
    "PairMixture",
    "Partitions",
    "Posterior",
    "Process",
    "ProjectedNormal",
    "Regression",
    "RegressionPosterior",
    "ShiftedScaledBeta",
    "SineBivariateVonMises",
    "Status",
    "Study",
    "TrigonometricSum",
    "VonMises",
    "WrappedCauchy",
    "WrappedNormal",
    "bayes_factor",
    "compare",
    "convention",
    "datasets",
    "deletion_check",
    "describe",
    "direction_and_speed",
    "distributions",
    "domains",
    "family",
    "fit",
    "head",
    "kl_divergence",
    "likelihood_ratio_test",
    "load",
    "memory_budget",
    "mle",
    "models",
    "plot",
    "posterior",
    "read_angles",
    "regress",
    "statistics",
    "steps_and_turns",
    "study",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"jaxcirc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"jaxcirc.{_HOMES[name]}"), name)
    if name[0].isupper():
        with suppress(AttributeError):
            return import_module("jaxcirc.distributions").__getattr__(name)
    raise AttributeError(f"module 'jaxcirc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
