"""A function as lists of NumPy calls on numbered slots. It holds nothing of JAX, and pickles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

MACHINE = 0
"""The slot of the `Machine`, which is the first operand of a loop or a branch."""


class TooMuchWork(Exception):
    """The run has used up its budget."""


class Block(NamedTuple):
    """Calls that follow each other."""

    steps: list[tuple[Callable[..., Any], Callable[[list[Any]], Sequence[Any]], int]]
    """A function, what fetches its operands, and the slot of its result."""
    arguments: Sequence[int]
    results: Sequence[int]
    work: float
    """Roughly its seconds, from the sizes alone, so that it is the same on every machine."""


class Machine:
    """One run of a plan."""

    def __init__(self, slots: list[Any], budget: float, check: Callable[[], None]) -> None:
        self._slots, self._budget, self._check, self.work = slots, budget, check, 0.0

    def run(self, block: Block, arguments: Sequence[Any] = ()) -> list[Any]:
        self._check()
        self.work += block.work
        if self.work > self._budget:
            raise TooMuchWork
        slots = self._slots
        for slot, value in zip(block.arguments, arguments, strict=True):
            slots[slot] = value
        for function, fetch, slot in block.steps:
            slots[slot] = function(*fetch(slots))
        return [slots[slot] for slot in block.results]


@dataclass(frozen=True)
class While:
    test: Block
    body: Block

    def __call__(self, machine: Machine, *state: Any) -> Sequence[Any]:
        carried: Sequence[Any] = state
        while machine.run(self.test, carried)[0]:
            carried = machine.run(self.body, carried)
        return carried


@dataclass(frozen=True)
class Scan:
    body: Block
    order: range
    carried: int
    """How many of the operands are the state. The others are scanned."""
    stacks: list[tuple[tuple[int, ...], np.dtype]]

    def __call__(self, machine: Machine, *operands: Any) -> Sequence[Any]:
        state, scanned = operands[: self.carried], operands[self.carried :]
        stacks = [np.empty(*each) for each in self.stacks]
        for i in self.order:
            results = machine.run(self.body, [*state, *(each[i] for each in scanned)])
            state = tuple(results[: self.carried])
            for stack, row in zip(stacks, results[self.carried :], strict=True):
                stack[i] = row
        return [*state, *stacks]


@dataclass(frozen=True)
class Switch:
    branches: list[Block]

    def __call__(self, machine: Machine, index: Any) -> Sequence[Any]:
        return machine.run(self.branches[min(max(int(index), 0), len(self.branches) - 1)])


class Plan(NamedTuple):
    main: Block
    slots: list[Any]
    """The constants, and None for what is yet to be computed."""
    dtypes: list[np.dtype]
    """Of the arguments."""
    least_work: float
    """With one turn of each loop whose length is not known."""

    def run(
        self, arguments: Sequence[Any], budget: float, check: Callable[[], None]
    ) -> tuple[list[np.ndarray], float]:
        """The results, and the work that they took. `check` is called at each turn of a loop."""
        slots = self.slots.copy()
        slots[MACHINE] = machine = Machine(slots, budget, check)
        try:
            with np.errstate(all="ignore"):
                given = [np.asarray(*pair)[()] for pair in zip(arguments, self.dtypes, strict=True)]
                return [np.array(each) for each in machine.run(self.main, given)], machine.work
        finally:
            slots.clear()  # They and the machine hold each other.
