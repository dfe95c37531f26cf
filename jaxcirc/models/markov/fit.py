"""A Markov process's fit in two steps: the margin, and then the binding density at each sign."""

from dataclasses import replace
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.conclusion import any_flag
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.distributions.domains import Params
from jaxcirc.models.circulas.layout import of_part, prefixed
from jaxcirc.models.markov.joint import maximise_jointly
from jaxcirc.models.markov.layout import MarkovLayout, binding_angles, follows_one
from jaxcirc.numerics.arrays import epsilon, select


def estimate_markov(estimator: Estimator[MarkovLayout], rows: Rows) -> Estimate:
    model, (values, weights, fixed) = estimator.model, rows
    # The sign is data to the kernels, so that one compilation serves both.
    general = replace(estimator, model=replace(model, q=None))
    ones: Any = np.ones(len(values), values.dtype)
    fixed = {name: value * ones for name, value in model.held.items()} | fixed
    signs = [fixed.pop("q")] if "q" in fixed else [ones, -ones][: 1 + bool(model.binding.domains)]

    def fit(part: str, angles: Array) -> Estimate:
        own = Estimator(model.parts[part], model.parts[part].methods[0], estimator.solver)
        return own.model.estimate(own, Rows(angles, weights, of_part(part, fixed)))

    margin = fit("margin", values if values.ndim == 2 else _angles(values))

    def with_sign(q: Array) -> Estimate:
        binding = fit("binding", _binding_angles(general.model, margin, values, weights, q))
        two_step = _joined(general.model, {"margin": margin, "binding": binding}, q)
        if estimator.method == "two_step":
            return two_step
        return maximise_jointly(general, Rows(values, weights, fixed), two_step)

    return replace(reduce(_likelier, map(with_sign, signs)), model=model)


@kernel()
def _angles(values: Array) -> Array:
    return values[..., 0]


@kernel(static=1)
def _binding_angles(
    model: MarkovLayout, margins: Estimate, values: Array, weights: Array, q: Array
) -> Array:
    def of_one(margin: Estimate, sample: Sample, q: Array) -> Array:
        angles = binding_angles(model.levels(prefixed("margin", margin.arguments), sample), q)
        return jnp.where(follows_one(sample), angles, jnp.nan)

    return each_row(of_one)(margins, each_row(model.space.observe)(values, weights), q)


@kernel(static=1)
def _joined(model: MarkovLayout, fits: dict[str, Estimate], q: Array) -> Estimate:
    """Each part's own standard errors are for independent angles, so there are none."""
    margin, binding, params, extras = fits["margin"], fits["binding"], {"q": q}, Params()
    for part, fit in fits.items():
        params, extras = params | prefixed(part, fit.params), extras | prefixed(part, fit.extras)
    n_params = margin.n_params + binding.n_params
    status = jnp.where(margin.converged, jnp.maximum(margin.status, binding.status), margin.status)
    status = jnp.where(margin.n < n_params, Status.TOO_FEW_DATA, status).astype(jnp.int8)
    loglik = margin.loglik + binding.loglik + binding.n * LOG_TAU
    loglik = jnp.where(status == Status.DEGENERATE, jnp.inf, loglik)
    capped = each_row(any_flag)([extras.pop(f"{part}_capped", q == 0) for part in fits])
    too_few = status == Status.TOO_FEW_DATA
    return Estimate(
        {
            name: jnp.where(too_few.reshape(-1, *[1] * (v.ndim - 1)), jnp.nan, v)
            for name, v in params.items()
        },
        {name: jnp.nan * value for name, value in params.items()},
        jnp.where(too_few, jnp.nan, loglik),
        margin.n,
        n_params,
        status,
        model,
        extras | {"capped": capped},
    )


@kernel()
def _likelier(first: Estimate, second: Estimate) -> Estimate:
    """The better for each row, and the first of two that tie."""
    slack = epsilon(first.loglik) ** 0.7 * first.n
    better = (second.loglik > first.loglik + slack) | (jnp.isnan(first.loglik) & second.converged)
    return each_row(select)(better, second, first)
