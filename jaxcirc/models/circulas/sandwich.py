"""Standard errors of the two-step estimator, which allow for its estimated margins.

Each part minimises the mean of a criterion over the observations. An observation then moves the
binding density's estimate directly, and through each margin, whose cdf moves every binding angle.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.estimate import Estimate
from jaxcirc.data.spaces import LINE
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Params
from jaxcirc.models.circulas.closed_forms import binding_errors, has_closed_forms
from jaxcirc.models.circulas.layout import PARTS, CirculaLayout, of_part, prefixed
from jaxcirc.models.circulas.pair import Pair
from jaxcirc.models.circulas.parts import normalise_weights
from jaxcirc.numerics.arrays import epsilon, rows_of_jacobian
from jaxcirc.numerics.elementary import sincos
from jaxcirc.numerics.linalg import positive_inverse


class _Equations(NamedTuple):
    x: Array
    unravel: Callable[[Array], Params]
    varies: Array
    scores: Callable[[Array], Array]
    """values -> the criterion's gradient at each, with a row for each parameter."""
    inverse: Array
    """Of the mean criterion's Hessian, with zeros for the parameters that do not vary."""

    def stderr(self, scores: Array, sample: Sample) -> Params:
        variances = sample.mean((self.inverse @ scores) ** 2) / sample.n
        return self.unravel(jnp.where(self.varies, jnp.sqrt(variances), jnp.nan))


def two_step_errors(
    model: CirculaLayout,
    fits: dict[str, Estimate],
    fixed: Collection[str],
    pair: Pair,
    omega: Sample,
    q: Array,
) -> Params:
    """Those of the binding density, and of margins fitted by moments, where they have any."""
    if has_closed_forms(model):
        return binding_errors(fits, pair, omega, q)
    samples = dict(zip(PARTS, (*pair, omega), strict=True))
    smooth = [part for part in PARTS if model.parts[part].is_smooth and model.parts[part].domains]
    if model.binding.depends_on_zero:  # Its density jumps, so it has no score in the angle.
        smooth = [part for part in smooth if part != "binding"]
    held = dict.fromkeys(fixed)
    equations = {
        part: _equations(fits[part], model.method_of(part), of_part(part, held), samples[part])
        for part in smooth
    }
    errors: Params = {}
    for part in set(smooth) & set(model.moments) - {"binding"}:
        own, sample = equations[part], samples[part]
        errors |= prefixed(part, own.stderr(own.scores(sample.theta), sample))
    if "binding" not in smooth:
        return errors

    binding = equations["binding"]
    total, slopes = jax.jvp(binding.scores, (omega.theta,), (jnp.ones_like(omega.theta),))
    for part, sign in (("first", 1), ("second", -q)):
        if part in smooth:
            total += TAU * sign * _by_estimate(fits[part], equations[part], samples[part], slopes)
        elif model.parts[part].domains:
            total += TAU * sign * _by_ranks(fits[part], samples[part], slopes)
    return errors | prefixed("binding", binding.stderr(total, omega))


def _by_estimate(fit: Estimate, margin: _Equations, sample: Sample, slopes: Array) -> Array:
    def cdf(x: Array) -> Array:
        params = normalise_weights(fit.model, margin.unravel(x))[0]
        return margins.cdf(fit.model.distribution(params), sample.theta)

    moves = jnp.where(margin.varies[:, None], rows_of_jacobian(cdf, margin.x), 0)
    coupling = sample.mean(slopes[:, None] * moves[None])
    return -coupling @ margin.inverse @ margin.scores(sample.theta)


def _by_ranks(fit: Estimate, sample: Sample, slopes: Array) -> Array:
    """A margin that has no score is taken to vary as the sample's own cdf does."""
    levels = margins.cdf(fit.dist, sample.theta)

    def pull(slope: Array) -> Array:
        below = sample._replace(shares=sample.shares * slope).mid_shares(levels)
        return sample.mean(below) - below

    return jax.vmap(pull)(slopes)


def _equations(fit: Estimate, method: str, fixed: Collection[str], sample: Sample) -> _Equations:
    model = fit.model
    x, unravel = ravel_pytree({name: fit.arguments[name] for name in model.domains})
    flags = {
        name: jnp.isfinite(fit.stderr[name])
        if method == "mle"
        else ~jnp.isnan(fit.params[name]) & ~domain.on_bound(fit.params[name]) & (name not in fixed)
        for name, domain in model.domains.items()
    }
    varies = ravel_pytree(flags)[0]

    def criterion(x: Array, values: Array) -> Array:
        params, total = normalise_weights(model, unravel(x))
        dist = model.distribution(params)
        if method == "mle":
            return total - jnp.log(total) - margins.log_prob(dist, values)
        if model.space == LINE:
            centre = sample.mean(sample.theta)
            mean, offsets, spread = dist.mean - centre, values - centre, sample.theta - centre
            square = (offsets**2 - dist.variance - mean**2) ** 2 / sample.mean(spread**2)
            return (offsets - mean) ** 2 + square
        misses = jnp.zeros_like(values)
        for p in range(1, math.ceil((len(x) - len(fixed)) / 2) + 1):
            (sin, cos), moment = sincos(p * values), dist.trig_moment(p)
            misses += (cos - moment.real) ** 2 + (sin - moment.imag) ** 2
        return misses

    def scores(values: Array, at: Array = x) -> Array:
        rows = rows_of_jacobian(lambda x: criterion(x, values), at)
        return jnp.where(varies[:, None], rows, 0)

    hessian = rows_of_jacobian(lambda x: sample.mean(scores(sample.theta, x)), x)
    both = varies[:, None] & varies[None]
    inverse = positive_inverse(jnp.where(both, hessian, jnp.eye(len(x), dtype=x.dtype)))
    matrix = jnp.where(inverse.least_pivot > 1e3 * epsilon(x), inverse.matrix, jnp.nan)
    return _Equations(x, unravel, varies, scores, jnp.where(both, matrix, 0))
