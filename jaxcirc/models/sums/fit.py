"""The maximum-likelihood trigonometric sum.

The log-likelihood is concave in the density's trigonometric moments, which range over a convex set.
Newton's method works on the coefficients c_1 to c_M with c_0 = 1, where every point is a density
and the edge of that set needs no special case.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.core.conclusion import Optimum, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import minimise, stationary
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.distributions.trigonometric_sum import coefficients_of, moments_of
from jaxcirc.models.mixtures.common import uniform_likelihood
from jaxcirc.models.sums.roots import inverse_roots, outer_form, polar_form
from jaxcirc.numerics.arrays import epsilon, nudge, tiny
from jaxcirc.numerics.elementary import sincos


class _Data(NamedTuple):
    sample: Sample
    waves: Array
    """Shape (2M, n): the cosines and then the sines of each harmonic, averaged over any bin."""


@kernel(static=2, loops=True)
def estimate_sum(order: int, estimator: Estimator[Any], rows: Rows) -> Estimate:
    prepare = partial(_prepare, order, estimator.bin_width)
    data = each_row(prepare)(rows.values, rows.weights)
    chart = Chart(_starts, _loss, lambda x, _: {}, newton_steps=400)
    best = minimise(chart, lax.stop_gradient(data), order * rows.values.shape[1], estimator.solver)
    return each_row(partial(_finish, estimator))(best.x, best.converged, data)


def _prepare(order: int, bin_width: float | None, theta: Array, weights: Array) -> _Data:
    sample, orders = Sample.of(theta, weights), np.arange(1, order + 1)[:, None]
    sin, cos = sincos(orders.astype(theta.dtype) * sample.theta[None])
    damping = np.sinc(orders * (bin_width or 0) / (2 * np.pi)).astype(theta.dtype)
    return _Data(sample, jnp.concatenate([damping * cos, damping * sin]))


def _coefficients(x: Array) -> Array:
    real, imaginary = jnp.split(x, 2)
    return lax.complex(jnp.pad(real, (1, 0), constant_values=1), jnp.pad(imaginary, (1, 0)))


def _mean_log_ratio(c: Array, data: _Data) -> Array:
    """The mean log of |Σ c_k exp(ikθ)|², which is linear in the moments."""
    moments = moments_of(c)
    ripple = jnp.concatenate([moments.real[1:], moments.imag[1:]]) @ data.waves
    return data.sample.mean(jnp.log(jnp.maximum(moments.real[0] + 2 * ripple, tiny(ripple))))


def _loss(x: Array, data: _Data) -> Array:
    return jnp.log1p((x**2).sum()) - _mean_log_ratio(_coefficients(x), data)


def _starts(data: _Data) -> Array:
    """The uniform density, and a step from it toward the sample's own moments."""
    cos, sin = jnp.split(data.sample.mean(data.waves), 2)
    toward = jnp.concatenate([cos, -sin]) / 2
    return jnp.stack([0 * toward, toward])[:, None]


def _finish(estimator: Estimator[Any], x: Array, converged: Array, data: _Data) -> Estimate:
    outer = outer_form(_coefficients(lax.stop_gradient(x)))
    x = stationary(_loss, jnp.concatenate([outer.real[1:], outer.imag[1:]]), data)
    params, eps = polar_form(_coefficients(x)), epsilon(x)
    is_absent = params["power"] < eps**1.5
    params["power"] = jnp.where(is_absent, nudge(params["power"], 0.0), params["power"])
    # With a root on the circle the density touches 0, which is the edge of the model.
    touches = jnp.abs(inverse_roots(outer)).max() > 1 - eps**0.25
    capped, rough = dict.fromkeys(params, touches), {"phase": is_absent[1:]}

    def mean_logpdf(params: Params) -> Array:
        ratio = _mean_log_ratio(coefficients_of(params["power"], params["phase"]), data)
        return ratio + float(np.log(uniform_likelihood(estimator.bin_width)))

    optimum = Optimum(params, converged, jnp.asarray(False), capped, rough)
    return conclude(estimator, data.sample, optimum, (), mean_logpdf)
