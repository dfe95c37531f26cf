"""Turn what users pass as `theta` and `weights` into checked `Samples`."""

import math
import sys
from typing import Any

import jax
import numpy as np
from jax.core import Tracer

from jaxcirc.angles.carried import as_magnitudes, read_carried, refuse_unnamed_axis
from jaxcirc.angles.clock import clock_hours
from jaxcirc.angles.units import LINEAR, Units, in_units
from jaxcirc.data.samples import Ragged, Rectangular, Samples, Storage
from jaxcirc.data.times import holds_times, read_times
from jaxcirc.errors import InputError, require, warn
from jaxcirc.reading.frames import as_pandas
from jaxcirc.reading.observations import Observations

COPY_UP_TO = 2**20
_SCAN_ELEMENTS = 2**17
_SUSPECTS = {"radians": "degrees or hours", "hours": "degrees", "degrees": "missing-value codes"}


def as_samples(theta: Any, weights: Any, units: Units) -> Samples:
    """Check the user's samples. One sample must have data; a member of a batch need not."""
    storage: Storage
    shape: tuple[int, ...]
    weights = as_magnitudes(weights, "weights")
    if is_ragged(theta):
        storage, shape = _ragged(theta, weights, units), (len(theta),)
    else:
        storage, shape = _rectangular(theta, weights, units)
    missing = _scan(storage, shape, units)
    samples = Samples(storage, np.arange(len(missing)).reshape(shape), missing, units)
    doubtful = not shape and (missing[0] or storage.weighted)
    if doubtful and not len(next(iter(samples))[0]):
        length = storage.lengths[0]
        cause = "are NaN" if missing[0] == length else "are NaN or have a weight of 0"
        raise InputError(f"theta must hold at least one angle, but all {length} values {cause}")
    return samples


def require_one_index(*columns: Any) -> None:
    """Rows are paired by position, which would mislead if pandas columns were in other orders."""
    indexes = [each.index for each in columns if hasattr(getattr(each, "index", None), "equals")]
    if not all(each.equals(indexes[0]) for each in indexes):
        raise InputError(
            "the columns' indexes differ: align them, or pass arrays to pair by position"
        )


def as_numbers(values: Any, name: str, units: Units | None = None) -> np.ndarray:
    """A real NumPy array, in which whatever is missing is NaN. Quantities are put in `units`."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values
    refuse_tracers(values, name)
    if isinstance(values, Observations):
        raise InputError(
            f"{name} must be an array here, got what read_angles gave: pass one of its `samples`, "
            "and its `units`"
        )
    if hasattr(values, "ngroups") or type(values).__name__.endswith("GroupBy"):
        raise InputError(
            f"{name} must hold numbers, got a groupby: pass the DataFrame, `column` and `by`, here "
            "or to read_angles"
        )
    values = only_column(values, name)
    values = (
        as_magnitudes(values, name)
        if units is None or units == LINEAR
        else in_units(values, units, name)
    )
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array or a list of one-dimensional samples") from None
    if array.dtype.kind in "OUT":
        cells = [_as_number(cell, name, units) for cell in array.ravel().tolist()]
        return np.array(cells, float).reshape(array.shape)
    if array.dtype.name == "bfloat16":  # JAX's own type, which NumPy does not count as a float.
        return array.astype(np.float32)
    if array.dtype.kind not in ("iuf" if units else "iufb"):
        raise InputError(f"{name} must hold real numbers, got values of type {array.dtype}")
    return array


def only_column(values: Any, name: str) -> Any:
    """Of a table. Anything else comes back as it is, or as pandas's if it was Polars's."""
    values = as_pandas(values)
    if (
        hasattr(values, "ngroups")
        or isinstance(values, Observations)
        or not hasattr(values, "columns")
    ):
        return values
    if len(columns := list(values.columns)) != 1:
        listed = ", ".join(map(str, columns))
        raise InputError(f"{name} must be one column of a table, got the columns {listed}")
    return values[columns[0]]


def as_angles(theta: Any, stated: Any, axial: bool, name: str = "theta") -> tuple[Any, Units]:
    """Angles without the unit that they carry, if any, and their units."""
    refuse_unnamed_axis(theta, name)
    theta = only_column(theta, name)
    if holds_times(theta):
        return read_times(theta, stated, axial, name)
    return read_carried(theta, stated, axial, name)


def refuse_tracers(values: Any, name: str) -> None:
    if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(values)):
        raise InputError(
            f"{name} must be concrete, got a JAX tracer: inside jit, vmap or grad, use jaxcirc.mle"
        )


def _as_number(cell: Any, name: str, units: Units | None) -> float:
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    if units and isinstance(cell, str) and (hours := clock_hours(cell)) is not None:
        if units.period != 24:
            raise InputError(
                f"units must be 'hours' for clock times like {cell!r}, got {units.name}"
            )
        return hours
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, got {cell!r}") from None


def is_ragged(theta: Any) -> bool:
    """Whether this is a sequence of samples, such as a list or a Series of arrays."""
    objects = getattr(getattr(theta, "dtype", None), "type", None) is np.object_
    objects = objects and np.ndim(theta) == 1
    if not (objects or isinstance(theta, list | tuple)) or not len(theta):
        return False
    first = as_pandas(next(iter(theta)))
    if isinstance(first, list | tuple):
        return not any(isinstance(item, list | tuple) or getattr(item, "ndim", 0) for item in first)
    return getattr(first, "ndim", 0) == 1 or hasattr(first, "columns")


def _ragged(theta: Any, weights: Any, units: Units) -> Ragged:
    angles = [units.widen(as_numbers(sample, "theta", units)) for sample in theta]
    for i, sample in enumerate(angles):
        if sample.ndim != 1:
            raise InputError(f"theta[{i}] must be one-dimensional, got shape {sample.shape}")
    if weights is None:
        return Ragged(angles, None)
    if not is_ragged(weights):
        shared = as_numbers(weights, "weights")
        weights = [shared] * len(angles) if shared.ndim < 2 else shared
    if len(weights) != len(angles):
        raise InputError(f"weights must hold {len(angles)} samples like theta, got {len(weights)}")
    counts = [as_numbers(sample, "weights") for sample in weights]
    for i, (sample, count) in enumerate(zip(angles, counts, strict=True)):
        if count.shape != sample.shape:
            raise InputError(
                f"weights[{i}] must have the shape of theta[{i}], {sample.shape}, got {count.shape}"
            )
    return Ragged(angles, counts)


def _rectangular(theta: Any, weights: Any, units: Units) -> tuple[Rectangular, tuple[int, ...]]:
    angles = _own(as_numbers(theta, "theta", units))
    if angles.ndim == 0:
        raise InputError(f"theta must be a sequence of angles, got the single value {angles}")
    if angles.size == 0:
        raise InputError(f"theta must hold at least one angle, got an empty shape {angles.shape}")
    counts = None
    if weights is not None:
        counts = _own(as_numbers(weights, "weights"))
        shape = joint_shape(angles, counts)
        angles, counts = np.broadcast_to(angles, shape), np.broadcast_to(counts, shape)
    return Rectangular(angles, counts), angles.shape[:-1]


def joint_shape(theta: Any, weights: Any) -> tuple[int, ...]:
    """The shape to which angles and their weights broadcast. Their last axes must be equal."""
    try:
        if weights.shape[-1:] == theta.shape[-1:]:
            return np.broadcast_shapes(theta.shape, weights.shape)
    except ValueError:
        pass
    raise InputError(f"weights must match the shape of theta, {theta.shape}, got {weights.shape}")


def _own(array: np.ndarray) -> np.ndarray:
    # A result reads its data again later, by when the caller may have reused a small buffer.
    return array.copy() if array.size <= COPY_UP_TO else array


def _scan(storage: Storage, shape: tuple[int, ...], units: Units) -> np.ndarray:
    """Check every value, in pieces, and count the missing ones."""
    lengths = storage.lengths
    missing, largest, scaled = np.zeros(len(lengths), int), 0.0, False
    rows = max(_SCAN_ELEMENTS // max(int(lengths.max()), 1), 1)
    for start in range(0, len(lengths), rows):
        numbers = np.arange(start, min(start + rows, len(lengths)))
        theta, weights = storage.read(numbers)
        if not theta.size:
            continue
        extent = max(float(theta.max()), -float(theta.min()))
        if math.isnan(extent):
            missing[numbers] = np.isnan(theta).sum(1) - (theta.shape[1] - lengths[numbers])
            extent = float(np.fmax.reduce(np.abs(theta), axis=None, initial=0))
        if extent == math.inf:
            _require_rows(~np.isinf(theta), theta, numbers, shape, "theta", "finite or NaN")
        if weights is not None:
            valid = (np.isfinite(weights) & (weights >= 0)) | (np.isnan(theta) & np.isnan(weights))
            _require_rows(valid, weights, numbers, shape, "weights", "finite and at least 0")
            counts = np.where(np.isnan(theta), 0, weights)
            scaled |= bool(np.any((counts.sum(1) < 1.001) & ((counts > 0).sum(1) > 1)))
        largest = max(largest, extent)
    doubt(units, largest, scaled)
    return missing


def doubt(units: Units, largest: float, scaled: bool) -> None:
    """Warn of angles that look like other units, and of weights that were scaled to sum to 1."""
    if units.name in _SUSPECTS and largest > 2 * units.period:
        warn(
            f"angles of up to {largest:g} were read as {units.name}, but they look like "
            f"{_SUSPECTS[units.name]}: check the units, or wrap the angles to one turn"
        )
    if scaled:
        warn(
            "a sample's weights sum to 1 or less, but weights are frequencies: standard errors and "
            "criteria will be those of so few observations"
        )


def _require_rows(
    valid: np.ndarray,
    values: np.ndarray,
    numbers: np.ndarray,
    shape: tuple[int, ...],
    name: str,
    rule: str,
) -> None:
    row = int(np.argmin(valid.all(1)))
    if shape:
        name += str([int(i) for i in np.unravel_index(numbers[row], shape)])
    require(valid[row], values[row], name, rule)
