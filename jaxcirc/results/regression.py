"""`Regression`, the result of `regress`, and its posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.core.estimate import flatten_batch
from jaxcirc.core.sampling.runs import Request
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_level
from jaxcirc.inference.sampling import read_settings, sample_posterior
from jaxcirc.io.samples import unpack_samples
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.model import LINKS, Link
from jaxcirc.plots.overlays import Overlay
from jaxcirc.results.base import Tree
from jaxcirc.results.fit import Fit, unpack_task
from jaxcirc.results.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

_DRAWS_IN_A_PLOT = 100


def link_for(family: str, design: Design, local: bool) -> Link:
    if not isinstance(family, str) or family not in LINKS:
        raise InputError(f"model must be one of {', '.join(LINKS)}, got {family!r}")
    mean, spread = (tuple(design.terms(each)) for each in (design.mean, design.concentration))
    if spread and family != "vonmises":
        raise InputError(f"concentration is for vonmises: in {family} it follows from the mean")
    return LINKS[family](mean, spread, bool(local))


class _WithCovariates:
    """What a regression's fit and its posterior share."""

    _design: Design
    _model: Any
    _samples: Any

    @property
    def terms(self) -> dict[str, list[str]]:
        """What each coefficient multiplies."""
        mean, spread = self._model.mean, self._model.concentration
        every = {"beta": mean, "gamma": spread} | dict.fromkeys(
            ("cos", "sin"), ("intercept", *mean)
        )
        return {name: list(every[name]) for name in self._model.domains if name in every}

    def _given(self, params: dict[str, Any], matrix: np.ndarray) -> Any:
        """The distribution for each set of parameters, on the leading axes, and each row."""
        given, (name, shape) = self._model.given, next(iter(self._model.shapes.items()))
        for _ in range(params[name].ndim - len(shape)):
            given = jax.vmap(given, (0, None))
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, given(params, jnp.asarray(matrix)))

    def _pack_model(self) -> Tree:
        link = self._model
        return {"model": link.family, "local": link.local, "design": self._design.pack()}

    @staticmethod
    def _unpack_model(tree: Tree) -> tuple[Link, Design]:
        design = Design.unpack(tree["design"])
        return link_for(tree["model"], design, tree["local"]), design


@dataclass(frozen=True, eq=False, repr=False)
class Regression(_WithCovariates, Fit):
    """One regression, or a batch of them. It is a `Fit`, with intervals, tests, plots and `save`.

    Since its distribution depends on covariates, `distribution` takes the place of `dist` and
    `sample`. Collinear covariates, or a perfect fit, have the status "degenerate".
    """

    _design: Design

    def distribution(self, covariates: Any) -> Any:
        """The fitted distribution in radians, of batch shape (*batch, rows)."""
        return self._given(self._estimate.params, self._design.matrix(named_columns(covariates)))

    def predict(self, covariates: Any) -> np.ndarray:
        """The mean direction for each row of new covariates, in the caller's units."""
        return self.distribution(covariates).mu % math.tau * self._samples.units.per_radian

    def posterior(
        self,
        priors: Any = None,
        draws: int = 1000,
        warmup: int = 1000,
        chains: int = 4,
        seed: int = 0,
        *,
        target_accept: float = 0.9,
    ) -> RegressionPosterior:
        """By NUTS, from this fit. The arguments are those of `jaxcirc.posterior`."""
        if not np.all(self.converged):
            ends = set(np.ravel(self.status))
            raise InputError(f"posterior needs every fit to have converged, got {ends}")
        settings, fits = read_settings(draws, warmup, chains, seed), flatten_batch(self._estimate)
        accept = require_level(target_accept, "target_accept")
        request = Request(self._samples, priors, {}, settings, accept, False, lambda _: fits)
        records = sample_posterior(self._model, request)
        return RegressionPosterior(self._model, self._samples, records, self._design)._announced()

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample."""
        return super().to_frame().assign(model=self._model.family).drop(columns="aicc")

    def __repr__(self) -> str:
        head = f"Regression by {self._model.family}, in {self._samples.units.label}"
        if self._samples.shape:
            shape, converged = self._samples.shape, self.converged.sum()
            return f"{head}, for a batch of shape {shape}: {converged} converged"
        lines = [
            f"  {name:<20} {value:.6g} ({error:.4g})"
            for name, (value, error) in self._estimates().items()
        ]
        last = f"  {'loglik':<20} {self.loglik:.6f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return "\n".join([f"{head}, n = {self.n:.10g}: {self.status}", *lines, last])

    def _estimates(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        found, terms = {}, self.terms
        for name, (values, errors) in super()._estimates().items():
            for j, term in enumerate(terms.get(name, ())):
                found[f"{name}[{term}]"] = values[..., j], errors[..., j]
            found |= {} if name in terms else {name: (values, errors)}
        return found

    @classmethod
    def _unpack_fit(cls, tree: Tree, samples: Samples) -> Self:
        link, design = cls._unpack_model(tree)
        return cls(*unpack_task(link, tree, samples), design)


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(_WithCovariates, Posterior):
    """A `Posterior` whose density depends on covariates, so that it has `predict` for the rest."""

    _model: Link
    _design: Design

    @property
    def model(self) -> str:
        return self._model.family

    def predict(self, covariates: Any) -> np.ndarray:
        """Draws of the mean direction, of shape (chains, draws, *batch, rows), in `units`."""
        return self.distribution(covariates).mu % math.tau * self._samples.units.per_radian

    def distribution(self, covariates: Any) -> Any:
        """Each draw's distribution in radians, with a batch of that same shape."""
        draws = {name: self._by_chain(name) for name in self._model.domains}
        return self._given(draws, self._design.matrix(named_columns(covariates)))

    def _overlay(self, label: str, with_means: bool) -> Overlay:
        draws = self._joined(0)
        some = {k: v[:: len(v) // _DRAWS_IN_A_PLOT + 1] for k, v in draws.items()}
        mu = self._given(some, next(iter(self._samples))[0][:, 1:]).mu
        return Overlay(label, means=np.angle(np.exp(1j * mu).mean(0)))

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        link, design = cls._unpack_model(tree)
        return cls(link, unpack_samples(tree["samples"]), tree["records"], design)
