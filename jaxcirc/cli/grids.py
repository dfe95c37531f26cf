"""A NetCDF file's grid for `jaxcirc fit`, which is read a chunk at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcirc.angles.units import Units, convention
from jaxcirc.cli.printing import tell
from jaxcirc.container import replacing
from jaxcirc.data.components import direction_and_speed
from jaxcirc.data.grids import Grid
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import MAX_SAMPLES
from jaxcirc.reading import netcdf
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.scales import for_column
from jaxcirc.reading.variables import check_choice

if TYPE_CHECKING:
    import xarray as xr

    from jaxcirc.core.model import Model

_VALUES_IN_CHUNK = 2**22


class Gridded(NamedTuple):
    arguments: dict[str, Any]
    """Those of `compare` that give the data."""
    units: list[Units]
    cells: Grid

    @property
    def suits_a_map(self) -> bool:
        """A few stations are better shown as a panel each."""
        return sum(size > 1 for size in self.cells.shape) > 1 or len(self.cells) > MAX_SAMPLES


def read_grid(selection: Selection, models: list[Model]) -> Gridded | None:
    """None for what is better read as a table: another kind of file, groups, or a single cell."""
    if selection.by or not netcdf.is_gridded(selection.source):
        return None
    angular = models[0].space.angular
    check_choice(selection := replace(selection, linear=not all(angular)))
    dataset, selection = netcdf.open_variables(selection)
    cells = {dim: size for dim, size in dataset.sizes.items() if dim not in selection.dims}
    if np.prod(list(cells.values())) <= 1:
        return None
    dataset = _in_chunks(dataset, cells)
    codes = [_as_code(each) for each in selection.missing]
    for name in dataset.data_vars if codes else ():
        if dataset[name].dtype.kind in "iuf":
            own = np.array(codes, dataset[name].dtype if dataset[name].dtype.kind == "f" else float)
            dataset[name] = dataset[name].where(~dataset[name].isin(own))

    if selection.components:
        u, v = (dataset[name] for name in selection.components)
        selection = replace(selection, units=selection.units or "degrees")
        meaning: Any = selection.meaning
        vectors = direction_and_speed(u, v, meaning=meaning, units=_units(selection, 0, u.name))
        arrays = list(vectors)[: len(angular)]
    else:
        arrays = [dataset[name] for name in selection.columns]
    units = [_units(selection, i, each.name) for i, each in enumerate(arrays) if angular[i]]
    if selection.calm is not None:
        arrays[0] = arrays[0].where(dataset[selection.calm] != 0)
    for i, each in enumerate(units):
        check = partial(_refuse_codes, name=arrays[i].name, units=each)
        arrays[i] = arrays[i].copy(data=arrays[i].data.map_blocks(check, meta=arrays[i].data))

    shape, length = " by ".join(f"{n} {dim}" for dim, n in cells.items()), arrays[0].size
    tell(
        f"{selection.source}, variable {arrays[0].name!r}: {shape}, each with "
        f"{length // np.prod(list(cells.values()))} values in {units[0].label}"
        + ", axial"
        * units[0].axial
    )
    tell("masked values and calms are left out, and counted in n_missing")
    arguments = {"theta": arrays, "units": tuple(units) if units[1:] else units[0]}
    for role in ("weights", "sequences"):
        if (variable := getattr(selection, role)) is not None:
            arguments[role] = dataset[variable]
    return Gridded(
        arguments | {"dim": selection.dims},
        units,
        Grid.of(arrays[0], [dim for dim in cells if dim in arrays[0].dims]),
    )


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4")
    tell(f"wrote {path}")


def _in_chunks(dataset: xr.Dataset, cells: dict[Any, int]) -> xr.Dataset:
    """Each chunk has whole samples, and runs along the last dimensions as the file does."""
    length = int(np.prod([size for dim, size in dataset.sizes.items() if dim not in cells]))
    room, chunks = _VALUES_IN_CHUNK // max(length, 1), dict.fromkeys(dataset.sizes, -1)
    for dim, size in reversed(cells.items()):
        chunks[dim], room = max(min(room, size), 1), room // size
    return dataset.chunk(chunks)


def _as_code(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--missing must be a number for NetCDF, got {text!r}") from None


def _units(selection: Selection, i: int, name: Any) -> Units:
    if (stated := for_column(selection, i).units) is None:
        raise InputError(f"variable {name!r} has no units attribute: state --units")
    return convention(
        stated, zero=selection.zero, clockwise=selection.clockwise, axial=selection.axial
    )


def _refuse_codes(values: np.ndarray, name: Any, units: Units) -> np.ndarray:
    """As the reader of tables does. Radians are often left unwrapped."""
    limit = {"radians": 98, "year": 366}.get(units.name, units.period)
    if (beyond := np.abs(values) > limit * (1 + 1e-6)).any():
        raise InputError(
            f"variable {name!r} holds {values[beyond][0]:g}, which is no angle in {units.label}; "
            "if it marks a missing value, pass it to --missing, or else check --units"
        )
    return values
