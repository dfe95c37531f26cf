"""Distances from uniformity that do not depend on where the circle is cut."""

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample


def kuiper_and_watson(sample: Sample, u: Array) -> tuple[Array, Array]:
    """sqrt(n) (D+ + D-) and U^2 of values u in [0, 1], which carry the sample's weights."""
    below, through = sample.cumulative_shares(u)
    kuiper = jnp.max(through - u) + jnp.max(u - below)
    miss = u - (below + through) / 2
    watson = sample.mean((miss - sample.mean(miss)) ** 2 + (through - below) ** 2 / 12)
    return jnp.sqrt(sample.n) * kuiper, sample.n * watson
