"""Summary statistics of samples."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import plan_blocks, run_blocks
from jaxcirc.batching.sources import to_samples
from jaxcirc.distributions.measures import Spread

_MEASURES = (
    "mean_direction",
    "resultant_length",
    "variance",
    "std",
    "dispersion",
    "skewness",
    "kurtosis",
)


DIRECTIONS = ("mean_direction",)


def describe(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
) -> dict[str, np.ndarray]:
    """`n`, `n_missing`, and the measures of a distribution's `describe`, for each sample.

    The arguments are those of `fit`. The mean direction and `std` come back in `units`.
    """
    samples, dtype = to_samples(theta, weights, units, axial, column, by), np.dtype(float)
    blocks = plan_blocks(samples.lengths)
    rows = run_blocks(lambda block: _describe_rows(*samples.load(block, dtype)), blocks, dtype)
    for name in ("mean_direction", "std"):
        rows[name] = rows[name] * samples.units.per_radian
    n = rows["n"] if samples.storage.weighted else rows["n"].astype(int)
    counts = {"n": n.reshape(samples.shape)[()], "n_missing": samples.n_missing}
    return counts | {name: rows[name].reshape(samples.shape)[()] for name in _MEASURES}


@jax.jit
@jax.vmap
def _describe_rows(theta: Array, weights: Array) -> dict[str, Array]:
    sample = Sample.of(theta, weights)
    measures = Spread.about(sample.resultant(), sample.theta, sample.mean).describe()
    return {k: jnp.where(sample.n > 0, v, jnp.nan) for k, v in measures.items()} | {"n": sample.n}
