"""`fit` and `compare`: check the user's arguments, and run the task."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import optax
from numpy.typing import ArrayLike, DTypeLike

from jaxcirc.angles.units import parse_units
from jaxcirc.batching.inputs import as_samples, refuse_tracers
from jaxcirc.batching.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.fitting.comparison import CRITERIA, Comparison
from jaxcirc.fitting.core import check_fixed
from jaxcirc.fitting.estimate import Estimator, make_estimator
from jaxcirc.fitting.result import Fit
from jaxcirc.fitting.task import Task
from jaxcirc.models.names import ModelLike, as_models


def fit(
    model: ModelLike,
    theta: Any,
    weights: Any = None,
    method: str | None = None,
    units: str | float = "radians",
    fixed: Mapping[str, ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    axial: bool = False,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
) -> Fit:
    """Fit a model to one sample, or to each sample of a batch.

    Args:
        model: A family's class, or a short name such as "vonmises".
        theta: Angles of shape (..., n), or a list of samples of any lengths. NaN is missing.
        weights: How many times each angle was seen.
        method: "mle" (the default), "qls" or "moments".
        units: "radians", "degrees", "hours", "turns", or the length of one period.
        fixed: Parameters to hold, by name: one value, or one for each sample. Angles in `units`.
        optimizer: An optax optimiser to use in place of Newton's method.
        axial: Whether opposite directions are the same. The model describes the doubled angles.
        max_steps: From each start: 200 by default, or 10,000 with an `optimizer`.
        dtype: "float64" or "float32", whatever JAX's own setting is.
    """
    estimator = make_estimator(model, method, optimizer, max_steps)
    return _run(estimator, as_samples(theta, weights, parse_units(units, axial)), fixed, dtype)


def compare(
    models: ModelLike | Iterable[ModelLike],
    theta: Any,
    weights: Any = None,
    method: str | None = None,
    units: str | float = "radians",
    *,
    criterion: str = "bic",
    axial: bool = False,
    dtype: DTypeLike = "float64",
) -> Comparison:
    """Fit several models to the same samples, and rank them by "bic", "aic" or "aicc".

    The other arguments are those of `fit`.
    """
    if criterion not in CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(CRITERIA)}, got {criterion!r}")
    estimators = [make_estimator(model, method, None, None) for model in as_models(models)]
    samples = as_samples(theta, weights, parse_units(units, axial))
    fits = {each.model.name: _run(each, samples, None, dtype) for each in estimators}
    return Comparison(fits, criterion)


def _run(estimator: Estimator, samples: Samples, fixed: Any, dtype: DTypeLike) -> Fit:
    refuse_tracers(fixed, "fixed")
    held = {}
    for name, value in check_fixed(estimator.model, fixed, samples.shape).items():
        is_direction = estimator.model.domains[name].is_direction
        value = samples.units.to_radians(value) if is_direction else np.asarray(value, float)
        held[name] = np.broadcast_to(value, samples.shape).reshape(math.prod(samples.shape))
    task = Task(estimator, samples, held, _float_type(dtype))
    return Fit(task, task.run())


def _float_type(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"dtype must be float64 or float32, got {dtype!r}")
