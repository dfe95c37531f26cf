"""JAX's primitives that rearrange or reduce whole arrays, in NumPy."""

import math
from functools import partial
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from jaxcirc.interpreter.elementwise import Operation, ordinal
from jaxcirc.interpreter.indexing import indexing

_UFUNCS = {
    "and": np.bitwise_and,
    "max": np.maximum,
    "min": np.minimum,
    "or": np.bitwise_or,
    "prod": np.multiply,
    "sum": np.add,
}
_NO_IDENTITY = "reduce_max", "reduce_min"


def _reduce(kind: str, axes: tuple[int, ...], x: Any) -> Any:
    return _UFUNCS[kind].reduce(x, axes, x.dtype)


def _adds_pairwise(reducer: Any) -> bool:
    count = len(reducer.outvars)
    pairs = zip(reducer.invars[:count], reducer.invars[count:], reducer.outvars, strict=True)
    steps = [(each.primitive.name, *each.invars, *each.outvars) for each in reducer.eqns]
    return steps == [("add", *each) for each in pairs]


def _sums(axes: tuple[int, ...], *operands: Any) -> list[Any]:
    half = len(operands) // 2
    pairs = zip(operands[:half], operands[half:], strict=True)
    return [np.add.reduce(x, axes, x.dtype, initial=start) for x, start in pairs]


def _accumulate(kind: str, axis: int, reverse: bool, x: Any) -> Any:
    if reverse:
        return np.flip(_accumulate(kind, axis, False, np.flip(x, axis)), axis)
    return _UFUNCS[kind].accumulate(x, axis, x.dtype)


def _position(name: str, axis: int, dtype: np.dtype, x: Any) -> Any:
    return getattr(x, name)(axis).astype(dtype)


def _join(axis: int, *parts: Any) -> Any:
    return np.concatenate(parts, axis)


def _stack(axis: int, *parts: Any) -> Any:
    return np.stack(parts, axis) if axis else np.array(parts)


def _parts(places: list[Any], x: Any) -> list[Any]:
    return [x[place] for place in places]


def _pad(shape: tuple[int, ...], place: Any, crop: Any, x: Any, value: Any) -> Any:
    result = np.full(shape, value)
    result[place] = x
    return result[crop]


def _padding(config: Any, given: tuple[int, ...], shape: tuple[int, ...]) -> Operation:
    """A negative amount is cropped afterwards."""
    whole, place, crop = [], [], []
    for (low, high, gap), size, final in zip(config, given, shape, strict=True):
        before, span = max(low, 0), size + max(size - 1, 0) * gap
        whole.append(before + span + max(high, 0))
        place.append(slice(before, before + span, gap + 1))
        crop.append(slice(before - low, before - low + final))
    return partial(_pad, tuple(whole), tuple(place), tuple(crop))


def _product(left: Any, right: Any, result: Any, x: Any, y: Any) -> Any:
    x, y = x.transpose(left[0]).reshape(left[1]), y.transpose(right[0]).reshape(right[1])
    return np.matmul(x, y, dtype=result[1]).reshape(result[0])[()]


def _contraction(dimensions: Any, given: list[Any], result: Any) -> Operation:
    """Each operand is brought to a stack of matrices."""
    layouts = []
    for side, (operand, summed, batch) in enumerate(zip(given, *dimensions, strict=True)):
        free = [axis for axis in range(operand.ndim) if axis not in (*summed, *batch)]
        groups = (batch, summed, free) if side else (batch, free, summed)
        sizes = [math.prod(operand.shape[axis] for axis in group) for group in groups]
        layouts.append(([int(axis) for group in groups for axis in group], sizes))
    return partial(_product, layouts[0], layouts[1], (result.shape, result.dtype))


def _sort(axis: int, keys: int, *operands: Any) -> list[Any]:
    order = np.lexsort(operands[:keys][::-1], axis)
    return [np.take_along_axis(each, order, axis) for each in operands]


def _largest(count: int, axis: int, x: Any) -> list[Any]:
    order = np.argsort(~ordinal(x), axis, stable=True).take(range(count), axis)
    return [np.take_along_axis(x, order, axis), order.astype(np.int32)]


def _iota(shape: tuple[int, ...], axis: int, dtype: np.dtype) -> Any:
    return np.broadcast_to(np.indices(shape, dtype, sparse=True)[axis], shape)


def on_arrays(name: str, params: Any, given: list[Any], result: Any) -> Operation | None:
    """The function for a primitive, from the shapes of its operands and its first result."""
    if name.startswith("reduce_") and name[7:] in _UFUNCS:
        is_empty = any(given[0].shape[axis] == 0 for axis in params["axes"])
        if not (is_empty and name in _NO_IDENTITY):
            return partial(_reduce, name[7:], tuple(params["axes"]))
    if name.startswith("cum") and name[3:] in _UFUNCS:
        return partial(_accumulate, name[3:], params["axis"], params["reverse"])
    match name:
        case "reshape" | "squeeze" if name == "squeeze" or params["dimensions"] is None:
            return methodcaller("reshape", result.shape) if result.ndim else scalar
        case "transpose":
            return methodcaller("transpose", params["permutation"])
        case "slice":
            strides = params["strides"] or [1] * result.ndim
            bounds = params["start_indices"], params["limit_indices"], strides
            return itemgetter(tuple(map(slice, *bounds)))
        case "rev":
            return partial(np.flip, axis=tuple(params["dimensions"]))
        case "concatenate":
            return partial(_join, params["dimension"])
        case "stack":
            return partial(_stack, params["axis"])
        case "tile":
            return partial(np.tile, reps=params["reps"])
        case "split":
            ends, before = np.cumsum([0, *params["sizes"]]), (slice(None),) * params["axis"]
            return partial(_parts, [(*before, each) for each in map(slice, ends, ends[1:])])
        case "unstack":
            before = (slice(None),) * params["axis"]
            return partial(_parts, [(*before, i) for i in range(given[0].shape[params["axis"]])])
        case "pad":
            return _padding(params["padding_config"], given[0].shape, result.shape)
        case "iota":
            return partial(_iota, result.shape, params["dimension"], result.dtype)
        case "argmax" | "argmin":
            return partial(_position, name, params["axes"][0], result.dtype)
        case "reduce" if _adds_pairwise(params["jaxpr"].jaxpr):
            return partial(_sums, tuple(params["dimensions"]))
        case "dot_general":
            return _contraction(params["dimension_numbers"], given, result)
        case "sort":
            return partial(_sort, params["dimension"], params["num_keys"])
        case "top_k":
            return partial(_largest, params["k"], params.get("axis", -1))
    return indexing(name, params, given, result)


def scalar(x: Any) -> Any:
    """The only element of an array."""
    return x.flat[0]


def spread(shape: tuple[int, ...], x: Any) -> np.ndarray:
    """A copy, which is quicker to make than a view is, and quicker to use."""
    result = np.empty(shape, x.dtype)
    result[...] = x
    return result
