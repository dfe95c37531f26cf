"""The von Mises kernel density: a mixture of many components with one concentration."""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.batching.compiling import with_static
from jaxcirc.distributions import common, von_mises
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import promote, weighted_sum
from jaxcirc.numerics.elementary import sincos

MAX_BANDWIDTH = 1e4
HARMONICS = 864  # Beyond them, the sharpest kernel's Fourier coefficients are under 1e-16.


class KernelDensity(Composite):
    """A kernel density estimate with von Mises kernels, which is the `dist` of a "kde" fit.

    Its density per radian is

        f(theta) = sum over j of w_j exp(bandwidth cos(theta - c_j)) / (2 pi I0(bandwidth))

    Args:
        centres: The angles c_j in radians, along a last axis.
        weights: The weights w_j along that same axis, which sum to 1.
        bandwidth: The kernels' concentration, up to 10,000. A larger one smooths less.
    """

    arg_constraints: ClassVar = {
        "centres": constraints.real_vector,
        "weights": constraints.simplex,
        "bandwidth": constraints.interval(0, MAX_BANDWIDTH),
    }

    def __init__(self, centres: Array, weights: Array, bandwidth: Array) -> None:
        self.centres, self.weights, self.bandwidth = centres, weights, bandwidth
        super().__init__(self.batch_shape, validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast, without the axis of the centres."""
        rows = np.shape(self.centres)[:-1], np.shape(self.weights)[:-1]
        return np.broadcast_shapes(*rows, np.shape(self.bandwidth))

    def log_prob(self, value: ArrayLike) -> Array:
        return _by_member(_log_prob, self, as_parameter(value))

    def cdf(self, value: ArrayLike) -> Array:
        return _by_member(_cdf, self, as_parameter(value))

    def trig_moment(self, p: ArrayLike) -> Array:
        return _by_member(_trig_moment, self, as_order(p))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return _sample(self, key, self.shape(tuple(sample_shape)))

    def __repr__(self) -> str:
        return f"KernelDensity(bandwidth={self.bandwidth})"

    def _landmarks(self, like: Array) -> Landmarks:
        return Landmarks.of(like, even(int(2.5 * MAX_BANDWIDTH**0.5), like))

    def _mode_hints(self) -> tuple[Array, int]:
        return self.centres[:1], min(len(self.centres), 64)

    def _spread_over_batch(self) -> "KernelDensity":
        shape = self.batch_shape
        full = (*shape, self.centres.shape[-1])
        centres, weights = (jnp.broadcast_to(each, full) for each in (self.centres, self.weights))
        return KernelDensity(centres, weights, jnp.broadcast_to(self.bandwidth, shape))


@with_static("function")
def _by_member(function: Callable[..., Array], dist: KernelDensity, value: Array) -> Array:
    """Apply function(one distribution, a vector), broadcasting the values against the batch."""
    batch, dist = dist.batch_shape, dist._spread_over_batch()
    shape = jnp.broadcast_shapes(value.shape, batch)
    value = jnp.broadcast_to(promote(value, dist.bandwidth)[0], shape)
    # The axes along which the distribution varies go first.
    varying = [len(shape) - len(batch) + i for i, size in enumerate(batch) if size > 1]
    front = jnp.moveaxis(value, varying, range(len(varying)))
    count = int(np.prod(batch))
    members = jax.tree.map(lambda a: a.reshape(count, *a.shape[len(batch) :]), dist)
    results = lax.map(lambda pair: function(*pair), (members, front.reshape(count, -1)))
    return jnp.moveaxis(results.reshape(front.shape), range(len(varying)), varying)


def kernel_logs(theta: Array, centres: Array) -> Array:
    """cos(theta - centre) - 1, for one angle and each centre."""
    (sin, cos), (sins, coss) = sincos(theta / 2), sincos(centres / 2)
    return -2 * (sin * coss - cos * sins) ** 2


def _log_prob(dist: KernelDensity, theta: Array) -> Array:
    def at(theta: Array) -> Array:
        return log_weighted_sum(dist.weights, dist.bandwidth * kernel_logs(theta, dist.centres))

    logs = lax.map(at, theta, batch_size=max(2**16 // len(dist.centres), 1))
    return logs - bessel.log_i0e(dist.bandwidth) - LOG_TAU


def _trig_moment(dist: KernelDensity, p: Array) -> Array:
    sin, cos = sincos(p[:, None] * dist.centres[None])
    length = bessel.order_ratio(*promote(p, dist.bandwidth))
    return length * lax.complex(weighted_sum(dist.weights, cos), weighted_sum(dist.weights, sin))


def _cdf(dist: KernelDensity, theta: Array) -> Array:
    orders = jnp.arange(1, HARMONICS + 1, dtype=theta.dtype)
    return common.cdf_from_moments(theta, _trig_moment(dist, orders)[:, None])


@with_static("shape")
def _sample(dist: KernelDensity, key: Array, shape: Shape) -> Array:
    pick_key, draw_key = jax.random.split(key)
    centres = _by_member(_centre_at, dist, common.open_uniform(pick_key, shape, dist.bandwidth))
    return von_mises.sample(draw_key, centres, dist.bandwidth)


def _centre_at(dist: KernelDensity, u: Array) -> Array:
    totals = jnp.cumsum(dist.weights)
    return dist.centres[jnp.searchsorted(totals, u * totals[-1])]
