"""A regression's distributions at new covariates, for many sets of parameters, in NumPy."""

import math
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxcirc.batching.compiling import with_static
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Params
from jaxcirc.errors import InputError
from jaxcirc.models.regressions.layout import RegressionLayout, centre_of


@with_static("model", "in_frame")
def _values(model: RegressionLayout, in_frame: bool, params: Params, covariates: Array) -> Params:
    return jax.vmap(lambda each: model.values(each, covariates, in_frame))(params)


def values_at(
    model: RegressionLayout, params: dict[str, Any], matrix: np.ndarray, in_frame: bool = True
) -> dict[str, np.ndarray]:
    """The base's parameters, with the axes of the sets and then those of the rows."""
    name, shape = next(iter(model.shapes.items()))
    sets = np.shape(params[name])[: np.ndim(params[name]) - len(shape)]
    flat = {k: np.reshape(params[k], (-1, *np.shape(params[k])[len(sets) :])) for k in model.shapes}
    rows = matrix.reshape(-1, matrix.shape[-1])
    with jax.enable_x64(True):
        found = _values(model, in_frame, flat, np.nan_to_num(rows))
    values, gaps = {}, np.isnan(rows).any(1)
    for name, each in found.items():
        full = np.where(gaps.reshape(-1, *[1] * (each.ndim - 2)), np.nan, np.asarray(each))
        values[name] = full.reshape(*sets, *matrix.shape[:-1], *each.shape[2:])
    return values


def distribution_at(model: RegressionLayout, params: dict[str, Any], matrix: np.ndarray) -> Any:
    values = values_at(model, params, matrix)
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, model.base.distribution(values))


def means_of(dist: Any) -> np.ndarray:
    """The mean direction in [0, 2 pi), or for pairs each margin's mean."""
    if dist.event_shape:
        if not hasattr(dist, "second"):
            raise InputError("the means of pairs need a distribution with a first and a second")
        return np.stack(np.broadcast_arrays(means_of(dist.first), means_of(dist.second)), axis=-1)
    with jax.enable_x64(True):
        if isinstance(dist, CircularDistribution):
            return np.asarray(centre_of(dist)) % math.tau
        return np.asarray(dist.mean)
