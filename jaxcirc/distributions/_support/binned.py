"""The probability of the interval that a rounded observation stands for."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, wrap_estimate
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import sincos
from jaxcirc.numerics.quadrature import gauss_legendre


def bin_lattice(sample: Sample, width: float) -> tuple[Array, float]:
    """The bins that tile the circle and best fit a sample: one's centre, and their width."""
    count = round(TAU / width)
    sin, cos = sincos(count * sample.theta)
    return jnp.arctan2(sample.mean(sin), sample.mean(cos)) / count, TAU / count


def round_to_lattice(theta: Array, centre: ArrayLike, width: float) -> Array:
    """Each angle's bin, as the same float whichever turn the angle was given in."""
    return width * (jnp.round((theta - centre) / width) % round(TAU / width)) + centre


def bin_edges(dist: CircularDistribution, theta: Array, width: float) -> tuple[Array, Array]:
    """The cdf at both ends of each bin. It runs on past 1 for a bin that straddles 0."""
    ends = wrap_estimate(jnp.stack([theta - width / 2, theta + width / 2]))
    low, high = dist.cdf(ends)
    return low, jnp.where(ends[1] < ends[0], high + 1, high)


def log_likelihoods(dist: CircularDistribution, theta: Array, width: float | None) -> Array:
    """The log density at each angle or, given a width, the log probability of its bin."""
    if width is None:
        return dist.log_prob(theta)
    low, high = bin_edges(dist, theta, width)
    # Far in a tail the two ends cancel, and the density is integrated instead.
    resolved = high - low > epsilon(theta) ** 0.5 * jnp.abs(high) + 1e3 * epsilon(theta)
    nodes, weights = (
        jnp.asarray(part, theta.dtype).reshape(-1, *[1] * theta.ndim) for part in gauss_legendre(6)
    )
    logs = dist.log_prob(theta[None] + width * (nodes - 0.5)) + jnp.log(width * weights)
    # A floor keeps the derivatives finite where the density is 0.
    direct = logsumexp(jnp.maximum(logs, -1e30), axis=0)
    return jnp.where(resolved, jnp.log(jnp.where(resolved, high - low, 1)), direct)
