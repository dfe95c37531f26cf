"""Run any sampler's chains for a batch of samples, a stretch at a time."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.batching.blocks import Block, by_length, rehearsals, run_blocks
from jaxcirc.batching.compiling import compiling_ahead, kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.batching.planning import Device, block_rows, this_device
from jaxcirc.batching.progress import current_reporter, ignore, reporting

_STRETCH = 250
_SAMPLES_THAT_WAIT = 16
_SECONDS_PER_STRETCH = 0.25  # Ctrl-C cannot end a stretch, only the next from starting.

LOGLIK = "log likelihood"
"""A record whose mixing is checked too. No parameter can have this name."""

Record = dict[str, Array]
Records = dict[str, np.ndarray]
"""Arrays of shape (samples, chains, draws, ...)."""


class Settings(NamedTuple):
    draws: int
    warmup: int
    chains: int
    seed: int


class Sampler(ABC):
    """A frozen description of a Markov chain for one sample. `shared` is the same for all."""

    lanes = 1
    """How many chains are best advanced together, when there are many."""
    lengths_per_octave = 2
    """More waste less of each step on padding, and need more programs."""

    @abstractmethod
    def begin(self, key: Array, inputs: Any, shared: Any) -> tuple[Any, Any]:
        """The first state, and the data that every step reads."""

    @abstractmethod
    def step(self, key: Array, state: Any, data: Any, shared: Any) -> tuple[Any, Record]: ...

    def meetings(self, warmup: int) -> list[int]:
        """After how many steps of the warm-up a sample's chains `meet`. It needs one lane."""
        return []

    def meet(self, seed: tuple[int, ...], states: list[Any], data: Any) -> list[Any]:
        """Pool what the chains have learnt. It is not traced, and each array has one row."""
        return states


def padded_length(length: int, per_octave: int = 2) -> int:
    """A sweep's cost follows it, so it is closer than a fit's."""
    grain = max(1 << max(length.bit_length() - per_octave.bit_length(), 0), 64)
    return max(-(-length // grain), 1) * grain


def run_chains(
    sampler: Sampler,
    load: Callable[[Block], Any],
    lengths: np.ndarray,
    shared: Any,
    settings: Settings,
) -> Records:
    """What the sampler records at each step. `load` reads a block of samples."""
    count, chains = len(lengths), settings.chains
    widths = np.array([padded_length(n, sampler.lengths_per_octave) for n in lengths.tolist()])
    # Chains that wait for a meeting keep their states in memory.
    meets, device = bool(sampler.meetings(settings.warmup)), this_device()
    size, lanes = _SAMPLES_THAT_WAIT if meets else count, None if meets else sampler.lanes
    progress = _Progress((settings.warmup + settings.draws) * count * chains)
    parts = []
    for first in range(0, count, size):
        blocks = plan_chains(widths[first : first + size].repeat(chains), lanes, device)
        with reporting(ignore):
            parts.append(_Run(sampler, load, shared, settings, first, progress).finish(blocks))
    records = jax.tree.map(lambda *each: np.concatenate(each), *parts) if parts[1:] else parts[0]
    return {name: each.reshape(-1, chains, *each.shape[1:]) for name, each in records.items()}


def plan_chains(widths: np.ndarray, lanes: int | None, device: Device) -> list[Block]:
    """Without `lanes`, each chain is a block. One that is too large for its device is cut later."""

    def rows(whole: Block) -> int:
        if lanes is None:
            return 1
        if device.platform == "cpu":
            return lanes if len(widths) >= 2 * lanes else 1
        return block_rows(whole.rows, whole.length, device, is_costly=True)

    return [block for whole in by_length(widths) for block in whole.cut(rows(whole))]


class _Progress:
    def __init__(self, total: int) -> None:
        self._report, self._lock, self._done, self._total = current_reporter(), Lock(), 0, total

    def add(self, steps: int) -> None:
        with self._lock:
            self._done += steps
            self._report(self._done, self._total)


@dataclass
class _Run:
    """The chains of some samples. A block's members are chains, counted from those of `first`."""

    sampler: Sampler
    load: Callable[[Block], Any]
    shared: Any
    settings: Settings
    first: int
    progress: _Progress
    waiting: dict[int, Any] = field(default_factory=dict)
    """The keys, state and data of each chain that has stopped for a meeting."""

    def finish(self, blocks: list[Block]) -> Records:
        (draws, warmup, chains, _), dtype, start = self.settings, np.dtype(float), 0
        with compiling_ahead(*rehearsals(self._rehearse, blocks, dtype, self.sampler)):
            for stop in self.sampler.meetings(warmup):
                run_blocks(partial(self._stretches, start, stop), blocks, dtype)
                samples = Block(np.arange(len(blocks) // chains), 1, 1).cut(1)
                run_blocks(partial(self._meet, stop), samples, dtype)
                start = stop
            return run_blocks(partial(self._stretches, start, warmup + draws), blocks, dtype)

    def _begin(self, block: Block) -> Any:
        places, numbers = np.divmod(block.members, self.settings.chains)
        counters = (block.pad(each).astype(np.uint32) for each in (self.first + places, numbers))
        inputs = self.load(block._replace(members=self.first + places))
        return _begin(self.sampler, np.uint32(self.settings.seed), *counters, inputs, self.shared)

    def _rehearse(self, block: Block) -> None:
        keys, state, data = self._begin(block)
        _advance(self.sampler, 0, 1, keys, state, data, self.shared)
        self.sampler.meet((0,), [state], data)

    def _stretches(self, start: int, stop: int, block: Block) -> Any:
        (draws, warmup, *_), name = self.settings, int(block.members[0])
        keys, state, data = self.waiting.pop(name, None) or self._begin(block)
        kept, stride = [], _first_stride(block)
        while start < stop:
            length, began = min(stride, stop - start), time.perf_counter()
            state, records = _advance(self.sampler, start, length, keys, state, data, self.shared)
            stride = _next_stride(length, time.perf_counter() - began)
            wanted = np.s_[:, max(warmup - start, 0) : length]
            kept.append({k: np.array(np.asarray(each)[wanted]) for k, each in records.items()})
            start += length
            self.progress.add(length * len(block.members))
        if stop < warmup + draws:
            self.waiting[name] = keys, state, data
            return {}
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *kept)

    def _meet(self, steps: int, sample: Block) -> dict[str, Any]:
        (place,), (*_, chains, seed) = sample.members.tolist(), self.settings
        names = range(place * chains, (place + 1) * chains)
        keys, states, data = zip(*(self.waiting[name] for name in names), strict=True)
        met = self.sampler.meet((seed, self.first + place, steps), list(states), data[0])
        self.waiting.update(zip(names, zip(keys, met, data, strict=True), strict=True))
        return {}


def _first_stride(block: Block) -> int:
    """Steps that are quick even if each takes a thousand passes over the data."""
    return min(max(2**14 // (block.rows * block.length), 1), _STRETCH)


def _next_stride(length: int, seconds: float) -> int:
    """A step's key comes from its number, so where the stretches end changes no draw."""
    affordable = int(length * _SECONDS_PER_STRETCH / max(seconds, 1e-6))
    return max(min(affordable, 8 * length, _STRETCH), 1)


@kernel(static=1, loops=True)
def _begin(
    sampler: Sampler, seed: Array, places: Array, numbers: Array, inputs: Any, shared: Any
) -> Any:
    def begin(place: Array, number: Array, inputs: Any) -> Any:
        key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), place), number)
        first, later = jax.random.split(key)
        return later, *sampler.begin(first, inputs, shared)

    return each_row(begin)(places, numbers, inputs)


@kernel(static=1, loops=True)
def _advance(
    sampler: Sampler, start: Array, length: Array, keys: Array, state: Any, data: Any, shared: Any
) -> Any:
    def advance(key: Array, state: Any, data: Any) -> Any:
        @jax.jit  # Traced once, for its shapes and for the loop.
        def step(i: Array, state: Any) -> tuple[Any, Record]:
            return sampler.step(jax.random.fold_in(key, start + i), state, data, shared)

        def body(i: Array, carry: Any) -> Any:
            state, record = step(i, carry[0])
            return state, {name: carry[1][name].at[i].set(record[name]) for name in record}

        shapes = step.eval_shape(length, state)[1]
        empty = {
            name: jnp.zeros((_STRETCH, *each.shape), each.dtype) for name, each in shapes.items()
        }
        return lax.fori_loop(0, length, body, (state, empty))

    return each_row(advance)(keys, state, data)
