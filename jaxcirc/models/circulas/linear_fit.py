"""The estimators of a linear margin."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.conclusion import Optimum, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import minimise
from jaxcirc.data.spaces import unwrapped
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart


@kernel(static=1, loops=True)
def estimate_linear(estimator: Estimator, rows: Rows) -> Estimate:
    model, (values, weights, _) = estimator.model, rows

    def prepare(values: Array, weights: Array) -> tuple[Sample, Params]:
        sample = unwrapped(Sample.of(values, weights), values, model.positive)
        offsets = sample.theta - sample.anchor
        shift = sample.mean(offsets)
        sd = jnp.sqrt(sample.mean((offsets - shift) ** 2))
        return sample, model.from_moments(sample.anchor + shift, sd)

    def mean_logpdf(sample: Sample, params: Params) -> Array:
        return sample.mean(model.distribution(params).log_prob(sample.theta))

    def finish(sample: Sample, params: Params, converged: Array) -> Estimate:
        optimum = Optimum(
            params, converged, jnp.all((sample.theta == sample.anchor) | (sample.shares == 0))
        )
        return conclude(estimator, sample, optimum, (), lambda p: mean_logpdf(sample, p))

    samples, params = each_row(prepare)(values, weights)
    converged = jnp.ones(len(values), bool)
    if estimator.method == "mle":
        origins = each_row(model.locate)(lax.stop_gradient(params))
        chart = Chart(
            starts=lambda data: jnp.zeros((1, 1, 2), values.dtype),
            loss=lambda x, data: -mean_logpdf(data[0], model.near(x, data[1])),
            params=lambda x, data: model.near(x, data[1]),
        )
        best = minimise(chart, (samples, origins), values.shape[1], estimator.solver)
        params, converged = each_row(model.near)(best.x, origins), best.converged
    return each_row(finish)(samples, params, converged)
