"""The Jones-Pewsey log density, and its mean over a sample with derivatives by hand.

With S and C the squared sine and cosine of half the distance from the mode, the kernel is a G(x),
where a = -2 kappa, x = a psi and G = log(C + S e^x)/x.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.distributions._support.bell import Bell
from jaxcirc.distributions.recipe import Likelihood
from jaxcirc.numerics.arrays import (
    epsilon,
    horner,
    once,
    rough_sum,
    tiny,
    weighted_sum,
    weighted_sums,
)
from jaxcirc.numerics.elementary import exp, expm1_ratio, log_shifted, sincos
from jaxcirc.numerics.expansions import by_expansion

_LOG_SERIES = [1, -1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6]
_RATIO_SLOPE_SERIES = [(k + 1) / math.factorial(k + 2) for k in range(12)]


def _kernel(sin: Array, cos: Array, kappa: Array, psi: Array) -> Array:
    """A series carries it through psi = 0."""
    x = _exponent(kappa, psi)
    near, ratio = jnp.abs(x) < 1e-3, expm1_ratio(x)
    excess = sin**2 * (x * ratio)
    series = -2 * kappa * ratio * sin**2 * horner(_LOG_SERIES, jnp.where(near, excess, 0))
    logs = _log_mix(excess, cos**2 + sin**2 * jnp.exp(x))
    return jnp.where(near, series, logs * (1 / jnp.where(near, 1, psi)))


def _log_mix(excess: Array, mix: Array) -> Array:
    """log(C + S e^x), from that sum and from its excess over 1."""
    mild = excess > -0.5
    return log_shifted(jnp.where(mild, excess, mix), mild)


def _exponent(kappa: Array, psi: Array) -> Array:
    """It is capped where the peak is already far narrower than the spacing of floats."""
    return jnp.minimum(-2 * kappa * psi, 0.7 * math.log(jnp.finfo(psi.dtype).max))


def _knot(kappa: Array, psi: Array) -> Array:
    """Where the log density has fallen by 1."""
    return jnp.log(expm1_ratio(-psi) / (2 * kappa * expm1_ratio(_exponent(kappa, psi)))) / 2


BELL = Bell(_kernel, _knot)


def _g(s: Array, c: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """G with its two derivatives in x, and 1/(C + S e^x)."""
    near = jnp.abs(x) < epsilon(x) ** 0.18  # Where the series' error meets the differences'.
    growth, rise, over_x = once(jnp.stack([jnp.exp(x), jnp.expm1(x), 1 / jnp.where(near, 1, x)]))
    mix = c + s * growth + tiny(x)
    inverse = 1 / mix
    share, g = s * growth * inverse, _log_mix(s * rise, mix) * over_x
    slope = (share - g) * over_x
    bend = (share * c * inverse - 2 * slope) * over_x
    # x G is the cumulant generating function of a Bernoulli variable with mean S.
    x, second = jnp.where(near, x, 0), s * c
    third = second * (c - s)
    fourth, fifth = second * (1 - 6 * second), third * (1 - 12 * second)
    series = (
        s + x * (second / 2 + x * (third / 6 + x * (fourth / 24 + x * fifth / 120))),
        second / 2 + x * (third / 3 + x * (fourth / 8 + x * fifth / 30)),
        third / 3 + x * (fourth / 4 + x * fifth / 10),
    )
    g, slope, bend = (jnp.where(near, *each) for each in zip(series, (g, slope, bend), strict=True))
    return g, slope, bend, inverse


@by_expansion
def _mean_kernel(point: Array, sample: Sample) -> tuple[Array, Array, Array]:
    mu, a, x = point
    sin, cos = sincos((sample.theta - mu) / 2)
    s, c = sin**2, cos**2
    g, slope, bend, inverse = _g(s, c, x)
    ratio, ratio_slope = once(jnp.stack([expm1_ratio(x), _expm1_ratio_slope(x)]))
    by_mu = -sin * cos * inverse * ratio
    by_mu_mu = (c - s) / 2 * inverse * ratio - x * by_mu**2
    by_mu_x = -sin * cos * inverse * ratio_slope - by_mu * (s * once(jnp.exp(x)) * inverse)
    g, slope, bend, by_mu, by_mu_mu, by_mu_x = (
        weighted_sum(sample.shares, each) for each in (g, slope, bend, by_mu, by_mu_mu, by_mu_x)
    )
    hessian = [
        [a * by_mu_mu, by_mu, a * by_mu_x],
        [by_mu, 0 * a, slope],
        [a * by_mu_x, slope, a * bend],
    ]
    return a * g, jnp.stack([a * by_mu, g, a * slope]), jnp.array(hessian)


def _expm1_ratio_slope(x: Array) -> Array:
    near = jnp.abs(x) < 0.2
    far = jnp.where(near, 1, x)
    series = horner(_RATIO_SLOPE_SERIES, jnp.where(near, x, 0))
    return jnp.where(near, series, (jnp.exp(far) - expm1_ratio(far)) / far)


@by_expansion
def _log_normaliser(point: Array, rule: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    (a, x), (sin, cos, widths) = point, rule
    g, slope, bend, _ = _g(sin**2, cos**2, x)
    masses, pull = widths * exp(a * g), a * slope
    total = weighted_sum(widths, exp(a * g))
    sums = weighted_sums(masses, g, pull, g * g, g * pull + slope, pull**2 + a * bend)
    by_a, by_x, aa, ax, xx = (each / total for each in sums)
    gradient = jnp.stack([by_a, by_x])
    hessian = jnp.array([[aa, ax], [ax, xx]]) - jnp.outer(gradient, gradient)
    return jnp.log(2 * total), gradient, hessian


def _mean_logpdf(sample: Sample, mu: Array, kappa: Array, psi: Array) -> Array:
    x = _exponent(kappa, psi)
    capped = x < -2 * kappa * psi
    a = jnp.where(capped, x / jnp.where(capped, psi, 1), -2 * kappa)
    rule = tuple(map(jnp.ravel, BELL.rule(*lax.stop_gradient((kappa, psi)))))
    return _mean_kernel(jnp.stack([mu, a, x]), sample) - _log_normaliser(jnp.stack([a, x]), rule)


def rough_mean_logpdf(sample: Sample, mu: Array, kappa: Array, psi: Array) -> Array:
    """In float32 and by a short rule, to rank starts."""
    sin, cos = sincos((sample.theta - sample.anchor) / 2)
    turn_sin, turn_cos = sincos((mu - sample.anchor) / 2)
    turned = sin * turn_cos - cos * turn_sin, cos * turn_cos + sin * turn_sin
    sin, cos, kappa, psi = (once(each.astype(jnp.float32)) for each in (*turned, kappa, psi))
    node_sin, node_cos, widths = map(jnp.ravel, BELL.rule(kappa, psi, order=3))
    total = weighted_sum(widths, jnp.exp(_kernel(node_sin, node_cos, kappa, psi)))
    return rough_sum(sample.shares, _kernel(sin, cos, kappa, psi)) - jnp.log(2 * total)


LIKELIHOOD = Likelihood(
    lambda sample: sample, _mean_logpdf, rough_mean_logpdf=rough_mean_logpdf, is_lean=True
)
