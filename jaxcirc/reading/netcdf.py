"""NetCDF files, and xarray's arrays as tables."""

from __future__ import annotations

import os
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from jaxcirc.angles.carried import likely_dim, read_carried
from jaxcirc.angles.quantities import require_one_unit, split_unit
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.scales import for_column

if TYPE_CHECKING:
    import xarray as xr

_MARKS = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"


def require_extra() -> None:
    if not all(map(find_spec, ("dask", "netCDF4", "xarray"))):
        raise InputError("NetCDF needs the `xarray` extra, as in: pip install '.[xarray]'")


def is_gridded(source: Any) -> bool:
    """Whether this is a NetCDF file, a Dataset or a DataArray."""
    if not isinstance(source, str | os.PathLike):
        return hasattr(type(source), "coords") and hasattr(type(source), "to_dataframe")
    if not os.path.isfile(source):
        return False
    with open(source, "rb") as file:
        return file.read(4) in _MARKS


def open_variables(selection: Selection) -> tuple[xr.Dataset, Selection]:
    """The variables that were asked for, still on disk, and the selection with all that they show.

    That is their names, their units, and in `dims` the dimensions that hold the observations.
    """
    dataset, name = _open(selection.source), source_name(selection.source)
    variables, known = list(dataset.data_vars), list(dataset.variables)
    if not selection.components and not selection.columns:
        if len(variables) != 1:
            raise InputError(f"choose the angles with --column: {name} has {_listing(dataset)}")
        selection = replace(selection, columns=variables)
    angles, asked = selection.components or selection.columns, selection.asked
    for each in asked:
        if each not in known:
            raise InputError(f"{name} has no variable named {each!r}; it has {_listing(dataset)}")

    sizes = dataset[angles[0]].sizes
    long = [dim for dim, size in sizes.items() if size > 1 and dim not in selection.by]
    if not selection.dims and len(long) > 1:
        raise InputError(
            f"{angles[0]!r} has the dimensions {', '.join(map(str, sizes))}: say which holds the "
            f"observations, as in --dim {likely_dim(long)}"
        )
    dims = list(dict.fromkeys(selection.dims or long or sizes))
    if not dims or any(dim not in sizes for dim in dims):
        raise InputError(
            f"--dim must name a dimension of {angles[0]!r} ({', '.join(map(str, sizes))}), got "
            f"{', '.join(map(repr, dims))}"
        )
    dataset = dataset[list(dict.fromkeys(asked))]
    return dataset, replace(selection, dims=dims, units=_units(dataset, selection))


def as_table(selection: Selection) -> Selection:
    """That of a DataFrame with a row for each value, in which each cell is a group."""
    dataset, selection = open_variables(selection)
    cells = [dim for dim, size in dataset.sizes.items() if dim not in selection.dims and size > 1]
    order = [*(dim for dim in dataset.sizes if dim not in selection.dims), *selection.dims]
    frame = dataset.to_dataframe(order).reset_index()
    if selection.components:
        require_one_unit(*(dataset[name] for name in selection.components))
    cells = [dim for dim in cells if dim not in selection.by and dim != selection.sequences]
    return replace(selection, source=frame, by=[*cells, *selection.by], dims=())


def source_name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the dataset"


def _open(source: Any) -> xr.Dataset:
    if not isinstance(source, str | os.PathLike):
        if hasattr(source, "data_vars"):
            return source
        return source.to_dataset(name="angle" if source.name is None else source.name)
    require_extra()
    import xarray

    try:
        # An absolute path cannot be taken for a server's address. Hours are to stay numbers.
        return xarray.open_dataset(
            os.path.abspath(source), engine="netcdf4", decode_timedelta=False, cache=False
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{source} cannot be read as NetCDF: {error}") from None


def _units(dataset: xr.Dataset, selection: Selection) -> Any:
    """Those stated, which must agree with each variable's `units` attribute, or else its own."""
    if selection.components:
        return selection.units
    found = []
    for i, name in enumerate(selection.columns[: 1 if selection.linear else 2]):
        stated = for_column(selection, i).units
        empty = dataset[name].isel(dict.fromkeys(dataset[name].dims, slice(0))).compute()
        if split_unit(empty)[1] is not None:
            stated = read_carried(empty, stated, False, f"variable {name!r}")[1]
        found.append(stated)
    return found[0] if len(found) == 1 else tuple(found)


def _listing(dataset: xr.Dataset) -> str:
    return ", ".join(f"{k!r} ({', '.join(map(str, v.dims))})" for k, v in dataset.items())
