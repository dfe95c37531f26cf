"""Differences and distances between angles, in the forms that clustering libraries take."""

import math
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR, Units, UnitsLike
from jaxcirc.data.inputs import as_angles, as_numbers
from jaxcirc.errors import InputError, require
from jaxcirc.reading.observations import Observations

_METRICS = ("arc", "chord", "cosine")


def angular_difference(x: Any, y: Any, units: UnitsLike | None = None) -> np.ndarray:
    """The signed angle from y to x, taken the short way round.

    It is x - y, wrapped to lie from minus half a turn up to, but not including, half a turn. Its
    absolute value is the arc length between the two.

    Args:
        x: Angles. NaN is a missing value.
        y: Angles whose shape broadcasts with that of `x`.
        units: The units of the angles, such as "degrees". The default is radians.

    Returns:
        The differences, element by element, in the units of `x`.

    Example:
        >>> from jaxcirc import statistics
        >>> print(statistics.angular_difference([10, 340], 350, "degrees"))
        [ 20. -10.]
    """
    x, own = _read(x, units, "x")
    y = _converted(*_read(y, units, "y"), own)
    _broadcast(x.shape, y.shape, "x and y")
    difference = x - y
    return difference - own.cycle * np.floor(difference / own.cycle + 0.5)


def pairwise_distances(
    x: Any,
    y: Any = None,
    units: UnitsLike | None = None,
    *,
    metric: str = "arc",
    torus: bool = False,
    condensed: bool = False,
) -> np.ndarray:
    """The distances between all pairs of angles, or of points on a torus.

    For two angles an arc d apart, "arc" is d itself, "chord" is 2 sin(d/2) and "cosine" is
    1 - cos d. On a torus, arcs and chords are combined as the root of their sum of squares, and
    cosine distances are added. The first two are metrics. Only the chord is Euclidean, as Ward's
    linkage requires.

    Args:
        x: Angles of shape (..., n), or with `torus` (..., n, d). It may also be what `read_angles`
            returns for one group, whose weights are not used. A point with a missing angle keeps
            its place, and its distances are NaN.
        y: Other points, m of them. By default, the distances are those within `x`.
        units: The units of the angles, such as "degrees". The default is radians.
        metric: "arc", which is in the units of `x`, or "chord" or "cosine", which have no units.
        torus: Whether the last axis holds the d angles of one point.
        condensed: Whether to return each pair within `x` just once, in the order of SciPy's
            `pdist`. SciPy's `linkage` takes this form.

    Returns:
        An array of shape (..., n, n), which scikit-learn takes with `metric="precomputed"`. With
        `y` it is (..., n, m), and with `condensed` it is (..., n (n - 1) / 2).

    Example:
        >>> from jaxcirc import statistics
        >>> print(statistics.pairwise_distances([350, 10, 90], units="degrees", condensed=True))
        [ 20. 100.  80.]
    """
    if metric not in _METRICS:
        raise InputError(f"metric must be one of {', '.join(_METRICS)}, got {metric!r}")
    if condensed and y is not None:
        raise InputError("condensed distances are those within x, so y must be None")
    x, own = _read_points(x, units, torus, "x")
    y = x if y is None else _converted(*_read_points(y, units, torus, "y"), own)
    if x.shape[-1] != y.shape[-1]:
        raise InputError(
            f"the points of x and y must have as many angles, got {x.shape[-1]} and {y.shape[-1]}"
        )
    batch, n = _broadcast(x.shape[:-2], y.shape[:-2], "the batches of x and y"), x.shape[-2]
    # One row at a time needs no more memory than the result, and runs along contiguous angles.
    x, y = (np.ascontiguousarray(each.swapaxes(-1, -2)) % own.cycle for each in (x, y))
    found = np.empty((*batch, n * (n - 1) // 2) if condensed else (*batch, n, y.shape[-1]))
    for i in range(n):
        start = i * (2 * n - i - 1) // 2
        place = np.s_[..., start : start + n - i - 1] if condensed else np.s_[..., i, :]
        others = y[..., i + 1 :] if condensed else y
        found[place] = _distances(np.abs(others - x[..., i, None]), metric, own.cycle)
    return found


def _distances(gaps: np.ndarray, metric: str, cycle: float) -> np.ndarray:
    arcs = np.minimum(gaps, cycle - gaps)
    squares = ((arcs if metric == "arc" else 2 * np.sin(arcs * (math.pi / cycle))) ** 2).sum(-2)
    return squares / 2 if metric == "cosine" else np.sqrt(squares)


def _read(values: Any, stated: Any, name: str) -> tuple[np.ndarray, Units]:
    """Angles stay in the user's units, so that whole degrees give whole distances."""
    values, units = as_angles(values, stated, False, name)
    values = units.widen(as_numbers(values, name, units))
    require(~np.isinf(values), values, name, "finite or NaN")
    return values, units


def _read_points(values: Any, stated: Any, torus: bool, name: str) -> tuple[np.ndarray, Units]:
    """With shape (..., n, d), where d is 1 on the circle."""
    if isinstance(values, Observations):
        if stated is not None:
            raise InputError("what read_angles gave has its own units: give them there")
        if len(values.samples) > 1 or values.second_units == LINEAR:
            raise InputError(f"{name} must be read as one group, and hold only angles")
        points = np.asarray(values.samples[0], float)
        each = [values.units, values.second_units] if values.second_units else [values.units]
        columns = list(zip(points.reshape(len(points), -1).T, each, strict=True))
    elif torus and hasattr(values, "columns") and len(values.columns):
        columns = [_read(values[column], stated, name) for column in values.columns]
    else:
        points, units = _read(values, stated, name)
        if points.ndim < 1 + torus:
            shape = "(..., n, d) on a torus" if torus else "(..., n)"
            raise InputError(f"{name} must have shape {shape}, got {points.shape}")
        return points if torus else points[..., None], units
    return np.stack([_converted(*each, columns[0][1]) for each in columns], -1), columns[0][1]


def _converted(values: np.ndarray, units: Units, into: Units) -> np.ndarray:
    if units.axial != into.axial:
        raise InputError("axial data cannot be compared with directions")
    return values * (into.cycle / units.cycle)


def _broadcast(first: tuple[int, ...], second: tuple[int, ...], names: str) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(first, second)
    except ValueError:
        raise InputError(f"{names} must broadcast, got the shapes {first} and {second}") from None
