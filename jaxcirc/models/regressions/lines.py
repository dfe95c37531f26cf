"""Starts for a mixture whose components each follow a line of their own, and may cross."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.models.regressions.coordinates import Basis
from jaxcirc.numerics.arrays import weighted_sum
from jaxcirc.numerics.elementary import arctan, sincos
from jaxcirc.numerics.products import combined

_REFERENCES = 20
_MOST_ROWS = 256
_BACKGROUND = 0.05  # Keeps the rows that no line has yet from steering the first ones.


def lines(sample: Sample, basis: Basis, count: int, kappa: float) -> tuple[Array, Array]:
    """References and slopes, picked one by one from a grid, and then each picked again.

    A line explains the rows within reach of a von Mises with this `kappa`.
    """
    dtype, terms = sample.theta.dtype, len(basis.rows)
    rays = np.random.default_rng(0).normal(size=(1 if terms == 1 else 10, terms))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    sizes = np.geomspace(0.1, 3, 12 if terms == 1 else 4)
    slopes = np.vstack([np.zeros(terms), *np.multiply.outer(sizes, np.vstack([rays, -rays]))])
    # A long sample is thinned, evenly by weight.
    places: Any = np.s_[:]
    shares = sample.shares
    if len(shares) > _MOST_ROWS:
        levels = jnp.asarray((np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS, dtype)
        places, shares = jnp.searchsorted(jnp.cumsum(shares), levels), jnp.ones_like(levels)
    etas = combined(jnp.asarray(slopes, dtype), basis.rows[:, places])
    sin, cos = sincos(sample.theta[places][None] - 2 * arctan(etas))
    turns = sample.resultant().direction + jnp.asarray(
        np.arange(_REFERENCES) * TAU / _REFERENCES, dtype
    )
    across, along = (each[:, None, None] for each in sincos(turns))
    near = (kappa * (along * cos[None] + across * sin[None] - 1)).astype(jnp.float32)
    heights = jnp.exp(near).reshape(-1, len(shares))

    def pick(chosen: Array, j: Array) -> tuple[Array, None]:
        others = (chosen >= 0) & (np.arange(count) != j)
        rest = _BACKGROUND + jnp.where(others[:, None], heights[chosen], 0).sum(0, keepdims=True)
        best = jnp.argmax(weighted_sum(shares.astype(jnp.float32), jnp.log(rest + heights)))
        return jnp.where(np.arange(count) == j, best, chosen), None

    chosen = lax.scan(pick, jnp.full(count, -1), jnp.arange(2 * count) % count)[0]
    return turns[chosen // len(slopes)], jnp.asarray(slopes, dtype)[chosen % len(slopes)]
