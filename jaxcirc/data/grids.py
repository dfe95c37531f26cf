"""The dimensions and coordinates of a batch that came from a labelled array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Grid(Sequence[dict[str, Any]]):
    """It lists each cell's labels, and so serves wherever a table's groups do."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: dict[str, tuple[Sequence[str], np.ndarray, dict[str, Any]]]
    """Each coordinate's dimensions, values and attributes, as xarray takes them."""

    @classmethod
    def of(cls, array: xr.DataArray, dims: Sequence[Any]) -> Self:
        """That of these dimensions of an array, with the coordinates that need no others."""
        coords: dict[str, Any] = {
            str(name): (tuple(map(str, each.dims)), _plain(each.values), dict(each.attrs))
            for name, each in array.coords.items()
            if set(each.dims) <= set(dims) and not _is_stacked(array, name)
        }
        return cls(tuple(map(str, dims)), tuple(array.sizes[dim] for dim in dims), coords)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, number: Any) -> Any:
        labels, rest = {}, range(len(self))[number]
        for dim, size in zip(self.dims[::-1], self.shape[::-1], strict=True):
            rest, place = divmod(rest, size)
            labels[dim] = self._labels[dim][place]
        # One cell that was picked out of a grid still says which it is.
        own = (
            {} if self.dims else {k: as_labels(v[None])[0] for k, (_, v, _) in self.coords.items()}
        )
        return own | {dim: labels[dim] for dim in self.dims}

    def picked(self, numbers: np.ndarray) -> Self:
        """The grid of these cells, which indexing a result has picked."""
        if numbers.shape == self.shape and (numbers.ravel() == np.arange(len(self))).all():
            return self
        xr = import_xarray()
        places = dict(zip(self.dims, np.unravel_index(numbers, self.shape), strict=True))
        axes = range(numbers.ndim)
        along = {dim: [i for i in axes if np.ptp(each, i).any()] for dim, each in places.items()}
        dims = []
        for axis, unnamed in enumerate(unnamed_dims(numbers.ndim)):
            own = [dim for dim in self.dims if axis in along[dim]]
            dims.append(own[0] if len(own) == 1 and along[own[0]] == [axis] else unnamed)
        picks = {
            dim: xr.Variable(
                [dims[i] for i in along[dim]],
                each[tuple(slice(None) if i in along[dim] else 0 for i in axes)],
            )
            for dim, each in places.items()
        }
        numbered = {dim: np.arange(size) for dim, size in zip(self.dims, self.shape, strict=True)}
        found = xr.Dataset(coords=numbered | self.coords).isel(picks)
        coords = {str(k): (v.dims, v.values, v.attrs) for k, v in found.coords.items()}
        return type(self)(tuple(dims), numbers.shape, coords)

    def arrange(self, values: xr.DataArray, name: str) -> xr.DataArray:
        """A value for each cell, in the order of the grid's dimensions."""
        import xarray as xr

        if extra := [dim for dim in values.dims if dim not in self.dims]:
            raise InputError(f"{name} may vary along {self.dims}, but it has the dim {extra[0]!r}")
        cells = xr.DataArray(np.broadcast_to(0, self.shape), self.coords, self.dims)
        values = values.assign_coords(Grid.of(values, values.dims).coords)
        require_aligned({"the angles": cells, name: values})
        absent = {k: n for k, n in cells.sizes.items() if k not in values.dims}
        return values.compute().expand_dims(absent).transpose(*self.dims)

    def pack(self) -> dict[str, Any]:
        """For a saved result. What is no number and no date is kept as text."""
        coords = [
            [name, list(dims), _storable(values), [[str(k), _storable(v)] for k, v in own.items()]]
            for name, (dims, values, own) in self.coords.items()
        ]
        return {"dims": list(self.dims), "shape": list(self.shape), "coords": coords}

    @classmethod
    def unpack(cls, tree: dict[str, Any]) -> Self:
        coords: dict[str, Any] = {
            name: (tuple(dims), values, {k: v if v.ndim else v.item() for k, v in own})
            for name, dims, values, own in tree["coords"]
        }
        return cls(tuple(tree["dims"]), tuple(tree["shape"]), coords)

    @cached_property
    def _labels(self) -> dict[str, Sequence[Any]]:
        return {
            dim: as_labels(self.coords[dim][1]) if dim in self.coords else range(size)
            for dim, size in zip(self.dims, self.shape, strict=True)
        }


def import_xarray() -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("this needs xarray: install jaxcirc's `xarray` extra") from None
    return xarray


def units_attributes(units: Units | None) -> dict[str, Any]:
    """Those of a figure that is an angle, spelled as the CF conventions spell them."""
    if units is None:
        return {}
    if not units.name.isalpha():
        return {"period": units.cycle}
    return {
        "units": "days" if units.name in ("week", "year") else units.name,
        "period": units.cycle,
    }


def unnamed_dims(rank: int) -> list[str]:
    """The names of a batch's axes, where the user gave none."""
    return ["sample"] if rank == 1 else [f"sample_{axis}" for axis in range(rank)]


def as_labels(values: np.ndarray) -> list[Any]:
    """Numbers and text, which every kind of output can hold."""
    if values.dtype.kind == "f":  # A float32 latitude of 52.1 should not show as 52.099998.
        return [float(str(each)) for each in values]
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "auto").tolist()
    if values.dtype.kind == "m":
        return [f"{hours:g} h" for hours in values / np.timedelta64(1, "h")]
    return values.tolist() if values.dtype.kind in "biu" else list(map(str, values))


def require_aligned(arrays: dict[str, xr.DataArray], exclude: Sequence[Any] = ()) -> None:
    """xarray would silently keep only the labels that the arrays share."""
    import xarray as xr

    try:
        xr.align(*arrays.values(), join="exact", copy=False, exclude=exclude)
    except ValueError as error:
        raise InputError(
            f"{' and '.join(arrays)} must have the same coordinates: align them first, with "
            f"xarray.align ({str(error).splitlines()[0]})"
        ) from None


def _is_stacked(array: xr.DataArray, name: Any) -> bool:
    """The levels of a stacked dimension are coordinates too, and say all that it does."""
    return name in array.dims and getattr(array.indexes.get(name), "nlevels", 1) > 1


def _plain(values: Any) -> np.ndarray:
    """NetCDF cannot hold the intervals of `groupby_bins`, but it can hold their names."""
    values = np.asarray(values)
    return values.astype(str) if values.size and hasattr(values.flat[0], "closed") else values


def _storable(values: Any) -> np.ndarray:
    values = np.asarray(values)
    return values.astype(str) if values.dtype.kind in "OT" else values
