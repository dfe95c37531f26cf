"""`mle`: maximum likelihood as a pure function, for `jit`, `vmap` and `grad`."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.api.arguments import check_fixed
from jaxcirc.batching.compiling import SMALL, as_jax, job_of, with_static
from jaxcirc.batching.program import Size
from jaxcirc.batching.progress import waiting
from jaxcirc.batching.xla import tracing_for
from jaxcirc.core.estimate import Estimate, Estimator, Rows, make_estimator, reshape_batch
from jaxcirc.core.model import Model
from jaxcirc.data.inputs import joint_shape
from jaxcirc.data.spaces import NO_WEIGHTS
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.backend import full_precision


@waiting("fitting")
def mle(
    model: ModelLike,
    theta: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    covariates: Mapping[str, Any] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Estimate:
    """Fit a model by maximum likelihood, as a pure function for use in `jit`, `vmap` and `grad`.

    It makes the same search as `fit`, but takes only radians and works in JAX's current precision.
    A fit that fails says so in its `status`, and adds nothing to a gradient. Derivatives with
    respect to `theta`, `weights`, `covariates` and `fixed` come by implicit differentiation.

    Args:
        model: A family's class, a model from `jaxcirc.models` or of your own, or a short name.
        theta: Angles in radians, of shape (..., n), or (..., n, 2) for pairs. Leading axes make a
            batch of samples, and NaN marks a missing value.
        weights: The frequency of each observation, which broadcasts against (..., n).
        covariates: For a regression, a dict from a parameter to its terms. Those are a dict of
            arrays like `theta`, or an array of shape (n,) or (..., n, p), whose columns are named
            x1, x2 and so on.
        fixed: Parameters to hold at given values, with directions in radians.
        optimizer: An optax optimiser to use in place of Newton's method.
        max_steps: The most steps to take from each starting value.

    Returns:
        An `Estimate`, with `params`, `stderr`, `loglik`, `status` and the fitted `dist`.

    Example:
        >>> import jax
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> theta = np.array([0.1, 0.4, 6.1, 0.9])
        >>> print(f"{jc.mle('vonmises', theta).params['kappa']:.2f}")
        6.66
        >>> influence = jax.jit(jax.grad(lambda x: jc.mle("vonmises", x).params["mu"]))(theta)
        >>> print(f"{influence.sum():.2f}")  # Turning all the angles turns the mean by as much.
        1.00
    """
    model, matrix = as_model(model), None
    if covariates is not None:
        from jaxcirc.api.regression import traced_regression  # A plain fit need not load it.

        model, matrix = traced_regression(model, covariates)
    if model.is_smoother or ("mle" in model.methods and not model.is_traceable):
        raise InputError(
            f"model must have a likelihood to maximise, got {model.name}: use jaxcirc.fit"
        )
    estimator = make_estimator(model, "mle", optimizer, max_steps)
    if model.space.series and weights is not None:
        raise InputError(NO_WEIGHTS)
    try:
        (theta,) = promote(as_parameter(theta))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            "theta must be an array of numbers: pad unequal samples with NaN"
        ) from None
    event = model.space.event_shape
    if event and (theta.ndim < 2 or theta.shape[-1] != 2):
        raise InputError(f"theta must have shape (..., n, 2) for pairs, got {theta.shape}")
    if theta.ndim == 0 or theta.size == 0:
        raise InputError(f"theta must hold at least one angle on its last axis, got {theta.shape}")
    ones = np.broadcast_to(1, theta.shape[: theta.ndim - len(event)])
    given = None if weights is None else jnp.asarray(weights, theta.dtype)
    shape = tuple(joint_shape(ones, ones if given is None else given))
    if matrix is not None:
        shape = _with_rows_of(matrix, shape)
    held = {
        name: jnp.asarray(value, theta.dtype)
        for name, value in check_fixed(estimator.model, fixed, shape[:-1]).items()
    }
    is_small = math.prod(shape) == shape[-1] <= SMALL
    with job_of(Size.SMALL if is_small else Size.LARGE):
        estimate = _contained(estimator, *_as_rows(model, shape, theta, given, held, matrix))
    return as_jax(reshape_batch(estimate, shape[:-1]))


def _with_rows_of(covariates: Array, shape: tuple[int, ...]) -> tuple[int, ...]:
    with suppress(ValueError):
        if covariates.shape[-2] == shape[-1]:
            return np.broadcast_shapes(shape, covariates.shape[:-1])
    raise InputError(
        f"covariates must have a row for each angle, got {covariates.shape[:-1]} for {shape}"
    )


@with_static("model", "shape")
def _as_rows(
    model: Model, shape: tuple[int, ...], theta: Array, weights: Any, fixed: Params, covariates: Any
) -> Rows:
    """`shape` is that of the batch, and then the number of observations."""
    event, n = model.space.event_shape, shape[-1]
    theta = jnp.broadcast_to(theta, (*shape, *event)).reshape(-1, n, *event)
    weights = jnp.broadcast_to(1 if weights is None else weights, shape).reshape(-1, n)
    fixed = {name: jnp.broadcast_to(value, shape[:-1]).ravel() for name, value in fixed.items()}
    # Traced input cannot raise an error, so invalid values make their own fit fail.
    if covariates is not None:
        covariates = jnp.broadcast_to(covariates, (*shape, covariates.shape[-1]))
        parts = [
            each.reshape(len(theta), n, -1).astype(theta.dtype) for each in (theta, covariates)
        ]
        theta = jnp.concatenate(parts, axis=-1)
    total = theta.sum(-1) if theta.ndim == 3 else theta
    bad = jnp.isinf(total) | (~jnp.isnan(total) & ~((weights >= 0) & (weights < jnp.inf)))
    for name, value in fixed.items():
        bad |= ~model.domains[name].contains(value)[:, None]
    return Rows(theta, jnp.where(bad, jnp.nan, weights.astype(theta.dtype)), fixed)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _contained(estimator: Estimator, theta: Array, weights: Array, fixed: Params) -> Estimate:
    """Fit each row, so that one that fails sends no NaN into the gradient of the others."""
    with full_precision(), tracing_for(our_options=False):  # A user's `jit` may keep this trace.
        return estimator.model.estimate(estimator, Rows(theta, weights, fixed))


@_contained.defjvp
def _contained_jvp(estimator: Estimator, primals: Any, tangents: Any) -> tuple[Estimate, Estimate]:
    with full_precision():  # The rules for derivatives are traced only now.
        estimate, push = jax.linearize(partial(_contained.fun, estimator), *primals)
    masked = jax.tree.map(lambda each: jnp.where(estimate.converged, each.T, 0).T, tangents)
    return estimate, push(*masked)
