"""Distances from uniformity that do not depend on where the circle is cut."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.sample import Sample

_SORT_FROM = 128


def kuiper_and_watson(
    sample: Sample, u: Array, edges: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """sqrt(n) (D+ + D-) and U^2 of values u in [0, 1], which carry the sample's weights.

    With `edges`, each value stands for the bin between them, and u only puts the bins in order.
    """
    if edges is None and len(u) > _SORT_FROM:  # Ties may then count one by one, with no search.
        u, shares = lax.sort((u, sample.shares), num_keys=1, is_stable=False)
        sample, through = sample._replace(shares=shares), jnp.cumsum(shares)
        below = through - shares
    else:
        below, through = sample.cumulative_shares(u)
    low, high = (u, u) if edges is None else edges
    present = sample.shares > 0
    ahead, behind = (jnp.where(present, a, -jnp.inf) for a in (through - high, low - below))
    miss = (low + high - below - through) / 2
    watson = sample.mean((miss - sample.mean(miss)) ** 2 + (through - below - high + low) ** 2 / 12)
    return jnp.sqrt(sample.n) * (ahead.max() + behind.max()), sample.n * watson
