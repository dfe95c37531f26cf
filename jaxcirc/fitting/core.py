"""The traceable core: which estimator serves which model, and `mle`."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import across_devices
from jaxcirc.batching.inputs import joint_shape
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError
from jaxcirc.fitting.bernstein.order import estimate_bernstein
from jaxcirc.fitting.circulas.linear import estimate_linear
from jaxcirc.fitting.circulas.stages import estimate_circula
from jaxcirc.fitting.estimate import Estimate, Estimator, make_estimator
from jaxcirc.fitting.families import closed_form, estimate_family
from jaxcirc.fitting.kernel_estimate import estimate_kernel
from jaxcirc.fitting.mixtures.beta import estimate_beta_mixture
from jaxcirc.fitting.mixtures.smooth import estimate_smooth_mixture
from jaxcirc.models.base import FamilyModel, Model
from jaxcirc.models.circulas import CirculaModel
from jaxcirc.models.linear import LinearModel
from jaxcirc.models.mixtures import BetaMixtureModel, MixtureModel
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.models.smoothers import BernsteinModel, KernelModel
from jaxcirc.numerics.arrays import promote


def _estimate_at_once(
    estimator: Estimator, theta: Array, weights: Array, fixed: Params
) -> Estimate:
    match model := estimator.model:
        case KernelModel():
            return estimate_kernel(model, estimator, theta, weights, fixed)
        case LinearModel():
            return estimate_linear(model, estimator, theta, weights, fixed)
    return estimate_family(cast(FamilyModel, model), estimator, theta, weights, fixed)


_by_formula = kernel(static=1)(_estimate_at_once)
_by_search = kernel(static=1, loops=True)(_estimate_at_once)


def estimate_rows(estimator: Estimator, theta: Any, weights: Any, fixed: Any) -> Estimate:
    """Fit each row of `theta`. `fixed` has a value for each row."""
    match model := estimator.model:
        case CirculaModel():
            return estimate_circula(estimate_rows, estimator, theta, weights, fixed)
        case BernsteinModel():
            return estimate_bernstein(model, estimator, np.asarray(theta), weights, fixed)
        case BetaMixtureModel():
            return estimate_beta_mixture(model, estimator, theta, weights, fixed)
        case MixtureModel():
            return estimate_smooth_mixture(model, estimator, theta, weights, fixed)
        case FamilyModel() if closed_form(model.family, estimator, fixed):
            return _by_formula(estimator, theta, weights, fixed)
    return _by_search(estimator, theta, weights, fixed)


def estimate_on_devices(estimator: Estimator, theta: Any, weights: Any, fixed: Any) -> Estimate:
    """`estimate_rows`, with the rows shared among the local devices."""
    if not estimator.model.is_traceable:
        return estimate_rows(estimator, theta, weights, fixed)
    return across_devices(_estimate_share, estimator, None, theta, weights, fixed)


def _estimate_share(estimator: Estimator, shared: None, *rows: Any) -> Estimate:
    return estimate_rows(estimator, *rows)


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

    `theta` holds radians, with shape (..., n) or (..., n, 2) and NaN for a missing value.
    Derivatives with respect to `theta`, `weights` and `fixed` come by implicit differentiation. A
    fit that fails says so in its `status`.
    """
    model = as_model(model)
    if isinstance(model, BernsteinModel | KernelModel):
        raise InputError(f"model must be a family or a mixture, got {model.name}: use jaxcirc.fit")
    estimator = make_estimator(model, "mle", optimizer, max_steps)
    try:
        (theta,) = promote(as_parameter(theta))
    except (TypeError, ValueError):
        raise InputError(
            "theta must be an array of numbers: pad unequal samples with NaN"
        ) from None
    event = () if model.space == "circle" else (2,)
    if event and (theta.ndim < 2 or theta.shape[-1] != 2):
        raise InputError(f"theta must have shape (..., n, 2) for pairs, got {theta.shape}")
    if theta.ndim == 0 or theta.size == 0:
        raise InputError(f"theta must hold at least one angle on its last axis, got {theta.shape}")
    total = theta.sum(-1) if event else theta
    weights = jnp.ones_like(total) if weights is None else jnp.asarray(weights, theta.dtype)
    *shape, n = joint_shape(total, weights)
    batch, rows = tuple(shape), math.prod(shape)
    held = {
        name: jnp.broadcast_to(jnp.asarray(value, theta.dtype), batch).reshape(rows)
        for name, value in check_fixed(estimator.model, fixed, batch).items()
    }
    theta = jnp.broadcast_to(theta, (*batch, n, *event)).reshape(rows, n, *event)
    total, weights = (jnp.broadcast_to(a, (*batch, n)).reshape(rows, n) for a in (total, weights))
    # What a traced caller could not be told in an error makes that row fail.
    bad = jnp.isinf(total) | (~jnp.isnan(total) & ~((weights >= 0) & (weights < jnp.inf)))
    for name, value in held.items():
        bad |= ~model.domains[name].contains(value)[:, None]
    return reshape_batch(
        _contained(estimator, theta, jnp.where(bad, jnp.nan, weights), held), batch
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _contained(estimator: Estimator, theta: Array, weights: Array, fixed: Params) -> Estimate:
    """Fit each row, so that one that fails sends no NaN into the gradient of the others."""
    return estimate_rows(estimator, theta, weights, fixed)


@_contained.defjvp
def _contained_jvp(estimator: Estimator, primals: Any, tangents: Any) -> tuple[Estimate, Estimate]:
    estimate, push = jax.linearize(partial(_contained.fun, estimator), *primals)
    masked = jax.tree.map(lambda each: jnp.where(estimate.converged, each.T, 0).T, tangents)
    return estimate, push(*masked)


def reshape_batch(rows: Estimate, shape: tuple[int, ...]) -> Estimate:
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), rows)


def check_fixed(model: Model, fixed: Any, batch: tuple[int, ...]) -> dict[str, Any]:
    """Check the names and shapes of fixed parameters, and their values unless traced."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a dict of parameters' values by name, got {fixed!r}")
    values = {name: as_parameter(value) for name, value in fixed.items()}
    if isinstance(model, MixtureModel) and set(values) >= set(model.family.domains):
        raise InputError(
            f"fixed must leave the components something to differ in, got {list(values)}"
        )
    for name, value in values.items():
        if name not in model.fixable:
            known = ", ".join(model.fixable) or "none"
            raise InputError(f"fixed must name parameters of {model.name} ({known}), got {name!r}")
        if not isinstance(value, Tracer):
            model.domains[name].check(f"fixed {name}", value)
        sizes = np.shape(value)
        if len(sizes) > len(batch) or any(
            a not in (1, b) for a, b in zip(sizes[::-1], batch[::-1], strict=False)
        ):
            shared = ", since the components share it" * isinstance(model, MixtureModel)
            raise InputError(
                f"fixed {name} must broadcast to the batch's shape {batch}{shared}, got {sizes}"
            )
    return values
