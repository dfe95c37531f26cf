"""A regression's fit: the general search, on covariates of unit size."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.maximum import is_too_tall, maximise
from jaxcirc.distributions.domains import Params
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.linalg import is_collinear


def sizes_of(sample: Sample) -> Array:
    """The root mean square of each covariate, or 1 for one that is 0 throughout."""
    assert sample.covariates is not None
    sizes = jnp.sqrt(sample.mean(sample.covariates.T**2))
    return jnp.where(sizes > 0, sizes, 1)


@kernel(static=1, loops=True)
def estimate_regression(estimator: Estimator[Any], rows: Rows) -> Estimate:
    """Collinear covariates, or too few rows, leave every figure NaN."""
    link = estimator.model
    samples = each_row(link.space.observe)(rows.values, rows.weights)
    sizes = each_row(sizes_of)(samples)
    samples = samples._replace(covariates=samples.covariates / sizes[:, None])

    def collapses(params: Params, sample: Sample) -> Array:
        given = link.conditional(params, sample)
        exact = sample.mean(jnp.sin((given.mu - sample.theta) / 2) ** 2) < epsilon(sample.n)
        # The likelihood is unbounded too if some rows are met exactly, and have their own spread.
        return exact | is_too_tall(given.log_prob(given.mu), sample)

    def finish(fit: Estimate, sample: Sample, design: Array, sizes: Array) -> Estimate:
        present = (sample.shares > 0).astype(design.dtype)[:, None]
        first, second = (
            is_collinear(jnp.hstack([present, each]), 2e-9)
            for each in jnp.split(design, [link.means], axis=1)
        )
        few, scales = fit.n <= fit.n_params, link.scales(sizes)
        blank = jnp.where(few | first | second, jnp.nan, 1)
        params, stderr = (
            {name: value / scales.get(name, 1) * blank for name, value in each.items()}
            for each in (fit.params, fit.stderr)
        )
        status = jnp.where(first | second, Status.DEGENERATE.value, fit.status)
        status = jnp.where(few, Status.TOO_FEW_DATA.value, status)
        return replace(fit, params=params, stderr=stderr, loglik=fit.loglik * blank, status=status)

    fits = maximise(estimator, samples, {}, collapses)
    return each_row(finish)(fits, samples, samples.covariates, sizes)
