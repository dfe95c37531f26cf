"""Correlation of an angle with another angle, or with a linear variable."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.units import UnitsLike
from jaxcirc.batching.blocks import plan_blocks, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.data.inputs import as_numbers, is_ragged, require_one_index
from jaxcirc.data.pairs import as_pairs, read_halves
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.elementary import sincos

METHODS = ("fisher_lee", "jammalamadaka_sengupta", "circular_linear")


def correlation(
    x: Any,
    y: Any,
    weights: Any = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    *,
    method: str = "fisher_lee",
    axial: bool = False,
) -> np.ndarray:
    """The correlation of each sample of angles `x` with `y`. Incomplete pairs are dropped.

    "fisher_lee" and "jammalamadaka_sengupta" take angles for `y`, and run from -1 to 1. The second
    needs both mean directions, and is NaN without them. "circular_linear" is Mardia's multiple
    correlation of a linear `y` with the sine and cosine of `x`, from 0 to 1.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, got {method!r}")
    require_one_index(x, y, weights)
    x, y, first, second = read_halves(x, y, units, axial, method == "circular_linear", ("x", "y"))

    def join(x: Any, y: Any) -> np.ndarray:
        x, y = first.widen(as_numbers(x, "x", first)), second.widen(as_numbers(y, "y", second))
        if x.shape != y.shape:
            raise InputError(f"x and y must have one shape, got {x.shape} and {y.shape}")
        return np.stack([x, y], axis=-1)

    ragged = is_ragged(x) and is_ragged(y) and len(x) == len(y)
    pairs = as_pairs(list(map(join, x, y)) if ragged else join(x, y), weights, first, second)
    return correlate_pairs(pairs, method)


def correlate_pairs(pairs: Samples, method: str) -> np.ndarray:
    dtype = np.dtype(float)
    blocks = plan_blocks(pairs.lengths)
    found = run_blocks(lambda block: _correlate(method, *pairs.load(block, dtype)), blocks, dtype)
    return found.reshape(pairs.shape)[()]


@kernel(static=1)
def _correlate(method: str, pairs: Array, weights: Array) -> Array:
    def of_one(pairs: Array, weights: Array) -> Array:
        first, second = Sample.of(pairs[:, 0], weights), Sample.of(pairs[:, 1], weights)
        x, y = _about_mean(first), _about_mean(second)

        def products(a: Array, b: Array) -> Array:
            return first.mean(a[:, None] * b[None])

        def determinant(a: Array, b: Array) -> Array:
            matrix = products(a, b)
            return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]

        noise = (64 * epsilon(x)) ** 2
        if method == "circular_linear":
            values = jnp.nan_to_num(pairs[:, 1] - pairs[jnp.argmax(first.shares), 1])
            x, y = (a - first.mean(a)[:, None] for a in (x, values[None]))
            (xx, xy), yy = (products(x, b) for b in (x, y)), products(y, y)[0, 0]
            # The ridge serves angles that take two values, whose sine and cosine are collinear.
            ridge = jnp.diag(1e-13 * jnp.diag(xx) + noise)
            ((a, b), (_, c)), (u, v) = xx + ridge, xy[:, 0]
            explained = u**2 / a + (v - b / a * u) ** 2 / (c - b / a * b)
            return jnp.where(jnp.trace(xx) > noise, jnp.sqrt(explained / yy), jnp.nan)
        if method == "fisher_lee":
            cross, xx, yy = determinant(x, y), determinant(x, x), determinant(y, y)
        else:
            cross, xx, yy = (products(a, b)[0, 0] for a, b in ((x, y), (x, x), (y, y)))
            cross = jnp.where(
                first.resultant().length * second.resultant().length > 0, cross, jnp.nan
            )
        return jnp.where(jnp.minimum(xx, yy) > noise, cross / jnp.sqrt(xx * yy), jnp.nan)

    return jnp.clip(jax.vmap(of_one)(pairs, weights), -1, 1)


def _about_mean(sample: Sample) -> Array:
    """The sines and cosines from the mean direction, which keep the digits of a tight sample."""
    return jnp.stack(sincos(sample.theta - sample.resultant().direction))
