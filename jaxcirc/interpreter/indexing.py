"""XLA's gather and scatter, as NumPy's indexing by arrays."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from jax.lax import GatherScatterMode

from jaxcirc.interpreter.elementwise import Operation

_COMBINE = {"add": np.add, "mul": np.multiply, "min": np.minimum, "max": np.maximum}


class _Windows(NamedTuple):
    """Where in an operand each element of some windows lies."""

    offsets: list[np.ndarray]
    """For each axis of the operand, the part of the position that no index moves."""
    limits: dict[int, int]
    """For each axis that an index moves, in the indices' order, the last start that fits."""
    layout: tuple[int, ...]
    """The shape that lines one index of each window up with the windows."""
    shape: tuple[int, ...]

    def locate(self, indices: np.ndarray) -> tuple[tuple[np.ndarray, ...], Any]:
        """The positions, with each window moved inside, and flags on those that were inside."""
        places, inside = list(self.offsets), [np.True_]
        for column, (axis, limit) in enumerate(self.limits.items()):
            start = indices[..., column].reshape(self.layout).astype(np.intp)
            clipped = np.minimum(np.maximum(start, 0), limit)
            places[axis] = places[axis] + clipped
            inside.append(clipped == start)
        return tuple(places), reduce(np.logical_and, inside)


def _windows(
    operand: tuple[int, ...],
    shape: tuple[int, ...],
    window_axes: Sequence[int],
    collapsed: Sequence[int],
    moved: Sequence[int],
    batching: dict[int, int],
) -> _Windows:
    """`batching` pairs an axis of the operand with one of the indices."""
    others = [axis for axis in range(len(shape)) if axis not in window_axes]
    spanned = [axis for axis in range(len(operand)) if axis not in (*collapsed, *batching)]
    spans = dict(zip(spanned, window_axes, strict=True))
    along = spans | {axis: others[partner] for axis, partner in batching.items()}
    grid, zero = np.indices(shape, sparse=True), np.zeros((1,) * len(shape), np.intp)
    return _Windows(
        [grid[along[axis]] if axis in along else zero for axis in range(len(operand))],
        {axis: operand[axis] - (shape[spans[axis]] if axis in spans else 1) for axis in moved},
        tuple(1 if axis in window_axes else size for axis, size in enumerate(shape)),
        shape,
    )


def _gather(windows: _Windows, fill: Any, operand: np.ndarray, indices: np.ndarray) -> Any:
    places, inside = windows.locate(indices)
    found = operand[places] if fill is None else np.where(inside, operand[places], fill)
    return found if found.shape == windows.shape else np.broadcast_to(found, windows.shape)


def _scatter(
    windows: _Windows, clips: bool, combine: Any, operand: Any, indices: Any, updates: Any
) -> np.ndarray:
    places, inside = windows.locate(indices)
    kept = np.broadcast_to(inside | clips, windows.shape)
    places = tuple(np.broadcast_to(each, windows.shape)[kept] for each in places)
    result, updates = np.array(operand), np.asarray(updates)[kept]
    if combine is None:
        result[places] = updates
    else:
        combine.at(result, places, updates)
    return result


def _window_at(sizes: Sequence[int], operand: np.ndarray, starts: Any) -> tuple[slice, ...]:
    return tuple(
        slice(first := min(max(int(start), 0), whole - size), first + size)
        for start, size, whole in zip(starts, sizes, operand.shape, strict=True)
    )


def _dynamic_slice(sizes: Sequence[int], operand: np.ndarray, *starts: Any) -> np.ndarray:
    return operand[_window_at(sizes, operand, starts)]


def _dynamic_update(operand: np.ndarray, update: np.ndarray, *starts: Any) -> np.ndarray:
    result = np.array(operand)
    result[_window_at(update.shape, operand, starts)] = update
    return result


def indexing(name: str, params: Any, given: list[Any], result: Any) -> Operation | None:
    """The function for a primitive, from the shapes of its operands and its result."""
    if name == "dynamic_slice":
        return partial(_dynamic_slice, result.shape)
    if name == "dynamic_update_slice":
        return _dynamic_update
    if name == "gather" and given[0].size:
        dims, fills = params["dimension_numbers"], params["mode"] == GatherScatterMode.FILL_OR_DROP
        pairs = dict(zip(dims.operand_batching_dims, dims.start_indices_batching_dims, strict=True))
        axes = dims.offset_dims, dims.collapsed_slice_dims, dims.start_index_map, pairs
        fill = result.dtype.type(params["fill_value"]) if fills else None
        return partial(_gather, _windows(given[0].shape, result.shape, *axes), fill)
    kind = name.replace("_", "-").removeprefix("scatter-")
    plain = name == "scatter" and params["update_jaxpr"] is None
    if (plain or (name.startswith("scatter") and kind in _COMBINE)) and given[0].ndim:
        dims, clips = params["dimension_numbers"], params["mode"] == GatherScatterMode.CLIP
        batching = dims.operand_batching_dims, dims.scatter_indices_batching_dims
        axes = (
            dims.update_window_dims,
            dims.inserted_window_dims,
            dims.scatter_dims_to_operand_dims,
            dict(zip(*batching, strict=True)),
        )
        windows = _windows(given[0].shape, given[2].shape, *axes)
        return partial(_scatter, windows, clips, _COMBINE.get(kind))
    return None
