"""A fitted regression as the truth of a study: its covariates stay, and its angles are redrawn."""

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.core.estimate import Estimator, Rows
from jaxcirc.core.task import Task
from jaxcirc.data.covariates import with_covariates
from jaxcirc.data.door import to_samples
from jaxcirc.errors import InputError, require
from jaxcirc.results.fit import Fit
from jaxcirc.results.regression import Regression


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Given:
    """Takes the place of the true distribution: it draws angles at the covariates in `like`."""

    model: Any = field(metadata={"static": True})
    params: dict[str, Any]
    like: Any

    def sample(self, key: Array, _: tuple[int, ...]) -> Array:
        like = self.model.space.observe(self.like, jnp.ones(len(self.like), self.like.dtype))
        return self.model.simulate(key, self.params, like)


@dataclass(frozen=True, eq=False)
class Refit:
    """How to fit one regression to new angles, at some rows of its covariates."""

    estimator: Estimator[Any]
    covariates: np.ndarray
    terms: tuple[str, ...]
    fixed: dict[str, float]
    n_params: int

    @classmethod
    def of(cls, regression: Regression, n: int) -> "Refit":
        task, count = regression._task, len(regression._model.space.angular)
        fixed = {name: values[0] for name, values in task.fixed.items()}
        return cls(
            task.estimator,
            rows_of(regression, n)[:, count:],
            task.samples.terms,
            fixed,
            int(regression.n_params),
        )

    def wald_reach(self, level: float) -> float:
        """The half-width of a Wald interval in standard errors, as in `confint`."""
        model, n = self.estimator.model, len(self.covariates)
        return float(model.wald_reach(level, n, self.n_params))

    def rows(self, theta: Any, weights: np.ndarray) -> Rows:
        """A block of simulated angles, which are padded, with the covariates beside them."""
        padded = np.pad(self.covariates, [(0, theta.shape[1] - len(self.covariates)), (0, 0)])
        covariates = np.broadcast_to(padded.astype(theta.dtype), (len(theta), *padded.shape))
        fixed = {
            name: np.full(len(theta), value, theta.dtype) for name, value in self.fixed.items()
        }
        return Rows(np.dstack([theta, covariates]), weights, fixed)

    def fit(self, theta: np.ndarray, dtype: np.dtype) -> Fit:
        model = self.estimator.model
        samples = to_samples(theta, None, None, space=model.base.space)
        samples = with_covariates(samples, None, self.covariates, self.terms, model.space)
        fixed = {name: np.full(len(theta), value) for name, value in self.fixed.items()}
        task = Task(self.estimator, samples, fixed, dtype)
        return Fit(task, task.run())


def rows_of(regression: Regression, n: int | None = None) -> np.ndarray:
    """The observations and their covariates, in radians.

    Another n takes as many whole copies as it can, and then a selection that is always the same.
    """
    if regression.shape:
        raise InputError(
            f"a study takes single regressions, got a batch of shape {regression.shape}: index it"
        )
    values, weights = next(iter(regression._samples))
    require(weights % 1 == 0, weights, "a regression's weights", "whole numbers for a study")
    rows = np.repeat(values, weights.astype(int), axis=0)
    copies, rest = divmod(n or len(rows), len(rows))
    some = np.sort(np.random.default_rng(0).permutation(len(rows))[:rest])
    return np.vstack([*[rows] * copies, rows[some]])


def variants(regression: Regression, coefficients: Any) -> list[tuple[str, dict[str, np.ndarray]]]:
    """Each set of true parameters in radians, with a label for what was changed."""
    rows_of(regression)  # It refuses a batch.
    if not isinstance(coefficients := coefficients or {}, Mapping):
        raise InputError(f"coefficients must be like {{'mu[x]': [0, 0.5]}}, got {coefficients!r}")
    model, choices = regression._model, []
    fitted = {name: np.asarray(regression._estimate.arguments[name]) for name in model.domains}
    if not regression.converged:
        raise InputError(f"a true regression must have converged, got {regression.status}")
    for name, given in coefficients.items():
        if name not in fitted:
            raise InputError(f"coefficients may set {', '.join(fitted)}, got {name!r}")
        model.domains[name].check(name, given)
        values, shape = np.asarray(given, float), fitted[name].shape
        values = values[None] if values.shape == shape else values
        if values.shape[1:] != shape or not values.size:
            raise InputError(
                f"{name} must have shape {shape}, or be a list of such, got {values.shape}"
            )
        choices.append([(name, each) for each in values])
    return [
        (
            ", ".join(f"{name}={_spell(value)}" for name, value in changes),
            fitted | {name: np.asarray(value / regression._scale(name)) for name, value in changes},
        )
        for changes in itertools.product(*choices)
    ]


def _spell(value: np.ndarray) -> str:
    return f"[{', '.join(map(_spell, value))}]" if value.ndim else f"{value:.6g}"


def digest_of(regression: Regression, params: Mapping[str, np.ndarray] | None = None) -> str:
    """A hash of the model, its covariates, and the true parameters or else the fixed ones."""
    values = regression._task.fixed if params is None else params
    covariates = rows_of(regression)[:, len(regression._model.space.angular) :]
    text = regression._model.name + repr({k: v.tolist() for k, v in values.items()})
    return hashlib.sha256(text.encode() + covariates.round(10).tobytes()).hexdigest()


def rivals_of(truth: Regression, models: Any) -> list[Regression]:
    """The regressions to fit, which are the truth's own unless others are given."""
    rivals = [truth] if models is None else models if isinstance(models, list | tuple) else [models]
    count = len(truth._model.space.angular)
    for each in rivals:
        same = isinstance(each, Regression) and each._model.space == truth._model.space
        if not same or not np.array_equal(rows_of(each)[:, :count], rows_of(truth)[:, :count]):
            raise InputError(
                "with a regression as the truth, model must hold regressions that were fitted to "
                f"the same rows, got {getattr(each, 'model', each)!r}"
            )
    return list(rivals)


def shared_parameters(rival: Regression, truth: Regression) -> tuple[str, ...]:
    """The parameters that can be scored against the truth's: those of the same name and shape.

    If the two families differ, only the direction and its slopes are comparable.
    """
    model, true = rival._model, truth._model
    slopes = {name for each in model.turning for name in (*each.names, *each.listing)}
    return tuple(
        name
        for name, shape in model.shapes.items()
        if true.shapes.get(name) == shape and name not in {*model.held, *rival._task.fixed}
        if model.base == true.base or model.domains[name].is_direction or name in slopes
        if not shape or rival.terms.get(name) == truth.terms.get(name)
    )
