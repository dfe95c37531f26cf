"""The posterior of a regression."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.api.sampling import announce, read_settings
from jaxcirc.batching.blocks import Block
from jaxcirc.batching.progress import progress_bar
from jaxcirc.core.sampling import nuts
from jaxcirc.core.sampling.chains import run_chains
from jaxcirc.core.sampling.coordinates import Piece, Scalar
from jaxcirc.core.sampling.priors import Priors, check_priors, default_log_prior, support_of
from jaxcirc.distributions.domains import AtLeast, Params
from jaxcirc.errors import InputError, require_level
from jaxcirc.inference import predictive
from jaxcirc.models.regressions.model import Data, Link
from jaxcirc.results.posterior import Posterior
from jaxcirc.results.regression import Regression, conditional, load_design

_PRIOR_SCALES = {"beta": 1.0, "gamma": 2.5, "cos": 10.0, "sin": 10.0}


@dataclass(frozen=True)
class _RegressionNuts(nuts.Nuts):
    """The chains start at the fit, and its standard errors scale their coordinates."""

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return tuple(
            replace(each, unit=f"{each.name}_se") if isinstance(each, Scalar) else each
            for each in super().pieces
        )

    @property
    def is_correlated(self) -> bool:
        return True

    def _prepare(self, inputs: nuts.Inputs) -> tuple[Sample, Data]:
        sample = Sample.of(inputs.theta[0], inputs.weights)
        return sample, Data(sample, inputs.theta[1])

    def _mean_logpdf(self, params: Params, data: Data) -> Array:
        assert isinstance(self.model, Link)
        return data.sample.mean(self.model.logpdf(params, data.sample.theta, data.design))

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        if name in _PRIOR_SCALES:
            return -((value * estimates[f"{name}_size"] / _PRIOR_SCALES[name]) ** 2) / 2
        return default_log_prior(AtLeast(0.0), value, False) if name == "kappa" else 0 * value

    def _find_frame(self, key: Array, sample: Sample, data: Any, priors: Priors) -> Params:
        return data.estimates


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(Posterior):
    """A `Posterior` whose density depends on covariates, so that it has `predict` for the rest."""

    _fit: Regression

    def predict(self, covariates: Any) -> np.ndarray:
        """Draws of the mean direction, of shape (chains, draws, *batch, rows), in `units`."""
        return self.distribution(covariates).mu % math.tau * self._samples.units.per_radian

    def distribution(self, covariates: Any) -> Any:
        """Each draw's distribution in radians, with a batch of that same shape."""
        draws = {name: self._by_chain(name) for name in self._model.domains}
        return conditional(self._fit._link, self._fit._design, draws, covariates)

    @cached_property
    def _criteria(self) -> np.ndarray:
        found = []
        for place, matrix in enumerate(self._fit._matrix):
            block = Block(np.array([place]), 1, len(matrix))
            (theta,), (weights,) = self._samples.load(block, np.dtype(float))
            rows, kept = np.column_stack([theta, matrix]), ~np.isnan(theta)
            found.append(
                predictive.criteria(self._model, self._joined(place), rows[kept], weights[kept])
            )
        return np.reshape(found, (*self.shape, 2))

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise InputError(
            "a regression's posterior depends on covariates: use predict, distribution or draws"
        )

    predictive = predictive_band = sample = plot = save = __getitem__ = _refuse


def sample_regression(
    fit: Regression, priors: Any, counts: tuple[int, ...], target_accept: float
) -> RegressionPosterior:
    link, samples, rows = fit._link, fit._samples, fit._rows
    if not np.all(fit.converged):
        raise InputError(
            f"posterior needs every fit to have converged, got {set(np.ravel(fit.status))}"
        )
    settings, checked = read_settings(*counts), check_priors(link, priors, link.shapes)
    bounds = tuple(
        (k, support_of(checked[k])) for k in sorted(checked) if not link.domains[k].is_direction
    )
    accept = require_level(target_accept, "target_accept")
    sampler = _RegressionNuts(link, tuple(link.shapes.items()), bounds, settings.warmup, accept)

    def load(block: Block) -> nuts.Inputs:
        theta, weights = samples.load(block, np.dtype(float))
        design, sizes = load_design(fit._matrix, block, theta, weights)
        params, stderr = block.take((rows.params, rows.stderr))
        estimates = params | {
            f"{name}_se": np.nan_to_num(each, nan=1) for name, each in stderr.items()
        }
        estimates |= {f"{name}_size": each for name, each in link.scales(sizes).items()}
        return nuts.Inputs((theta, design), weights, {}, estimates)

    with progress_bar(f"sampling {link.name}"):
        records = run_chains(sampler, load, samples.lengths, checked, settings)
    records |= {"mu": records["mu"] % math.tau} if "mu" in records else {}
    return announce(RegressionPosterior(link, samples, records, fit))
