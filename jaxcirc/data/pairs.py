"""Batches of samples of pairs: an angle with another angle, or with a linear value."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.carried import as_magnitudes, refuse_unnamed_axis
from jaxcirc.angles.quantities import split_unit, units_in
from jaxcirc.angles.units import LINEAR, Units, for_each_half
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.planning import HOST
from jaxcirc.data.inputs import as_angles, as_samples, refuse_tracers
from jaxcirc.data.samples import Samples, Variable
from jaxcirc.data.spaces import CYLINDER, TORUS, Space
from jaxcirc.errors import InputError
from jaxcirc.reading.frames import as_pandas


def read_pairs(theta: Any, weights: Any, units: Any, axial: bool, space: Space) -> Samples:
    """Pairs in the units that the user states, or that each half carries."""
    refuse_tracers(theta, "theta")
    refuse_unnamed_axis(theta, "theta", 2)
    linear = not space.angular[1]
    x, y, first, second = read_halves(*_halves(theta), units, axial, linear, ("theta", "theta"))
    return _joined((x, y), weights, first, second, space)


def read_halves(
    x: Any, y: Any, units: Any, axial: bool, linear: bool, names: tuple[str, str]
) -> tuple[Any, Any, Units, Units]:
    """Two variables without the units that they carry, and the units of each."""
    stated = for_each_half(units)
    x, first = as_angles(x, stated[0], axial, names[0])
    if linear:
        refuse_unnamed_axis(y, names[1])
        return x, as_magnitudes(y, names[1]), first, LINEAR
    y, second = as_angles(y, stated[1], axial, names[1])
    return x, y, first, second


def as_pairs(
    theta: Any, weights: Any, units: Units, second_units: Units, needs: Space = TORUS
) -> Samples:
    """Check the user's pairs. `needs` is the model's space, which may restrict their values."""
    refuse_tracers(theta, "theta")
    return _joined(_halves(theta), weights, units, second_units, needs)


def _joined(
    halves: tuple[Any, Any],
    weights: Any,
    units: Units,
    second_units: Units,
    needs: Space,
) -> Samples:
    positive_for = needs.positive_for
    first = as_samples(halves[0], weights, units)
    other = as_samples(halves[1], weights, second_units)
    second, missing = other.storage, np.zeros_like(first.missing)
    space = CYLINDER if second_units == LINEAR else TORUS
    pairs = replace(first, missing=missing, space=space, others=(Variable(second, second_units),))
    has_halves = False
    needs_scan = positive_for or first.missing.any() or other.missing.any()
    for block in plan_blocks(pairs.lengths, device=HOST) if needs_scan else []:
        (x, counts), (y, _) = (each.read(block.members) for each in (pairs.storage, second))
        lost = np.isnan(np.fmax(x, y) if needs.halves else x + y)
        has_halves |= bool((np.isnan(x + y) & ~lost).any())
        missing[block.members] = lost.sum(1) - (lost.shape[1] - pairs.lengths[block.members])
        outside = (y < 0 if needs.takes_zero else y <= 0) & ~lost
        outside &= True if counts is None else counts > 0
        if positive_for and outside.any():
            row, column = np.unravel_index(outside.argmax(), outside.shape)
            place = [*map(int, np.unravel_index(block.members[row], pairs.shape)), int(column), 1]
            rule = "of at least 0" if needs.takes_zero else "above 0"
            raise InputError(
                f"a {positive_for} margin needs values {rule}, got theta{place} = "
                f"{y[row, column]:g}" + ": if that is a calm, make it NaN" * (not needs.takes_zero)
            )
    if not pairs.shape and not len(next(iter(pairs))[0]):
        raise InputError("theta must hold at least one complete pair, got none")
    return replace(pairs, halves=has_halves)


def _halves(theta: Any) -> tuple[Any, Any]:
    if hasattr(theta := as_pandas(theta), "columns"):
        if len(theta.columns) != 2:
            columns = ", ".join(map(str, theta.columns))
            raise InputError(f"theta must have two columns for pairs, got the columns {columns}")
        first, second = theta.columns
        return theta[first], theta[second]
    if _is_list_of_samples(theta):
        firsts, seconds = zip(*map(_halves, theta), strict=True)
        return list(firsts), list(seconds)
    if isinstance(theta, list | tuple) and any(unit for _, unit in units_in(theta)):
        return _halves_of_rows(theta)
    try:
        array = theta if split_unit(theta)[1] else np.asanyarray(theta)
    except ValueError:
        raise InputError("theta must hold pairs, got rows of unequal lengths") from None
    if array.shape == (0,):
        return array, array
    if array.ndim < 2 or array.shape[-1] != 2:
        hint = ": join the two with np.stack([x, y], axis=-1)" * (array.shape[:1] == (2,))
        raise InputError(f"theta must have shape (..., n, 2) for pairs, got {array.shape}{hint}")
    return array[..., 0], array[..., 1]


def _halves_of_rows(rows: Any) -> tuple[Any, Any]:
    """Of a list of pairs of quantities, which NumPy would strip of their units."""
    if not all(
        hasattr(row, "__len__") and getattr(row, "ndim", 1) and len(row) == 2 for row in rows
    ):
        raise InputError("theta must have shape (..., n, 2) for pairs, got rows of other lengths")
    return [row[0] for row in rows], [row[1] for row in rows]


def _is_list_of_samples(theta: Any) -> bool:
    def depth(item: Any) -> float:
        if isinstance(item, list | tuple):
            return 1 + depth(item[0]) if item else math.nan
        return getattr(as_pandas(item), "ndim", 0)

    return isinstance(theta, list | tuple) and any(depth(item) == 2 for item in theta[:64])
