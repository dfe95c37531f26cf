"""Run any sampler's chains for a batch of samples, a stretch at a time."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.batching.blocks import Block, rehearsals, run_blocks
from jaxcirc.batching.compiling import compiling_ahead, kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.batching.progress import current_reporter, ignore, reporting

_STRETCH = 250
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
    draws, warmup, chains, seed = settings
    count, steps = len(lengths) * chains, warmup + draws
    rows = sampler.lanes if count >= 2 * sampler.lanes else 1
    padded = [padded_length(length, sampler.lengths_per_octave) for length in lengths.tolist()]
    widths = np.repeat(padded, chains)
    blocks = [
        Block(members[i : i + rows], rows, int(width))
        for width in np.unique(widths)
        for members in [np.flatnonzero(widths == width)]
        for i in range(0, len(members), rows)
    ]
    report, lock, done = current_reporter(), Lock(), 0

    def begin(block: Block) -> Any:
        places, numbers = np.divmod(block.members, chains)
        counters = (block.pad(each).astype(np.uint32) for each in (places, numbers))
        inputs = load(block._replace(members=places))
        return _begin(sampler, np.uint32(seed), *counters, inputs, shared)

    def first_step(block: Block) -> None:
        _advance(sampler, 0, 1, *begin(block), shared)

    def work(block: Block) -> Any:
        nonlocal done
        keys, state, data = begin(block)
        kept = []
        start, stride = 0, _first_stride(block)
        while start < steps:
            length, began = min(stride, steps - start), time.perf_counter()
            state, records = _advance(sampler, start, length, keys, state, data, shared)
            stride = _next_stride(length, time.perf_counter() - began)
            wanted = np.s_[:, max(warmup - start, 0) : length]
            kept.append(
                {name: np.array(np.asarray(each)[wanted]) for name, each in records.items()}
            )
            start += length
            with lock:
                done += length * len(block.members)
                report(done, steps * count)
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *kept)

    dtype = np.dtype(float)
    with reporting(ignore), compiling_ahead(*rehearsals(first_step, blocks, dtype, sampler)):
        records = run_blocks(work, blocks, dtype)
    return {name: each.reshape(-1, chains, *each.shape[1:]) for name, each in records.items()}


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
