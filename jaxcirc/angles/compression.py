"""Stand-ins of a fixed size for a long sample, and the spacing of its angles."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.numerics.arrays import epsilon, tiny


def sort(sample: Sample) -> Sample:
    theta, shares = lax.sort((sample.theta, sample.shares), num_keys=1)
    return sample._replace(theta=theta, shares=shares)


def in_order(values: Array) -> Array:
    """`jnp.sort` with no derivative. XLA sorts a lone array of integers four times as fast."""
    integers = np.dtype(f"i{values.dtype.itemsize}")

    def rising(bits: Array) -> Array:  # A negative float's bits count backwards.
        return jnp.where(bits < 0, bits ^ np.iinfo(integers).max, bits)

    keys = rising(lax.bitcast_convert_type(lax.stop_gradient(values), integers))
    return lax.bitcast_convert_type(rising(lax.sort(keys, is_stable=False)), values.dtype)


def distinct(sample: Sample) -> Sample:
    """The different angles that carry weight, in rising order, and then padding."""
    theta = jnp.where(sample.shares > 0, sample.theta, TAU)
    ordered = in_order(theta)
    places = jnp.cumsum(jnp.diff(ordered, prepend=ordered[:1]) > 0)
    places = places[jnp.searchsorted(ordered, theta)]
    shares = jax.ops.segment_sum(sample.shares, places, len(theta))
    theta = jnp.zeros_like(theta).at[places].set(theta)
    return sample._replace(theta=jnp.where(shares > 0, theta, sample.anchor), shares=shares)


def spacing(sample: Sample) -> tuple[Array, Array]:
    """The median gap between neighbouring distinct angles, and how many such angles there are.

    For rounded data that gap is the step of the rounding.
    """
    gaps, count = _gaps(sample)
    return gaps[(count - 1) // 2], count


def resolution(sample: Sample) -> Array:
    """The width below which a peak can only be a spike on one angle, or on one group of ties."""
    gaps, count = _gaps(sample)
    return jnp.maximum(0.02 * gaps[0], 1e-4 * gaps[(count - 1) // 2]) + 16 * epsilon(gaps)


def _gaps(sample: Sample) -> tuple[Array, Array]:
    """Between neighbouring distinct angles, the least first, and how many there are."""
    theta = in_order(jnp.where(sample.shares > 0, sample.theta, sample.anchor))
    gaps = jnp.diff(theta, append=theta[:1] + TAU)
    real = gaps > 64 * epsilon(theta)
    return in_order(jnp.where(real, gaps, jnp.inf)), real.sum()


def coarsen(sample: Sample, size: int) -> Sample:
    """At most `size` angles: the means of bins that are all both narrow and light."""
    if len(sample.theta) <= size:
        return sample
    sample = sort(sample)
    place = (sample.theta / TAU + 0.5 + jnp.cumsum(sample.shares) - sample.shares / 2) / 2
    bins = jnp.clip((place * size).astype(jnp.int32), 0, size - 1)
    shares, totals = (
        jax.ops.segment_sum(each, bins, size)
        for each in (sample.shares, sample.shares * sample.theta)
    )
    theta = jnp.where(shares > 0, totals / jnp.maximum(shares, tiny(shares)), sample.anchor)
    return Sample(theta, shares, sample.n, theta[jnp.argmax(shares)])


def condense(sample: Sample, size: int) -> Sample:
    """At most `size` angles: in each of size/2 equal bins, two that keep its first three moments.

    That is a Gauss rule, so a function that is smooth across a bin keeps its mean to fourth order.
    """
    if len(sample.theta) <= size:
        return sample
    count, floor = size // 2, tiny(sample.theta)
    bins = jnp.clip(((sample.theta / TAU + 0.5) * count).astype(jnp.int32), 0, count - 1)
    shares = jax.ops.segment_sum(sample.shares, bins, count)

    def mean(values: Array) -> Array:
        return jax.ops.segment_sum(sample.shares * values, bins, count) / jnp.maximum(shares, floor)

    centre = mean(sample.theta)
    offsets = sample.theta - centre[bins]
    variance = mean(offsets**2)
    varies = variance > (64 * epsilon(centre)) ** 2
    lean = jnp.where(varies, mean(offsets**3) / jnp.where(varies, 2 * variance, 1), 0)
    reach = jnp.where(varies, jnp.sqrt(jnp.where(varies, variance + lean**2, 1)), 0)
    upper = jnp.where(varies, (1 - lean / jnp.where(varies, reach, 1)) / 2, 1)
    theta = jnp.concatenate([centre + lean - reach, centre + lean + reach])
    return sample._replace(
        theta=theta, shares=jnp.concatenate([shares * (1 - upper), shares * upper])
    )
