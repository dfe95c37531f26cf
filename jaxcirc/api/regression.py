"""`regress`: check the user's arguments, and fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR, UnitsLike
from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import Estimator, Status
from jaxcirc.core.search import Solver
from jaxcirc.core.task import Task
from jaxcirc.data.inputs import as_angles, as_numbers, as_samples, require_one_index
from jaxcirc.data.samples import Rectangular, Variable
from jaxcirc.errors import InputError
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.results.regression import Regression, link_for


@waiting("fitting")
def regress(
    theta: Any,
    covariates: Any,
    model: str = "vonmises",
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    mean: Any = None,
    concentration: Any = (),
    circular: Any = (),
    local: bool = False,
) -> Regression:
    """Regress an angle on covariates, by maximum likelihood. A row with a NaN is left out.

    Args:
        theta: Angles of shape (..., n).
        covariates: A DataFrame, a dict of arrays like `theta`, or an array of shape (n,) or
            (..., n, p), whose columns are named x1, x2 and so on. They are used as given: centre
            them for the von Mises model, whose link is steepest at 0. A pandas Categorical is a
            factor, with a term for each level after its first.
        model: "vonmises" for Fisher and Lee's (1992), or "projectednormal".
        mean: The names of the covariates of the mean direction. By default all.
        concentration: Those of the log concentration, in the von Mises model.
        circular: Those that are angles, in `units` or in a unit that they carry. Each enters by its
            cosine and its sine.
        local: Whether to take the maximum that is reached from slopes of 0, and not the highest.
    """
    columns = named_columns(covariates)
    require_one_index(theta, weights, *columns.values())
    theta, scale = as_angles(theta, units, False)
    angles = as_numbers(theta, "theta", scale)
    design = Design.of(columns, scale, mean, concentration, circular)
    design, columns = design.with_levels(columns, _has_weight(angles, weights))
    link = link_for(model, design, local)
    matrix = design.matrix(columns)
    try:
        if matrix.shape[-2:-1] != angles.shape[-1:]:
            raise ValueError
        angles = np.where(np.isnan(matrix).any(-1), np.nan, angles)
    except ValueError:
        raise InputError(
            f"covariates must have a row for each angle, got {matrix.shape[:-1]} for {angles.shape}"
        ) from None
    samples = as_samples(angles, weights, scale)
    matrix = np.broadcast_to(matrix, (*samples.shape, *matrix.shape[-2:]))
    others = tuple(Variable(Rectangular(each, None), LINEAR) for each in np.moveaxis(matrix, -1, 0))
    terms = *link.mean, *link.concentration
    samples = replace(samples, space=link.space, others=others, terms=terms)
    task = Task(Estimator(link, "mle", Solver()), samples, {}, np.dtype(float))
    fit = task.run()
    if not samples.shape and fit.status == Status.TOO_FEW_DATA:
        raise InputError(
            f"the model has {fit.n_params} parameters, and needs more observations than that, "
            f"got {fit.n:g}"
        )
    if not samples.shape and fit.status == Status.DEGENERATE and np.isnan(fit.loglik):
        raise InputError(f"the covariates {list(terms)} are collinear, or one is constant")
    return Regression(task, fit, design)._announced()


def _has_weight(angles: np.ndarray, weights: Any) -> np.ndarray:
    counts = np.ones(()) if weights is None else as_numbers(weights, "weights")
    return ~np.isnan(angles) & (counts != 0 if counts.shape == angles.shape else True)
