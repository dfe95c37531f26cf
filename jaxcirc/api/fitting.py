"""`fit` and `compare`: check the user's arguments, and run the task."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import optax
from numpy.typing import ArrayLike, DTypeLike

from jaxcirc.angles.units import UnitsLike, read_bin_width
from jaxcirc.api.arguments import read_dtype, read_fixed, read_samples
from jaxcirc.batching.workers import as_executor
from jaxcirc.core.estimate import Estimator, make_estimator
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count, require_seed
from jaxcirc.inference.cross_validation import held_out_loglik, split
from jaxcirc.models.names import ModelLike, as_models
from jaxcirc.results.comparison import CRITERIA, Comparison
from jaxcirc.results.fit import Fit


def fit(
    model: ModelLike,
    theta: Any,
    weights: Any = None,
    method: str | None = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    bin_width: float | str | None = None,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    executor: Any = None,
) -> Fit:
    """Fit a model to one sample, or to each sample of a batch.

    Args:
        model: A family's class, a model from `jaxcirc.models`, or a short name such as "ssb:2".
        theta: Angles of shape (..., n), or a list of samples of any lengths. NaN is missing.
            A circula takes pairs: shape (..., n, 2), or a table of two columns. It may also be
            what `read_angles` gave.
        weights: How many times each angle was seen.
        method: "mle" (the default), "qls" or "moments"; for Bernstein "empirical" or "mle";
            for a circula "mle" or "two_step".
        units: "radians", "degrees", "hours", "turns", "week", "year", the length of one period, or
            a `convention`. Two angles may have a pair. By default radians, unless `column` shows
            its own.
        column, by: For a DataFrame, the angles and the groups. `weights` is then a column too.
        fixed: Parameters to hold, by name: one value, or one for each sample. Angles in `units`.
        optimizer: An optax optimiser to use in place of Newton's method.
        bin_width: If given, each angle stands for an interval this wide about it, in `units`.
        axial: Whether opposite directions are the same. The model describes the doubled angles.
        max_steps: From each start: 200 or 1,000 by default, depending on the model, or 10,000
            with an `optimizer`.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        executor: A Dask client or a `concurrent.futures` executor, to fit the blocks of a batch.
    """
    estimator = make_estimator(model, method, optimizer, max_steps)
    samples = read_samples([estimator.model], theta, weights, units, axial, column, by)
    task = _make_task(estimator, samples, fixed, bin_width, dtype)
    return Fit(task, task.run(as_executor(executor)))


def compare(
    models: ModelLike | Iterable[ModelLike],
    theta: Any,
    weights: Any = None,
    method: str | None = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    *,
    criterion: str = "bic",
    folds: int = 10,
    seed: int = 0,
    bin_width: float | str | None = None,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
    dtype: DTypeLike = "float64",
    executor: Any = None,
) -> Comparison:
    """Fit several models to the same samples, and rank them by "bic", "aic", "aicc" or "cv".

    "cv" is the log-likelihood of held-out data, over `folds` folds that `seed` draws. It is the
    only criterion that a kernel estimate has. The other arguments are those of `fit`.
    """
    if criterion not in CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(CRITERIA)}, got {criterion!r}")
    estimators = [make_estimator(model, method, None, None) for model in as_models(models)]
    samples = read_samples([e.model for e in estimators], theta, weights, units, axial, column, by)
    folds, seed = require_count(folds, "folds", 2, 1000), require_seed(seed)
    tasks = {e.model.name: _make_task(e, samples, None, bin_width, dtype) for e in estimators}
    fits = {name: Fit(task, task.run(as_executor(executor))) for name, task in tasks.items()}
    if criterion != "cv":
        return Comparison(fits, criterion)
    parts = split(samples, folds, seed)
    return Comparison(
        fits,
        "cv",
        {name: held_out_loglik(t, *parts, as_executor(executor)) for name, t in tasks.items()},
    )


def _make_task(
    estimator: Estimator, samples: Samples, fixed: Any, bin_width: Any, dtype: DTypeLike
) -> Task:
    held = read_fixed(estimator.model, fixed, samples)
    needed, most = estimator.model.least_size(held), 0.0
    for _, weights in samples if needed > 1 else ():
        if (most := max(most, weights.sum(), len(weights))) >= needed:
            break
    if needed > 1 and most < needed:
        raise InputError(
            f"{estimator.model.name} needs at least {needed} observations, got {most:g}: "
            "choose a smaller model"
        )
    if bin_width is not None:
        if estimator.model.space != "circle":
            raise InputError(f"bin_width is for models of one angle, got {estimator.model.name}")
        estimator = replace(estimator, bin_width=read_bin_width(bin_width, samples.units))
    return Task(estimator, samples, held, read_dtype(dtype))
