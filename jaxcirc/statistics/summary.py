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
from jaxcirc.data.labelled import Dims
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.numerics.arrays import select
from jaxcirc.statistics.labelled import labelled

_MEASURES = (
    "mean_direction",
    "resultant_length",
    "variance",
    "std",
    "dispersion",
    "skewness",
    "kurtosis",
)


@labelled(angles=("mean_direction", "std"))
def describe(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
    bin_width: float | str | None = None,
    dim: Dims = None,
) -> dict[str, np.ndarray]:
    """Summarise each sample by its mean direction, spread, skewness and kurtosis.

    Below, R is the mean resultant length, and a and b are the means of cos 2d and sin 2d, where d
    is an angle's difference from the mean direction. The definitions are those of Fisher (1993).

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        column: The column of angles, if `theta` is a DataFrame. `weights` may then name a column.
        by: The columns of that DataFrame that divide it into groups.
        axial: Whether opposite directions are the same, as for the axes of crystals.
        bin_width: The width of the bins into which the angles were grouped, in `units`. The moments
            then get Sheppard's correction.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A dictionary whose values have one entry for each sample. It holds `n`, `n_missing`,
        `mean_direction` (in `units`), `resultant_length` R, `variance` 1 - R, `std` √(-2 log R)
        (in `units`), `dispersion` (1 - a)/(2R²), `skewness` b/(1 - R)^1.5 and `kurtosis`
        (a - R⁴)/(1 - R)².

    Example:
        >>> import jaxcirc as jc
        >>> summary = jc.describe([350, 10, 30], units="degrees")
        >>> print(summary["mean_direction"].round(1), summary["resultant_length"].round(3))
        10.0 0.96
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
