"""Arrange xarray's arrays as batches, whose observations lie along the dimension that is named."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxcirc.angles.carried import OBSERVATIONS, likely_dim
from jaxcirc.angles.quantities import is_labelled
from jaxcirc.data.chunks import Chunks, is_chunked
from jaxcirc.data.door import to_samples
from jaxcirc.data.grids import Grid, require_aligned
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Dims: TypeAlias = Hashable | Sequence[Hashable] | None


def is_dataset(values: Any) -> bool:
    return hasattr(type(values), "data_vars")


def is_array(values: Any) -> bool:
    """Whether this is a DataArray."""
    return is_labelled(values) and hasattr(type(values), "coords") and not is_dataset(values)


def read_dims(dim: Dims, array: xr.DataArray, name: str) -> list[Any]:
    """Those that hold the observations. An array with only one need not be told."""
    if dim is None and array.ndim > 1:
        raise InputError(
            f"{name} has the dims {array.dims}: say which holds the observations, as in "
            f"dim={likely_dim(array.dims)!r}"
        )
    dims = list(array.dims if dim is None else dim if isinstance(dim, list | tuple) else [dim])
    if not dims or not all(each in array.dims and dims.count(each) == 1 for each in dims):
        raise InputError(f"dim must name dims of {name}, which has {array.dims}, got {dim!r}")
    return dims


def arrange(
    arrays: dict[str, xr.DataArray], dims: list[Any], paired: bool = True
) -> tuple[dict[str, xr.DataArray], Grid]:
    """The arrays with one batch shape, in one order, and then the observations as one dimension.

    `paired` arrays hold variables of the same observations. The others may differ in length.
    """
    require_aligned(arrays, () if paired else dims)
    for name, array in arrays.items():
        if not array.size:
            raise InputError(f"{name} is empty: it has the sizes {dict(array.sizes)}")
        if marks := {"_FillValue", "missing_value", "scale_factor", "add_offset"} & {*array.attrs}:
            raise InputError(
                f"{name} is not decoded, since it has the attribute {min(marks)}: open it with "
                "mask_and_scale=True, or apply xarray.decode_cf"
            )
    sizes = {dim: size for each in arrays.values() for dim, size in each.sizes.items()}
    batch = [dim for dim in sizes if dim not in dims]
    arranged, coords = {}, dict[str, Any]()
    for name, array in arrays.items():
        absent = {dim: size for dim, size in sizes.items() if dim not in array.dims}
        whole = array.variable.set_dims({**array.sizes, **absent}).transpose(*batch, *dims)
        if whole.chunks and len(dims) > 1:  # Dask reshapes cheaply only within a chunk.
            whole = whole.chunk(dict.fromkeys(dims, -1) | dict.fromkeys(batch, "auto"))
        stacked = whole.stack({OBSERVATIONS: dims})
        arranged[name] = type(array)(stacked, name=array.name, attrs=array.attrs)
        coords |= Grid.of(array, [dim for dim in batch if dim in array.dims]).coords
    return arranged, Grid(tuple(map(str, batch)), tuple(sizes[dim] for dim in batch), coords)


def labelled_samples(
    theta: Any,
    weights: Any,
    units: Any,
    axial: bool = False,
    column: Any = None,
    by: Any = None,
    space: Space = CIRCLE,
    sequences: Any = None,
    dim: Dims = None,
) -> Samples:
    """`to_samples`, which also takes a Dataset, and a DataArray of any number of dimensions."""
    if dim is None and not is_dataset(theta) and not (is_array(theta) and theta.ndim == 1):
        return to_samples(theta, weights, units, axial, column, by, space, sequences)
    variables = _variables(theta, column, len(space.angular), dim)
    if by is not None:
        raise InputError(
            "by is for tables. Each cell of a labelled array is a sample already, and to split "
            "the observations too, call this within xarray's `groupby(...).map(...)`"
        )
    dims = read_dims(dim, variables[0], "theta")
    arrays = dict(zip(("theta", "the second variable"), variables, strict=False))
    if len(variables) == 2:
        read_dims(dims, variables[1], "the second variable")
    for name, given in (("weights", weights), ("sequences", sequences)):
        if given is not None:
            arrays[name] = as_companion(given, name, theta, variables[0], dims)
    arrays, grid = arrange(arrays, dims)
    read = partial(_read, units, axial, space)
    if grid.shape and any(map(is_chunked, arrays.values())):
        samples = Chunks(arrays, grid).as_samples(read)
    else:
        samples = read({name: each.compute() for name, each in arrays.items()})
    names = tuple(str(each.name) for each in variables if each.name is not None)
    return replace(
        samples,
        groups=grid if grid.shape else (),
        columns=names if len(names) == len(variables) else (),
    )


def as_companion(given: Any, name: str, source: Any, angles: xr.DataArray, dims: list[Any]) -> Any:
    """Weights or the like as a DataArray, from one, from its name in `source`, or from a vector."""
    if isinstance(given, str):
        return _variable(source if hasattr(source, "coords") else angles, given, name)
    if is_array(given):
        return given
    if len(dims) > 1 or np.shape(given) != (angles.sizes[dims[0]],):
        raise InputError(
            f"{name} must be a DataArray, or have one value for each observation along "
            f"{dims[0]!r}, got shape {np.shape(given)}"
        )
    values = np.ma.filled(given.astype(float), np.nan) if np.ma.isMA(given) else np.asarray(given)
    return type(angles)(values, dims=dims)


def _variables(theta: Any, column: Any, count: int, dim: Dims) -> list[xr.DataArray]:
    """One array of angles, or the two halves of pairs."""
    if is_dataset(theta):
        names = list(theta.data_vars) if column is None else column
        names = list(names) if isinstance(names, list | tuple) else [names]
        if len(names) != count:
            wanted = "one variable" if count == 1 else "two variables"
            raise InputError(
                f"column must name {wanted} of the Dataset for this model, got {column!r}: it has "
                f"{list(theta.data_vars)}"
            )
        return [_variable(theta, name, "column") for name in names]
    found = list(theta) if isinstance(theta, list | tuple) else [theta]
    if not found or not all(map(is_array, found)):
        raise InputError(
            f"dim is for xarray's DataArray and Dataset, got {type(theta).__name__}: in a plain "
            "array, the observations lie along the last axis"
        )
    if column is not None:
        raise InputError("column is for a table or a Dataset, got a DataArray")
    if len(found) == 1 and count == 2:
        return _split_pairs(found[0], read_dims(dim, found[0], "theta"))
    if len(found) != count:
        raise InputError(
            f"theta must be {'one DataArray' if count == 1 else 'two DataArrays'} here, got "
            f"{len(found)}: join samples with xarray.concat"
        )
    return found


def _split_pairs(array: xr.DataArray, dims: list[Any]) -> list[xr.DataArray]:
    doubles = [dim for dim in array.dims if array.sizes[dim] == 2 and dim not in dims]
    if len(doubles) != 1:
        raise InputError(
            "pairs must be two DataArrays, two variables of a Dataset, or an array with just one "
            f"other dim of length 2, got the sizes {dict(array.sizes)}"
        )
    names = array[doubles[0]].values if doubles[0] in array.coords else (None, None)
    halves = (array.isel({doubles[0]: i}, drop=True) for i in (0, 1))
    return [half.rename(name and str(name)) for half, name in zip(halves, names, strict=True)]


def _variable(source: Any, name: Any, argument: str) -> xr.DataArray:
    known = list(source.variables if is_dataset(source) else source.coords)
    if name not in known:
        raise InputError(f"{argument} must name one of the variables {known}, got {name!r}")
    return source[name]


class _Halves(dict[int, Any]):
    """Two arrays as a table of two columns, which is how pairs are taken."""

    columns = 0, 1


def _read(units: Any, axial: bool, space: Space, arrays: dict[str, xr.DataArray]) -> Samples:
    theta: Any = arrays["theta"]
    if space.event_shape:
        theta = _Halves(enumerate([theta, arrays["the second variable"]]))
    labels = arrays["sequences"].values if "sequences" in arrays else None
    return to_samples(theta, arrays.get("weights"), units, axial, space=space, sequences=labels)
