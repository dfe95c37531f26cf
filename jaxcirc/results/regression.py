"""`Regression`, the result of `regress`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.batching.blocks import Block
from jaxcirc.core.estimate import STATUS_NAMES, Estimate
from jaxcirc.data.samples import Samples
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.model import Link
from jaxcirc.results import tables

if TYPE_CHECKING:
    import pandas as pd

    from jaxcirc.models.regressions.sampler import RegressionPosterior


def load_design(
    matrix: np.ndarray, block: Block, theta: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A block's covariates, with zeros where an angle is absent, and their root mean squares."""
    rows = np.pad(block.take(matrix), [(0, 0), (0, block.length - matrix.shape[1]), (0, 0)])
    counts = np.where(np.isnan(theta), 0, weights)[..., None]
    sizes = np.sqrt((counts * rows**2).sum(1) / np.maximum(counts.sum(1), 1e-300))
    return rows * (counts > 0), np.where(sizes > 0, sizes, 1)


def conditional(link: Link, design: Design, params: dict[str, Any], covariates: Any) -> Any:
    """The distribution for each set of parameters, on the leading axes, and each row."""
    matrix, given = design.matrix(named_columns(covariates)), link.given
    name, shape = next(iter(link.shapes.items()))
    for _ in range(params[name].ndim - len(shape)):
        given = jax.vmap(given, (0, None))
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, given(params, jnp.asarray(matrix)))


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """One regression, or a batch of them. Each figure has the batch's shape, as in a `Fit`."""

    _link: Link
    _design: Design
    _samples: Samples
    _matrix: np.ndarray
    _rows: Estimate

    @property
    def params(self) -> dict[str, np.ndarray]:
        """`mu` is in the caller's units. A vector has an entry for each of its `terms`."""
        return self._reported(self._rows.params)

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        return self._reported(self._rows.stderr)

    @property
    def terms(self) -> dict[str, list[str]]:
        """What each coefficient multiplies."""
        mean, spread = map(self._design.terms, (self._design.mean, self._design.concentration))
        every = {"beta": mean, "gamma": spread} | dict.fromkeys(
            ("cos", "sin"), ("intercept", *mean)
        )
        return {name: list(every[name]) for name in self._link.domains if name in every}

    @property
    def loglik(self) -> np.ndarray:
        return self._shaped(self._rows.loglik)

    @property
    def n(self) -> np.ndarray:
        return self._shaped(self._rows.n)

    @property
    def n_missing(self) -> np.ndarray:
        return self._samples.n_missing

    @property
    def aic(self) -> np.ndarray:
        return 2 * self._shaped(self._rows.n_params) - 2 * self.loglik

    @property
    def bic(self) -> np.ndarray:
        return self._shaped(self._rows.n_params) * np.log(np.maximum(self.n, 1)) - 2 * self.loglik

    @property
    def status(self) -> Any:
        """As a fit's. Collinear covariates, or a perfect fit, are "degenerate"."""
        return self._shaped(STATUS_NAMES[self._rows.status])

    @property
    def converged(self) -> np.ndarray:
        return self._shaped(self._rows.converged)

    def distribution(self, covariates: Any) -> Any:
        """The fitted distribution in radians, of batch shape (*batch, rows)."""
        params = {
            name: np.asarray(self._shaped(values)) for name, values in self._rows.params.items()
        }
        return conditional(self._link, self._design, params, covariates)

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
        from jaxcirc.models.regressions.sampler import sample_regression

        return sample_regression(self, priors, (draws, warmup, chains, seed), target_accept)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample."""
        columns: dict[str, Any] = {
            "model": self._link.name,
            "n": self.n,
            "n_missing": self.n_missing,
        }
        for name, value, error in self._estimates():
            columns |= {name: value, f"{name}_se": error}
        figures = {name: getattr(self, name) for name in ("loglik", "aic", "bic", "status")}
        return tables.to_frame(self._samples, columns | figures)

    def __repr__(self) -> str:
        head = f"Regression by {self._link.name}, in {self._samples.units.label}"
        if self._samples.shape:
            shape, converged = self._samples.shape, self.converged.sum()
            return f"{head}, for a batch of shape {shape}: {converged} converged"
        lines = [
            f"  {name:<20} {value:.6g} ({error:.4g})" for name, value, error in self._estimates()
        ]
        last = f"  {'loglik':<20} {self.loglik:.6f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return "\n".join([f"{head}, n = {self.n:.10g}: {self.status}", *lines, last])

    def _estimates(self) -> list[tuple[str, np.ndarray, np.ndarray]]:
        found, stderr = [], self.stderr
        for name, values in self.params.items():
            if name in self.terms:
                found += [
                    (f"{name}[{term}]", values[..., j], stderr[name][..., j])
                    for j, term in enumerate(self.terms[name])
                ]
            else:
                found.append((name, values, stderr[name]))
        return found

    def _shaped(self, rows: np.ndarray) -> Any:
        return rows.reshape(self._samples.shape + rows.shape[1:])[()]

    def _reported(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        scale = self._samples.units.per_radian
        return {
            k: self._shaped(values[k]) * (scale if d.is_direction else 1)
            for k, d in self._link.domains.items()
        }
