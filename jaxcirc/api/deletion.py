"""`deletion_check`: sample a posterior again without some observations."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.api.arguments import read_samples
from jaxcirc.api.sampling import posterior
from jaxcirc.errors import InputError, require_count, warn
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.results.deletion import DeletionCheck


def deletion_check(
    model: ModelLike,
    theta: Any,
    delete: int | Sequence[Sequence[int]] = 3,
    *,
    weights: Any = None,
    units: UnitsLike | None = None,
    column: Any = None,
    axial: bool = False,
    **settings: Any,
) -> DeletionCheck:
    """Measure how much a posterior's predictive density depends on a few observations.

    The posterior is sampled afresh without each set of observations, so the check holds for
    outliers too. With f and g the predictive densities with and without a set, it reports the total
    variation distance

        (1/2) integral of |f(theta) - g(theta)|

    Args:
        model: Any model of independent angles that `posterior` takes.
        theta: One sample of angles, as in `fit`.
        delete: A number of observations, to delete together those of lowest predictive density. Or
            a list of sets of positions, counted from 0. A position deletes one observation, so it
            lowers a frequency in `weights` by 1.
        weights: The frequency of each angle.
        units: The units of the angles, as in `fit`. By default they are radians, unless the data
            carry their own.
        column: The column that holds the angles, if `theta` is a table.
        axial: Whether opposite directions are the same, so that the doubled angles are modelled.
        **settings: Further arguments of `posterior`, such as `draws` and `seed`.

    Returns:
        A `DeletionCheck`, with a `distance` for each set.

    Example:
        >>> import jaxcirc as jc
        >>> theta = [0.1, 0.3, 0.4, 3.0]
        >>> jc.deletion_check("dp(kappa=4)", theta, delete=1, draws=300, warmup=50).deleted
        [[3]]
    """
    model = as_model(model)
    if model.space.event_shape or model.space.series or model.space.has_covariates:
        raise InputError(f"deletion_check needs a model of independent angles, got {model.name}")
    samples = read_samples([model], theta, weights, units, axial, column, settings.get("by"))
    if samples.shape:
        raise InputError(f"deletion_check takes one sample, got a batch of shape {samples.shape}")
    radians, counts = next(samples.rows(gaps=True))
    present = ~np.isnan(radians)
    values = samples.storage.read(samples.numbers.ravel())[0][0]
    counts = np.where(present, counts, 0)
    if isinstance(delete, Integral):
        count, sets = require_count(delete, "delete", 1, 10**6), []
        if count > min(np.floor(counts).sum(), np.ceil(counts.sum()) - 1):
            raise InputError(f"delete must leave an observation, got {count} of {counts.sum():g}")
    else:
        count, sets = 0, _read_sets(delete, counts)

    data: dict[str, Any] = {"weights": weights, "units": units, "column": column, "axial": axial}
    full = posterior(model, theta, **data, **settings)
    if count:
        order = np.flatnonzero(present)[np.argsort(full.predictive(values[present]), stable=True)]
        sets = [np.repeat(order, np.minimum(counts[order], count).astype(int))[:count].tolist()]
    left = np.array([*(counts - np.bincount(each, minlength=len(counts)) for each in sets), counts])
    copies = np.broadcast_to(values, left.shape)
    with warnings.catch_warnings():  # They would refer to our own batch of reruns.
        warnings.filterwarnings("ignore", r"the chains of|\d+ trajectories of")
        reruns = posterior(model, copies, weights=left, units=samples.units, **settings)
    if not reruns.converged.all():
        warn(
            f"a rerun of {model.name} has not converged, so a distance may be wrong "
            "(see `status`): raise draws and warmup"
        )
    return DeletionCheck(sets, full, reruns)


def _read_sets(delete: Any, counts: np.ndarray) -> list[list[int]]:
    try:
        sets = [np.asarray(each) for each in delete]
    except (TypeError, ValueError):
        sets = []
    if not sets or any(each.ndim != 1 or each.dtype.kind not in "iu" for each in sets):
        raise InputError(
            f"delete must be a count, or lists of positions like [[0], [4, 7]], got {delete!r}"
        )
    for each in sets:
        if not each.size or each.min() < 0 or each.max() >= len(counts):
            raise InputError(f"delete needs positions from 0 to {len(counts) - 1}, got {each}")
        left = counts - np.bincount(each.astype(int), minlength=len(counts))
        if left.min() < 0:
            raise InputError(f"there is no observation left to delete at position {left.argmin()}")
        if not left.any():
            raise InputError(f"delete must leave an observation, got {each}")
    return [each.tolist() for each in sets]
