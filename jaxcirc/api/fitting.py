"""`fit` and `compare`: check the user's arguments, and run the task."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import optax
from numpy.typing import ArrayLike, DTypeLike

from jaxcirc.angles.units import UnitsLike
from jaxcirc.api.arguments import read_bins, read_fixed, read_samples
from jaxcirc.batching.progress import waiting
from jaxcirc.batching.settings import read_dtype
from jaxcirc.batching.workers import as_executor
from jaxcirc.core.estimate import Estimator, make_estimator
from jaxcirc.core.task import Task, compiling_for
from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require_count, require_seed
from jaxcirc.inference.cross_validation import held_out_loglik
from jaxcirc.models.names import ModelLike, as_model, as_models
from jaxcirc.results.comparison import CRITERIA, Comparison
from jaxcirc.results.fit import Fit


@waiting("fitting")
def fit(
    model: ModelLike,
    theta: Any,
    weights: Any = None,
    method: str | None = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    sequences: Any = None,
    bin_width: float | str | None = None,
    column: Any = None,
    by: Any = None,
    dim: Dims = None,
    axial: bool = False,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    executor: Any = None,
) -> Fit:
    """Fit a model to one sample, or to each sample of a batch, by default by maximum likelihood.

    It needs no starting values. A fit that fails does not raise an error, but has a status that
    says why, so that one bad sample cannot spoil a batch.

    Args:
        model: A family's class, a model from `jaxcirc.models` or of your own, or a short name
            such as "vonmises", "vonmises:2" for a mixture, or "kde".
        theta: Angles of shape (..., n), or a list of samples of any lengths. NaN is missing.
            A model of pairs takes shape (..., n, 2), or a table of two columns. It may also be a
            table, a labelled array, or the result of `read_angles`. A JAX array is fitted on the
            devices that hold it.
        weights: How many times each angle was seen. With `column`, the name of a column.
        method: "mle" (the default), "qls" for quantile least squares, or "moments". A Bernstein
            polynomial takes "empirical" or "mle", and a circula "mle" or "two_step".
        units: "radians", "degrees", "hours", "turns", "week", "year", the length of one period, or
            a `convention`. Two angles may have a pair. The default is radians, unless the data
            carry their own units.
        fixed: Parameters to hold, by name: one value, or one for each sample. Directions are in
            `units`.
        optimizer: An optax optimiser to use in place of Newton's method.
        sequences: For a model of a series, a label for each row, or with `column` the name of a
            column. Each run of one label is a sequence, and all of them share the parameters.
        bin_width: If given, each angle stands for an interval this wide about it, in `units`.
        column: For a table or a Dataset, the name of the angles, or two names for pairs.
        by: For a table, the columns that split it into samples, or a `pandas.Grouper`.
        dim: For an xarray DataArray or Dataset, the dimension that holds the observations, or a
            list of those to pool. Each cell of the other dimensions is then a sample.
        axial: Whether opposite directions are the same. The model describes the doubled angles.
        max_steps: The most steps from each start: 200 or 1,000 by default, depending on the model,
            or 10,000 with an `optimizer`.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        executor: A Dask client or a `concurrent.futures` executor, to fit the blocks of a batch.

    Returns:
        A `Fit`, with the estimates, standard errors, log-likelihood and status of each sample.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.datasets.load("turtles")["direction"]
        >>> fit = jc.fit("vonmises", turtles, units="degrees")
        >>> print(f"{fit.params['mu']:.1f} {fit.params['kappa']:.2f} {fit.status}")
        64.2 1.15 converged
    """
    estimator = make_estimator(as_model(model), method, optimizer, max_steps)
    data = theta, weights, units, axial, column, by
    samples = read_samples(
        [estimator.model], *data, sequences=sequences, dim=dim, in_place=executor is None
    )
    task = _make_task(estimator, samples, fixed, bin_width, dtype)
    return Fit(task, task.run(as_executor(executor)))._announced()


@waiting("comparing models")
def compare(
    models: ModelLike | Iterable[Any],
    theta: Any = None,
    weights: Any = None,
    method: str | None = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    *,
    criterion: str = "bic",
    folds: int = 10,
    seed: int = 0,
    sequences: Any = None,
    bin_width: float | str | None = None,
    column: Any = None,
    by: Any = None,
    dim: Dims = None,
    axial: bool = False,
    dtype: DTypeLike = "float64",
    executor: Any = None,
) -> Comparison:
    """Fit several models to the same samples, and rank them by an information criterion.

    With log-likelihood l, k parameters and n observations, and with lower values better:

        AIC = 2k - 2l,   AICc = AIC + 2k(k + 1) / (n - k - 1),   BIC = k log n - 2l

    Args:
        models: Models as in `fit`, where a range such as "vonmises:1-3" stands for several.
            Without `theta`, a list of fits or regressions to the same angles, or a dict of them by
            label.
        theta: The angles, in any form that `fit` takes.
        method: The estimator of every model, as in `fit`.
        criterion: "bic", "aic", "aicc", or "cv" for the log-likelihood of held-out data, which is
            the only criterion that a kernel estimate has.
        folds: How many folds "cv" uses. If a model is of a series, they are blocks of rows.
        seed: The seed from which the folds are drawn.
        weights: How many times each angle was seen.
        units: The units of the angles, as in `fit`.
        sequences: For a model of a series, the label of each row's sequence.
        bin_width: If given, each angle stands for an interval this wide about it, in `units`.
        column: For a table or a Dataset, the name of the angles, or two names for pairs.
        by: For a table, the columns that split it into samples.
        dim: For an xarray DataArray or Dataset, the dimension that holds the observations, or a
            list of those to pool. Each cell of the other dimensions is then a sample.
        axial: Whether opposite directions are the same.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        executor: A Dask client or a `concurrent.futures` executor, to fit the blocks of a batch.

    Returns:
        A `Comparison`, which holds every fit. Only those that converged are ranked.

    Example:
        >>> import jaxcirc as jc
        >>> jc.compare(["uniform", "vonmises"], jc.read_angles("turtles")).best_model
        'vonmises'
    """
    if criterion not in CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(CRITERIA)}, got {criterion!r}")
    folds, seed = require_count(folds, "folds", 2, 1000), require_seed(seed)
    executor = as_executor(executor)
    if theta is None:
        given = weights, method, units, bin_width, column, by, sequences, dim
        if axial or any(each is not None for each in given):
            raise InputError("without theta, compare takes fits, which have their own data")
        fits = _comparable(models)
    else:
        estimators = [make_estimator(model, method) for model in as_models(models)]
        data = theta, weights, units, axial, column, by
        samples = read_samples(
            [each.model for each in estimators],
            *data,
            sequences=sequences,
            dim=dim,
            in_place=executor is None,
        )
        tasks = {e.model.name: _make_task(e, samples, None, bin_width, dtype) for e in estimators}
        with compiling_for(tasks.values() if executor is None else []):
            fits = {k: Fit(task, task.run(executor))._announced() for k, task in tasks.items()}
    if criterion != "cv":
        return Comparison(fits, criterion)
    in_blocks = any(fit._samples.space.series for fit in fits.values())
    scores = {
        k: held_out_loglik(f._task, folds, seed, in_blocks, executor) for k, f in fits.items()
    }
    return Comparison(fits, "cv", scores)


def _comparable(given: Any) -> dict[str, Fit]:
    fits = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(fits, list | tuple) or {isinstance(each, Fit) for each in fits} != {True}:
        raise InputError("compare needs theta, unless it is given a list or a dict of fits")
    names = list(map(str, given)) if isinstance(given, Mapping) else [fit.model for fit in fits]
    if len(set(names)) < len(names):
        raise InputError(f"fits of one model need labels: pass a dict, got the models {names}")
    for name, fit in zip(names[1:], fits[1:], strict=True):
        fits[0]._require_same_data(fit, f"{names[0]} and {name}")
        if fit._samples.units.cycle != fits[0]._samples.units.cycle:
            raise InputError(f"{names[0]} and {name} must be in the same units")
    return dict(zip(names, fits, strict=True))


def _make_task(
    estimator: Estimator, samples: Samples, fixed: Any, bin_width: Any, dtype: DTypeLike
) -> Task:
    held = read_fixed(estimator.model, fixed, samples)
    needed = estimator.model.least_size(held)
    if needed > 1 and (most := samples.largest_size(needed)) < needed:
        raise InputError(
            f"{estimator.model.name} needs at least {needed} observations, got {most:g}: "
            "choose a smaller model"
        )
    estimator = replace(estimator, bin_width=read_bins(estimator.model, bin_width, samples))
    return Task(estimator, samples.on(estimator.model.space), held, read_dtype(dtype))
