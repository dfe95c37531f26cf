"""From a jaxpr to a `Plan`.

A NumPy call costs about a microsecond however small its arrays, so the plan makes as few as it
can. Constants are folded, nothing is computed twice or in vain, what a loop does not change is
computed before it, and a broadcast is left to NumPy wherever the next call is elementwise.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.dtypes import float0
from jax.extend.core import Literal

from jaxcirc.interpreter.arrays import on_arrays, scalar, spread
from jaxcirc.interpreter.elementwise import Operation, elementwise, pick
from jaxcirc.interpreter.plan import MACHINE, Block, Plan, Scan, Switch, While

_SECONDS_PER_CALL = 1e-6
_SECONDS_PER_ELEMENT = 1.5e-9
_LARGEST = 2**21
_WORTH_FREEING = 2**13
_IDENTITIES = {
    "copy",
    "copy_p",
    "stop_gradient",
    "optimization_barrier",
    "name",
    "xla_metadata_value",
}
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}

Shape = tuple[int, ...]


class _Unsuited(Exception):
    """The function has a primitive or a type that NumPy lacks, or a large array."""


class _Value(NamedTuple):
    slot: int
    held: Shape
    """The shape in the slot: none for a scalar, or else with 1 on the axes yet to be broadcast."""
    shape: Shape


class _Step(NamedTuple):
    function: Operation
    operands: Sequence[int]
    slot: int
    reads: Sequence[int]
    """The operands, and whatever the blocks of a loop or a branch take from outside."""
    size: int
    """How many elements it works through."""
    inner_work: float


class _Scope(NamedTuple):
    steps: list[_Step]
    known: dict[Hashable, int]
    floor: int
    """The outermost depth to which its steps may move. Those of a branch stay in it."""


class _Closed(NamedTuple):
    block: Block
    reads: set[int]
    work: float
    """With that of its loops."""


def translate(closed: Any) -> Plan | None:
    """The plan of a closed jaxpr, or None if that is for XLA alone."""
    if closed.effects:
        return None
    translator = _Translator()
    try:
        with np.errstate(all="ignore"):
            arguments = translator.arguments(closed.in_avals)
            main = translator.close(arguments, translator.call(closed, arguments))
    except _Unsuited:
        return None
    constants = [each if i in main.reads else None for i, each in enumerate(translator.constants)]
    return Plan(main.block, constants, [each.dtype for each in closed.in_avals], main.work)


class _Translator:
    def __init__(self) -> None:
        self.constants: list[Any] = [None]
        self._depths = [0]
        self._scopes = [_Scope([], {}, 0)]
        self._literals: dict[Hashable, int] = {}

    def arguments(self, avals: Sequence[Any]) -> list[_Value]:
        depth = len(self._scopes) - 1
        return [_Value(self._slot(depth), shape, shape) for shape in map(_checked_shape, avals)]

    def call(self, closed: Any, arguments: Sequence[_Value]) -> list[_Value]:
        jaxpr = closed.jaxpr
        values = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, constant in zip(jaxpr.constvars, closed.consts, strict=False):
            values[variable] = self._constant(constant, variable.aval)

        def read(atom: Any) -> _Value:
            return self._constant(atom.val, atom.aval) if type(atom) is Literal else values[atom]

        for equation in jaxpr.eqns:
            results = self._apply(equation, [*map(read, equation.invars)])
            values.update(zip(equation.outvars, results, strict=True))
        return [*map(read, jaxpr.outvars)]

    def close(self, arguments: Sequence[_Value], results: Sequence[_Value]) -> _Closed:
        """The steps of the innermost scope that lead to these results."""
        wanted = [self._whole(each) for each in results]
        live, steps, calls = set(wanted), [], []
        large = {step.slot for step in self._scopes[-1].steps if step.size >= _WORTH_FREEING}
        for step in reversed(self._scopes[-1].steps):
            if step.slot in live:
                for slot in large.intersection(step.reads) - live:  # This is its last use.
                    calls.append((_nothing, _fetcher([slot]), slot))
                live.update(step.reads)
                steps.append(step)
                calls.append((step.function, _fetcher(step.operands), step.slot))
        work = sum(_SECONDS_PER_CALL + step.size * _SECONDS_PER_ELEMENT for step in steps)
        own = [each.slot for each in arguments]
        outside = live - {*own, *(step.slot for step in steps)}
        inner_work = sum(step.inner_work for step in steps)
        return _Closed(Block(calls[::-1], own, wanted, work), outside, work + inner_work)

    def _apply(self, equation: Any, operands: list[_Value]) -> Sequence[_Value]:
        name, params = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.call(params[_CALLS[name]], operands)
        if name == "call_hi_primitive":
            return self.call(_expanded(equation), operands)
        if name in _IDENTITIES or not equation.outvars:
            return operands[: len(equation.outvars)]
        shapes = [_checked_shape(each.aval) for each in equation.outvars]
        given, result = [each.aval for each in equation.invars], equation.outvars[0].aval
        if name == "broadcast_in_dim":
            return [self._broadcast(operands[0], params["broadcast_dimensions"], shapes[0])]
        if name == "convert_element_type" and given[0].dtype == result.dtype:
            return operands
        if name in ("while", "scan", "cond"):
            return self._parts(getattr(self, f"_{name}")(equation, operands), shapes)

        if function := elementwise(name, params, [each.dtype for each in given], result.dtype):
            held = _joint_shape([each.held for each in operands])
            if name == "select_n" and len(operands) == 3 and given[0].dtype.kind == "b":
                flag, one, other = operands
                function = pick if not flag.held and one.held == other.held else function
            slots = [each.slot for each in operands]
            key = name, result.dtype, params.get("y"), params.get("rounding_method")
            return [_Value(self._emit(key, function, slots, math.prod(held)), held, shapes[0])]
        if function := on_arrays(name, params, given, result):
            slots = [*map(self._whole, operands)]
            size = sum(math.prod(each.shape) for each in (*given, result))
            slot = self._emit(
                (name, *map(_hashable, params.values())), function, slots, 2000 + size
            )
            if equation.primitive.multiple_results:
                return self._parts(slot, shapes)
            return [_Value(slot, shapes[0], shapes[0])]
        raise _Unsuited

    def _while(self, equation: Any, operands: list[_Value]) -> int:
        params = equation.params
        first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        with self._scope(self._scopes[-1].floor):
            state = self.arguments([each.aval for each in equation.outvars])
            (flag,) = self.call(params["cond_jaxpr"], operands[:first] + state)
            following = self.call(params["body_jaxpr"], operands[first:second] + state)
            if flag.shape:  # Under `vmap`, each member keeps its state once it has ended.
                following = [*map(partial(self._unless_ended, flag), following, state)]
                flag = _Value(self._emit("any", methodcaller("any"), [flag.slot]), (), ())
            test, body = self.close(state, [flag]), self.close(state, following)
        return self._control(While(test.block, body.block), operands[second:], [test, body], 1)

    def _unless_ended(self, flag: _Value, new: _Value, old: _Value) -> _Value:
        flag = self._broadcast(flag, range(len(flag.shape)), old.shape)
        slot = self._emit("where", np.where, [flag.slot, new.slot, old.slot], math.prod(old.shape))
        return old._replace(slot=slot)

    def _scan(self, equation: Any, operands: list[_Value]) -> int:
        params, length = equation.params, equation.params["length"]
        if "ft_in" in params:  # From jax 0.11.
            fixed, carried, _ = map(len, params["ft_in"].unpack())
        else:
            fixed, carried = params["num_consts"], params["num_carry"]
        with self._scope(self._scopes[-1].floor):
            own = self.arguments(params["jaxpr"].in_avals[fixed:])
            body = self.close(own, self.call(params["jaxpr"], operands[:fixed] + own))
        if len(body.block.results) != len(equation.outvars):
            raise _Unsuited
        stacks = [(each.aval.shape, each.aval.dtype) for each in equation.outvars[carried:]]
        order = range(length)[:: -1 if params["reverse"] else 1]
        loop = Scan(body.block, order, carried, stacks)
        return self._control(loop, operands[fixed:], [body], length)

    def _cond(self, equation: Any, operands: list[_Value]) -> int:
        branches = []
        for branch in equation.params["branches"]:
            with self._scope(len(self._scopes)):
                branches.append(self.close([], self.call(branch, operands[1:])))
        return self._control(Switch([each.block for each in branches]), operands[:1], branches, 1)

    @contextmanager
    def _scope(self, floor: int) -> Iterator[None]:
        self._scopes.append(_Scope([], {}, floor))
        yield
        self._scopes.pop()

    def _control(
        self, function: Operation, operands: list[_Value], blocks: list[_Closed], turns: int
    ) -> int:
        slots = [MACHINE, *map(self._whole, operands)]
        reads = [*slots, *set().union(*(each.reads for each in blocks))]
        slot = self._slot(depth := self._depth_for(reads))
        inner_work = turns * sum(each.work for each in blocks)
        self._scopes[depth].steps.append(_Step(function, slots, slot, reads, 0, inner_work))
        return slot

    def _emit(self, key: Hashable, function: Operation, operands: list[int], size: int = 0) -> int:
        """The slot of a call's result. `key` tells its function from any other."""
        depth = self._depth_for(operands)
        scope, key = self._scopes[depth], (key, *operands)
        if (slot := scope.known.get(key)) is None:
            slot = scope.known[key] = self._slot(depth)
            constants = [self.constants[each] for each in operands]
            if all(each is not None for each in constants):
                self.constants[slot], self._depths[slot] = function(*constants), 0
            else:
                scope.steps.append(_Step(function, operands, slot, operands, size, 0))
        return slot

    def _depth_for(self, reads: list[int]) -> int:
        return max([self._scopes[-1].floor, *map(self._depths.__getitem__, reads)])

    def _slot(self, depth: int) -> int:
        self.constants.append(None)
        self._depths.append(depth)
        return len(self._depths) - 1

    def _constant(self, value: Any, aval: Any) -> _Value:
        shape = _checked_shape(aval)
        array = np.array(value, aval.dtype)
        if (slot := self._literals.get(key := (array.dtype, shape, array.tobytes()))) is None:
            slot = self._literals[key] = self._slot(0)
            self.constants[slot] = array[()]
        return _Value(slot, shape, shape)

    def _broadcast(self, value: _Value, axes: Sequence[int], shape: Shape) -> _Value:
        if math.prod(value.held) == 1:
            slot = self._emit("scalar", scalar, [value.slot]) if value.held else value.slot
            return _Value(slot, (), shape)
        sizes = dict(zip(axes, value.held, strict=True))
        if [*sizes] != sorted(sizes):
            raise _Unsuited
        held = tuple(sizes.get(axis, 1) for axis in range(len(shape)))
        if held == value.held:
            return value._replace(shape=shape)
        size = math.prod(held)
        return _Value(
            self._emit(held, methodcaller("reshape", held), [value.slot], size), held, shape
        )

    def _whole(self, value: _Value) -> int:
        """The slot of a value in its full shape."""
        if value.held == value.shape:
            return value.slot
        function, size = partial(spread, value.shape), math.prod(value.shape)
        return self._emit(("spread", value.shape), function, [value.slot], size)

    def _parts(self, slot: int, shapes: list[Shape]) -> list[_Value]:
        return [_Value(self._emit(i, itemgetter(i), [slot]), s, s) for i, s in enumerate(shapes)]


def _expanded(equation: Any) -> Any:
    """From jax 0.11, some functions stay whole until they are lowered."""
    given = [each.aval for each in equation.invars]
    if not all(isinstance(getattr(each, "dtype", None), np.dtype) for each in given):
        raise _Unsuited
    alone = jax.jit(lambda *operands: equation.primitive.bind(*operands, **equation.params))
    return alone.trace(*given).lojax.jaxpr


def _checked_shape(aval: Any) -> Shape:
    if not _suits(getattr(aval, "dtype", None), shape := getattr(aval, "shape", ())):
        raise _Unsuited
    return shape


@lru_cache(1024)
def _suits(dtype: Any, shape: Shape) -> bool:
    is_plain = isinstance(dtype, np.dtype) and (dtype.kind in "biufc" or dtype == float0)
    return is_plain and math.prod(shape) <= _LARGEST


def _joint_shape(shapes: list[Shape]) -> Shape:
    arrays = {shape for shape in shapes if shape}
    return np.broadcast_shapes(*arrays) if len(arrays) > 1 else next(iter(arrays), ())


def _hashable(param: Any) -> Hashable:
    return param if isinstance(param, Hashable) else object()


def _nothing(_: Any) -> None:
    return None


def _fetcher(slots: Sequence[int]) -> Callable[[list[Any]], Sequence[Any]]:
    return itemgetter(*slots) if len(slots) > 1 else itemgetter(slice(slots[0], slots[0] + 1))
