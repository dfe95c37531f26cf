"""`regress`: check the user's arguments, and fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.core.estimate import Estimate, Estimator, Status
from jaxcirc.core.search import Solver
from jaxcirc.data.inputs import as_angles, as_numbers, as_samples, require_one_index
from jaxcirc.errors import InputError, warn
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.model import FisherLee, Projected, estimate_regression
from jaxcirc.results.regression import Regression, load_design

_LINKS = {link.name: link for link in (FisherLee, Projected)}
_SATURATED = 5  # Here the link is within 23 degrees of its end.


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
    if model not in _LINKS:
        raise InputError(f"model must be one of {', '.join(_LINKS)}, got {model!r}")
    columns = named_columns(covariates)
    require_one_index(theta, weights, *columns.values())
    theta, scale = as_angles(theta, units, False)
    angles = as_numbers(theta, "theta", scale)
    design = Design.of(columns, scale, mean, concentration, circular)
    design, columns = design.with_levels(columns, _has_weight(angles, weights))
    counts = len(design.terms(design.mean)), len(design.terms(design.concentration))
    if counts[1] and model != "vonmises":
        raise InputError(f"concentration is for vonmises: in {model} it follows from the mean")
    link = _LINKS[model](*counts, bool(local))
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
    matrix = np.broadcast_to(np.nan_to_num(matrix), (*samples.shape, *matrix.shape[-2:]))
    matrix = matrix.reshape(-1, *matrix.shape[-2:])

    def work(block: Block) -> tuple[Estimate, np.ndarray, np.ndarray]:
        theta, weights = samples.load(block, np.dtype(float))
        rows, sizes = load_design(matrix, block, theta, weights)
        rows = rows / sizes[:, None]
        present = ~np.isnan(theta)[..., None]
        groups = np.split(rows, [link.means], axis=-1)
        collinear = [
            np.linalg.matrix_rank(np.concatenate([present, each], -1), rtol=1e-9) <= each.shape[-1]
            for each in groups
        ]
        fits = estimate_regression(Estimator(link, "mle", Solver()), theta, weights, rows)
        return fits, sizes, np.any(collinear, axis=0)

    fits, sizes, collinear = run_blocks(work, plan_blocks(samples.lengths), np.dtype(float))
    few = fits.n <= fits.n_params
    if not samples.shape and few[0]:
        raise InputError(
            f"the model has {fits.n_params[0]} parameters, and needs more observations than that, "
            f"got {fits.n[0]:g}"
        )
    if not samples.shape and collinear[0]:
        raise InputError(
            f"the covariates {design.terms((*design.mean, *design.concentration))} are collinear, "
            "or one is constant"
        )
    blank, scales = np.where(few | collinear, math.nan, 1), link.scales(sizes)
    params, stderr = (
        {name: ((values / scales.get(name, 1)).T * blank).T for name, values in each.items()}
        for each in (fits.params, fits.stderr)
    )
    status = np.select([few, collinear], [Status.TOO_FEW_DATA, Status.DEGENERATE], fits.status)
    fits = replace(fits, params=params, stderr=stderr, loglik=fits.loglik * blank, status=status)
    if "beta" in params and not local:
        _warn_of_steps(params["beta"], matrix[..., : link.means])
    return Regression(link, design, samples, matrix, fits)


def _has_weight(angles: np.ndarray, weights: Any) -> np.ndarray:
    counts = np.ones(()) if weights is None else as_numbers(weights, "weights")
    return ~np.isnan(angles) & (counts != 0 if counts.shape == angles.shape else True)


def _warn_of_steps(beta: np.ndarray, covariates: np.ndarray) -> None:
    """Both ends of the link are the same angle, so a vast slope fits as well as none at all."""
    steps = np.median(np.abs(covariates @ beta[..., None]), axis=(1, 2)) > _SATURATED
    if steps.any():
        which = f" in {steps.sum()} of {len(steps)} samples" * (len(steps) > 1)
        warn(
            f"the highest maximum is nearly a step{which}, with mu opposite most of the fitted "
            "directions. That is common when covariates have little effect: pass local=True"
        )
