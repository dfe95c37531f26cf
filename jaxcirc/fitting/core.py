"""The traceable core: one compiled kernel behind every fit."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.batching.inputs import joint_shape
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError
from jaxcirc.fitting.estimate import Estimate, Estimator, make_estimator
from jaxcirc.fitting.families import estimate_family
from jaxcirc.models.base import FamilyModel, Model
from jaxcirc.models.names import ModelLike
from jaxcirc.numerics.arrays import promote

_KERNELS: dict[type[Model], Any] = {FamilyModel: estimate_family}


def estimate_rows(estimator: Estimator, theta: Array, weights: Array, fixed: Params) -> Estimate:
    """Fit each row of `theta`. `fixed` has a value for each row."""
    # What a traced caller could not be told in an error makes that row fail.
    bad = jnp.isinf(theta) | (~jnp.isnan(theta) & ~((weights >= 0) & (weights < jnp.inf)))
    weights = jnp.where(bad, jnp.nan, weights)
    return _KERNELS[type(estimator.model)](estimator.model, estimator, theta, weights, fixed)


_traceable = jax.jit(estimate_rows, static_argnums=0)


def mle(
    model: ModelLike,
    theta: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    fixed: Mapping[str, ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Estimate:
    """Maximum likelihood that works inside `jit`, `vmap` and `grad`, in the caller's precision.

    `theta` holds radians, with shape (..., n) and NaN for a missing value. Derivatives with
    respect to `theta`, `weights` and `fixed` come by implicit differentiation. A fit that fails
    says so in its `status`.
    """
    estimator = make_estimator(model, "mle", optimizer, max_steps)
    (theta,) = promote(as_parameter(theta))
    if theta.ndim == 0 or theta.size == 0:
        raise InputError(f"theta must hold at least one angle on its last axis, got {theta.shape}")
    weights = jnp.ones_like(theta) if weights is None else jnp.asarray(weights, theta.dtype)
    *shape, n = joint_shape(theta, weights)
    batch, rows = tuple(shape), math.prod(shape)
    held = {
        name: jnp.broadcast_to(jnp.asarray(value, theta.dtype), batch).reshape(rows)
        for name, value in check_fixed(estimator.model, fixed, batch).items()
    }
    theta, weights = (jnp.broadcast_to(a, (*batch, n)).reshape(rows, n) for a in (theta, weights))
    return reshape_batch(_traceable(estimator, theta, weights, held), batch)


def reshape_batch(rows: Estimate, shape: tuple[int, ...]) -> Estimate:
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), rows)


def check_fixed(model: Model, fixed: Any, batch: tuple[int, ...]) -> dict[str, Any]:
    """Check the names and shapes of fixed parameters, and their values unless traced."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a dict of parameters' values by name, got {fixed!r}")
    values = {name: as_parameter(value) for name, value in fixed.items()}
    for name, value in values.items():
        if name not in model.domains:
            known = ", ".join(model.domains) or "none"
            raise InputError(f"fixed must name parameters of {model.name} ({known}), got {name!r}")
        if not isinstance(value, Tracer):
            model.domains[name].check(f"fixed {name}", value)
        sizes = np.shape(value)
        if len(sizes) > len(batch) or any(
            a not in (1, b) for a, b in zip(sizes[::-1], batch[::-1], strict=False)
        ):
            raise InputError(
                f"fixed {name} must broadcast to the batch's shape {batch}, got {sizes}"
            )
    return values
