"""Results as xarray's datasets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.grids import Grid, import_xarray, units_attributes, unnamed_dims
from jaxcirc.data.samples import Samples
from jaxcirc.results.tables import batch_index

if TYPE_CHECKING:
    import xarray as xr


class Figures:
    """The variables of a dataset, which are gathered one at a time."""

    def __init__(self, samples: Samples) -> None:
        self._samples, self._variables = samples, dict[str, Any]()
        self.dims: Sequence[str] = unnamed_dims(len(samples.shape))
        self._coords: Any = {}
        import_xarray()
        if isinstance(samples.groups, Grid):
            grid = samples.groups.picked(samples.numbers)
            self.dims, self._coords = grid.dims, grid.coords

    def add(
        self,
        name: str,
        values: Any,
        before: Sequence[str] = (),
        after: Sequence[str] = (),
        units: Units | None = None,
    ) -> None:
        """`values` have the batch's dimensions between those that come `before` and `after`."""
        values, dims = np.asarray(values), [*map(self._free, before), *self.dims]
        if values.dtype.kind == "O":  # NetCDF has text, but no None.
            values = np.where(np.equal(values, np.array(None)), "", values).astype(str)
        dims += map(self._free, after[: values.ndim - len(dims)])
        self._variables[self._free(name)] = dims, values, units_attributes(units)

    def finish(self, attrs: dict[str, Any], **coords: Any) -> xr.Dataset:
        samples = self._samples
        attrs |= {"variables": ", ".join(samples.columns)} if samples.columns else {}
        own = {self._free(name): values for name, values in coords.items()}
        dataset = import_xarray().Dataset(self._variables, self._coords, attrs).assign_coords(own)
        if not samples.groups or isinstance(samples.groups, Grid):
            return dataset
        index = batch_index(samples)
        names = [_unlike(str(name), {*dataset.variables, *dataset.dims}) for name in index.names]
        dataset = dataset.assign_coords(
            {
                name: (self.dims, np.reshape(index.get_level_values(i).tolist(), samples.shape))
                for i, name in enumerate(names)
            }
        )
        if len(self.dims) != 1 or not index.is_unique:
            return dataset
        if len(names) == 1:
            return dataset.swap_dims(sample=names[0])
        blank = {k: "" for k, each in dataset.data_vars.items() if each.dtype.kind == "U"}
        return dataset.set_index(sample=names).unstack("sample", fill_value=blank)

    def _free(self, name: str) -> str:
        """The user's coordinates keep their names. NetCDF takes no slash in one."""
        return _unlike(name.replace("/", "_"), {*self._coords, *self.dims})


def parameter_dims(name: str, declared: Mapping[str, Parameter], prefix: str = "") -> list[str]:
    """Those after the batch's. Parameters with a value for each component share a dimension."""
    dims = [f"{name}_index", f"{name}_index_2", f"{name}_index_3"]
    if name in declared and (group := declared[name].group):
        count, group = declared[name].group_axes, group.replace("weights", "component")
        dims[:count] = [group, f"next_{group}"][:count]
    return [prefix + each for each in dims]


def _unlike(name: str, taken: set[Any]) -> str:
    return _unlike(f"{name}_", taken) if name in taken else name
