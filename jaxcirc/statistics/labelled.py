"""Let a statistic take xarray's arrays, and give its figures their dimensions and coordinates."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from jaxcirc.angles.carried import read_carried
from jaxcirc.angles.units import Units, for_each_half
from jaxcirc.data.chunks import Chunks, is_chunked
from jaxcirc.data.grids import Grid, import_xarray, require_aligned, units_attributes, unnamed_dims
from jaxcirc.data.labelled import arrange, as_companion, is_array, is_dataset, read_dims
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Function = TypeVar("Function", bound=Callable[..., Any])
Key = tuple[str, Any]
"""An argument's name, and a place within it if it is a list or a dict."""


@dataclass(frozen=True)
class labelled:
    """Give effect to the argument `dim` of a function whose first argument holds angles."""

    angles: tuple[str, ...] = ()
    """The figures of the result that are angles, by name. "" stands for a bare array."""
    paired: bool = True
    """Whether its arrays hold variables of the same observations, or else separate samples."""
    before: tuple[str, str] | None = None
    """A dimension that may come before the batch's, and the argument that holds its values."""
    after: str | None = None
    """A dimension that comes after the batch's, and is counted from 1."""

    def __call__(self, function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            if kwargs.get("dim") is None:
                return function(*args, **kwargs)
            dim = kwargs.pop("dim")
            return self._run(run, signature.bind(*args, **kwargs).arguments, dim)

        return run  # type: ignore[return-value]

    def _run(self, function: Callable[..., Any], given: dict[str, Any], dim: Any) -> Any:
        first = next(iter(given))
        if is_dataset(source := given[first]):
            if "column" not in inspect.signature(function).parameters:
                raise InputError(
                    f"{function.__name__} takes a DataArray: pick one of the Dataset's variables, "
                    f"{list(source.data_vars)}, as in dataset[name]"
                )
            if given.get("column") not in list(source.data_vars):
                known = list(source.data_vars)
                raise InputError(f"column must name one of the Dataset's variables, {known}")
            given[first] = source[given.pop("column")]
        found = dict(_parts(given, several=not self.paired))
        data = {key: each for key, each in found.items() if key[0] == first}
        if not data or not all(map(is_array, data.values())):
            raise InputError(
                f"dim is for xarray's DataArray, got {type(given[first]).__name__}: in a plain "
                "array, the observations lie along the last axis"
            )
        angles = next(iter(data.values()))
        for key, each in data.items():
            dims = read_dims(dim, each, _title(key))
        if is_array(second := given.get("y")):
            data["y", None] = second
        samples = list(data.values())
        for key, each in found.items():
            if key[0] == "weights" and each is not None:
                own = samples[min(key[1] or 0, len(samples) - 1)]
                data[key] = as_companion(each, "weights", source, own, dims)
                require_aligned({"the angles": own, "weights": data[key]})
                data[key] = data[key].broadcast_like(own)
            elif key[0] in ("factors", "sequences") and is_array(each) and list(each.dims) == dims:
                require_aligned({"the angles": angles, _title(key): each})
                given, found[key] = _with(given, {key: each.values}), None
            elif is_array(each) and set(dims) <= set(each.dims):
                data[key] = each
            elif isinstance(each, np.ndarray) and each.ndim > 1:
                raise InputError(
                    f"with dim, {key[0]} must be a DataArray, since it has several axes"
                )
        arrays, grid = arrange({_title(k): v for k, v in data.items()}, dims, self.paired)
        for key, each in found.items():
            if is_array(each) and key not in data:
                arrays[_title(key)] = grid.arrange(each, _title(key))
                data[key] = each
        plain = _with(given, dict.fromkeys(data))
        call = partial(_call, function, plain, {_title(key): key for key in data})
        if grid.shape and any(map(is_chunked, arrays.values())):
            chunks = Chunks(arrays, grid)
            result = _map_figures(partial(self._join, chunks), *chunks.map(call))
        else:
            result = call(None, {name: each.compute() for name, each in arrays.items()})
        probe = angles.isel({name: slice(0) for name in angles.dims}).compute()
        stated = for_each_half(given.get("units"))[0]
        units = read_carried(probe, stated, given.get("axial", False))[1] if self.angles else None
        return _map_figures(partial(self._label, function.__name__, given, grid, units), result)

    def _axis(self, rank: int, grid: Grid) -> int:
        """Where the batch's dimensions start in a figure."""
        return rank - len(grid.shape) if self.before else 0

    def _join(self, chunks: Chunks, name: str, *parts: np.ndarray) -> np.ndarray:
        start, shape = self._axis(parts[0].ndim, chunks.grid), chunks.grid.shape
        head, tail = parts[0].shape[:start], parts[0].shape[start + len(shape) :]
        whole = np.empty((*head, len(chunks.grid), *tail), np.result_type(*parts))
        for cells, part in zip(chunks.cells, parts, strict=True):
            whole[(slice(None),) * start + (cells,)] = part
        return whole.reshape(head + shape + tail)

    def _label(
        self, title: str, given: Any, grid: Grid, units: Units | None, name: str, values: np.ndarray
    ) -> Any:
        dims, coords = list(grid.dims), dict[str, Any](grid.coords)
        if self.before and values.ndim > len(dims):
            dims.insert(0, self.before[0])
            coords[dims[0]] = np.asarray(given[self.before[1]])
        if self.after:
            dims.append(self.after)
            coords[dims[-1]] = np.arange(values.shape[-1]) + 1
        attrs = units_attributes(units if name in self.angles else None)
        values = values.astype(str) if values.dtype.kind == "O" else values
        return import_xarray().DataArray(values, coords, dims, name or title, attrs)


class HasFigures:
    """A dataclass of arrays with an entry for each sample."""

    def to_xarray(self) -> xr.Dataset:
        """Gather the attributes in an xarray Dataset.

        Returns:
            A variable for each attribute, with the coordinates of the data if `dim` was given.
        """
        variables = vars(self).copy()
        for name, values in variables.items():
            if not is_array(values):
                values = np.asarray(values, str if name == "status" else None)
                variables[name] = unnamed_dims(values.ndim), values
        return import_xarray().Dataset(variables)


def _title(key: Key) -> str:
    return key[0] if key[1] is None else f"{key[0]}[{key[1]!r}]"


def _parts(given: dict[str, Any], several: bool) -> Iterator[tuple[Key, Any]]:
    """Each argument, or each part of one that holds DataArrays or the weights of several."""
    for name, value in given.items():
        inner = dict(enumerate(value)) if isinstance(value, list | tuple) else value
        if isinstance(inner, dict) and (
            any(map(is_array, inner.values())) or (name == "weights" and several)
        ):
            yield from (((name, place), each) for place, each in inner.items())
        else:
            yield (name, None), value


def _with(given: dict[str, Any], parts: Mapping[Key, Any]) -> dict[str, Any]:
    given = dict(given)
    for (name, place), value in parts.items():
        if place is None:
            given[name] = value
        else:
            given[name] = (dict if isinstance(given[name], dict) else list)(given[name])
            given[name][place] = value
    return given


def _call(
    function: Callable[..., Any],
    given: dict[str, Any],
    keys: dict[str, Key],
    cells: np.ndarray | None,
    arrays: dict[str, Any],
) -> Any:
    given = _with(given, {keys[title]: each for title, each in arrays.items()})
    bound = inspect.BoundArguments(inspect.signature(function), given)  # type: ignore[arg-type]
    return function(*bound.args, **bound.kwargs)


def _map_figures(function: Callable[..., Any], *results: Any, name: str = "") -> Any:
    """function(name, *arrays) for each figure of results that have one form."""
    first = results[0]

    def at(key: Any, get: Callable[[Any, Any], Any] = getattr) -> Any:
        return _map_figures(function, *(get(each, key) for each in results), name=str(key))

    if is_dataclass(first) and not isinstance(first, type):
        return replace(first, **{each.name: at(each.name) for each in fields(first)})
    if hasattr(first, "_fields"):
        return type(first)(*map(at, first._fields))
    if isinstance(first, dict):
        return {key: at(key, dict.__getitem__) for key in first}
    if isinstance(first, tuple):
        return tuple(_map_figures(function, *each) for each in zip(*results, strict=True))
    return function(name, *map(np.asarray, results))
