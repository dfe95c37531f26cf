"""Maximum likelihood for any smooth model, from its `log_densities` and its `starts`."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.conclusion import Optimum, conclude, onto_bounds
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.labels import in_order
from jaxcirc.core.search import minimise
from jaxcirc.core.specification import Specification
from jaxcirc.distributions._support.starts import in_groups
from jaxcirc.distributions.domains import Params, Weights
from jaxcirc.distributions.recipe import Chart
from jaxcirc.numerics.arrays import epsilon

Collapses = Callable[[Params, Sample], Array]


@kernel(static=1, loops=True)
def maximise_likelihood(estimator: Estimator[Any], rows: Rows) -> Estimate:
    samples = each_row(estimator.model.space.observe)(rows.values, rows.weights)
    return maximise(estimator, samples, rows.fixed)


def maximise(
    estimator: Estimator[Any], samples: Sample, fixed: Params, collapses: Collapses | None = None
) -> Estimate:
    """Fit a traced batch. `collapses` says whether an optimum is only a spike."""
    model: Specification = estimator.model
    ones, domains = jnp.ones_like(samples.n), model.domains
    fixed = {name: value * ones for name, value in model.held.items()} | fixed
    shapes = {name: shape for name, shape in model.shapes.items() if name not in fixed}
    origin, unravel = ravel_pytree({k: jnp.zeros(shape, ones.dtype) for k, shape in shapes.items()})
    shares = [name for name in shapes if isinstance(domains[name], Weights)]

    def starts(data: tuple[Sample, Params]) -> Array:
        given = in_groups(model.starts(data[0]), shapes, ones.dtype, model.name)
        free = {k: jnp.sqrt(v) if k in shares else domains[k].to_free(v) for k, v in given.items()}
        return jax.vmap(jax.vmap(lambda each: ravel_pytree(each)[0]))(free)

    def rates(x: Array, data: tuple[Sample, Params]) -> Params:
        """The parameters, with any weights free of their sum, as a Poisson process's rates are."""
        free = unravel(x).items()
        return {k: v**2 if k in shares else domains[k].from_free(v) for k, v in free} | data[1]

    def scaled(params: Params) -> Params:
        return params | {name: params[name] / params[name].sum() for name in shares}

    def mean_logpdf(params: Params, sample: Sample) -> Array:
        logs = model.binned_log_densities(scaled(params), sample, estimator.bin_width)
        return sample.mean(logs) + sum(jnp.log(params[name].sum()) for name in shares)

    def loss(x: Array, data: tuple[Sample, Params]) -> Array:
        params = rates(x, data)
        return sum(params[name].sum() for name in shares) - mean_logpdf(params, data[0])

    def finish(x: Array, converged: Array, data: tuple[Sample, Params]) -> Estimate:
        sample, params = data[0], scaled(rates(x, data))
        params = onto_bounds(domains, params, fixed, lambda p: -mean_logpdf(scaled(p), sample))
        params = in_order(model, scaled(params))
        collapsed = collapses(params, sample) if collapses else _is_spike(model, params, sample)
        optimum = Optimum(params, converged, collapsed)
        return conclude(estimator, sample, optimum, fixed, lambda p: mean_logpdf(p, sample))

    data, size = (samples, fixed), 2 * samples.shares.shape[1]
    if not shapes:
        return jax.vmap(finish, (None, 0, 0))(origin.astype(ones.dtype), ones > 0, data)
    best = minimise(Chart(starts, loss, rates), data, size, estimator.solver)
    return each_row(finish)(best.x, best.converged, data)


def is_too_tall(logs: Array, sample: Sample) -> Array:
    """Whether any log density is that of a peak as narrow as the rounding of a cosine."""
    return jnp.any((logs > -jnp.log(TAU * epsilon(logs)) / 2) & (sample.shares > 0))


def _is_spike(model: Specification, params: Params, sample: Sample) -> Array:
    if not all(model.space.angular):  # The height of a density on the line depends on its units.
        return jnp.asarray(False)
    return is_too_tall(model.log_densities(params, sample) / len(model.space.angular), sample)
