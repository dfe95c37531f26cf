"""Summary statistics of samples."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.units import UnitsLike, read_bin_width
from jaxcirc.batching.blocks import plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.data.door import to_samples
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.numerics.arrays import select

_MEASURES = (
    "mean_direction",
    "resultant_length",
    "variance",
    "std",
    "dispersion",
    "skewness",
    "kurtosis",
)


def describe(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
    bin_width: float | str | None = None,
) -> dict[str, np.ndarray]:
    """`n`, `n_missing`, and the measures of a distribution's `describe`, for each sample.

    The arguments are those of `fit`. The mean direction and `std` come back in `units`.
    With `bin_width`, the moments are corrected for the grouping of the angles into such bins.
    """
    samples, dtype = to_samples(theta, weights, units, axial, column, by), np.dtype(float)
    width = read_bin_width(bin_width, samples.units) or 0.0
    blocks = plan_blocks(samples.lengths)
    rows = run_blocks(
        lambda block: _describe_rows(*samples.load(block, dtype), width), blocks, dtype
    )
    for name in ("mean_direction", "std"):
        rows[name] = rows[name] * samples.units.per_radian
    n = rows["n"] if samples.storage.weighted else rows["n"].astype(int)
    counts = {"n": n.reshape(samples.shape)[()], "n_missing": samples.n_missing}
    return counts | {name: rows[name].reshape(samples.shape)[()] for name in _MEASURES}


@kernel()
def _describe_rows(theta: Array, weights: Array, width: Array) -> dict[str, Array]:
    return each_row(partial(_describe, width))(theta, weights)


def _describe(width: Array, theta: Array, weights: Array) -> dict[str, Array]:
    sample = Sample.of(theta, weights)
    spread = Spread.about(sample.resultant(), sample.theta, sample.mean)
    measures = select(width > 0, spread.ungrouped(width), spread).describe()
    return {k: jnp.where(sample.n > 0, v, jnp.nan) for k, v in measures.items()} | {"n": sample.n}
