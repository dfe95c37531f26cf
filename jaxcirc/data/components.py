"""`direction_and_speed`: vectors, from their eastward and northward components."""

import sys
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcirc.angles.carried import as_magnitudes
from jaxcirc.angles.quantities import is_labelled, require_one_unit, split_unit
from jaxcirc.angles.units import Units, UnitsLike, parse_units
from jaxcirc.data.inputs import as_numbers, require_one_index
from jaxcirc.errors import InputError
from jaxcirc.reading.components import NAMES, check_request, to_polar


class DirectionAndSpeed(NamedTuple):
    """The result of `direction_and_speed`."""

    direction: Any
    """From 0 to one turn, or NaN for a zero vector."""
    speed: Any
    """In the unit of the components."""


def direction_and_speed(
    u: Any, v: Any, *, meaning: Literal["from", "towards"], units: UnitsLike = "degrees"
) -> DirectionAndSpeed:
    """Convert eastward and northward components to directions and speeds.

    The speed is √(u² + v²). Clockwise from the north, the direction towards which the vector points
    is atan2(u, v), and the direction from which it comes is atan2(-u, -v). A zero vector is a calm,
    whose direction is NaN. Where a component is missing or infinite, both results are NaN.

    Args:
        u: The eastward components, as numbers, an array, a Series or a DataArray.
        v: The northward components, in the same unit.
        meaning: "from" for the direction that a wind comes from, or "towards" for the direction in
            which a current flows or an animal moves. They differ by half a turn.
        units: The units of the directions. As everywhere, radians run anticlockwise from the east
            and other units clockwise from the north, unless a `convention` says otherwise.

    Returns:
        A named tuple (direction, speed). Series keep their index, and DataArrays their coordinates.
        A DataArray that is chunked with Dask stays lazy. Anything else gives NumPy arrays.

    Example:
        >>> import jaxcirc as jc
        >>> wind = jc.direction_and_speed([5, 0, 0], [0, -2, 0], meaning="from")
        >>> wind.direction.tolist(), wind.speed.tolist()
        ([270.0, 0.0, nan], [5.0, 2.0, 0.0])
    """
    scale = parse_units(units)
    check_request(meaning, scale)
    if is_labelled(u) or is_labelled(v):
        return _of_labelled(u, v, meaning, scale)
    require_one_index(u, v)
    east, north = (
        as_magnitudes([u, v], "u and v") if split_unit(u)[1] and split_unit(v)[1] else (u, v)
    )
    east, north = as_numbers(east, "u"), as_numbers(north, "v")
    if east.shape != north.shape and east.ndim and north.ndim:
        raise InputError(f"u and v must have one shape, got {east.shape} and {north.shape}")
    results: Any = [each[()] for each in to_polar(east, north, meaning, scale)]
    for given in (u, v):
        if hasattr(given, "iloc") and given.ndim == 1:
            series = sys.modules["pandas"].Series
            results = [series(x, given.index, name=k) for k, x in zip(NAMES, results, strict=True)]
            break
        if hasattr(given, "alias"):
            series = type(given)
            results = [series(k, x, nan_to_null=True) for k, x in zip(NAMES, results, strict=True)]
            break
    return DirectionAndSpeed(*results)


def _of_labelled(u: Any, v: Any, meaning: str, units: Units) -> DirectionAndSpeed:
    xarray = sys.modules["xarray"]
    if not all(isinstance(each, xarray.DataArray) for each in (u, v)):
        kinds = f"{type(u).__name__} and {type(v).__name__}"
        raise InputError(f"u and v must both be DataArrays if either is, got {kinds}")
    if set(u.dims) != set(v.dims):  # Broadcasting would pair each u with every v.
        raise InputError(
            f"u and v must have the same dims, got {u.dims} and {v.dims}: put them on one grid"
        )
    label = require_one_unit(u, v)
    try:
        u, v = xarray.align(u, v, join="exact", copy=False)
    except ValueError as error:
        raise InputError(f"u and v must have the same coordinates: {error}") from None
    direction, speed = xarray.apply_ufunc(
        to_polar,
        *map(_bare, (u, v)),
        kwargs={"meaning": meaning, "units": units},
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        keep_attrs=True,  # For the sake of the coordinates' own.
    )
    direction.attrs = {"long_name": f"{meaning} direction"}
    direction.attrs |= {"units": units.name} if units.name.isalpha() else {}
    speed.attrs = {"units": label} if label else {}
    return DirectionAndSpeed(direction.rename(NAMES[0]), speed.rename(NAMES[1]))


def _bare(array: Any) -> Any:
    """A DataArray may wrap a quantity."""
    values, unit = split_unit(array)
    return array.copy(deep=False, data=values) if unit else array
