"""The shapes of a batch's blocks. Only `this_device` looks at the machine."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxcirc.batching.compiling import SMALL
from jaxcirc.batching.memory import chosen_budget
from jaxcirc.batching.settings import device_count, platform

_CPU_ELEMENTS, _CPU_ROWS = 2**16, 2048
_ACCELERATOR_ELEMENTS = 2**24
_SMALL_BLOCK = 32
_LEAST_BYTES_PER_ELEMENT = 16  # An angle and its weight.


class Device(NamedTuple):
    """All that a plan needs to know of the hardware."""

    platform: str = "cpu"
    memory: int | None = None
    """The free bytes of each device, if it reports them."""
    sharing: int = 1
    """How many devices share the rows of a block."""
    chosen_budget: int | None = None

    @property
    def budget(self) -> int | None:
        """The bytes for one block. The rest is for the next block's data, and for fragmentation."""
        if self.memory is None:
            return self.chosen_budget
        return min(self.chosen_budget or self.memory // 2, self.memory)

    @property
    def most_rows(self) -> int:
        return self.sharing * (_CPU_ROWS if self.platform == "cpu" else 2**20)


HOST = Device()
"""For work that NumPy does."""


def this_device(shared: bool = False) -> Device:
    """Where this thread's work goes. `shared` says that it can be spread over several devices."""
    chosen, count = jax.default_device.value, device_count() if shared else 1
    devices = [chosen] if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[:count]
    reports = [each.memory_stats() or {} for each in devices]
    free = [r["bytes_limit"] - r.get("bytes_in_use", 0) for r in reports if r.get("bytes_limit")]
    return Device(platform(), min(free, default=None), count, chosen_budget())


def padded_lengths(lengths: np.ndarray, is_costly: bool) -> np.ndarray:
    """The length to which each sample is padded, which is the same on any device.

    There are few such lengths, since each new shape costs a compilation.
    """
    longest = int(lengths.max())
    if is_costly:
        return _round_up(lengths, [128, 256, *(2**k for k in range(10, 40))])
    if lengths.min() == longest and len(lengths) * longest >= _CPU_ELEMENTS:
        padded = np.full(len(lengths), close_length(longest))  # Worth a shape of its own.
    else:
        padded = _round_up(lengths, [32, 128, 512, 2048, *(2**k for k in range(13, 40))])
    # In a small batch, a second compilation would cost more than the padding does.
    is_small = len(lengths) <= 256 and padded.max() <= 512
    return np.full_like(padded, padded.max()) if is_small else padded


def block_rows(
    count: int,
    length: int,
    device: Device,
    is_costly: bool = False,
    footprint: Callable[[int], int] | None = None,
) -> int:
    """How many of `count` samples make a block. footprint(rows) is its bytes on each device."""
    sharing = device.sharing if count >= device.sharing else 1
    share, budget = -(-count // sharing), device.budget
    if device.platform == "cpu":
        rows = _rows_in_cache(count, length, is_costly)
        rows = min(rows, 1 << (share - 1).bit_length()) if sharing > 1 else rows
    else:
        least = 1 if is_costly or count == 1 else min(_SMALL_BLOCK, _CPU_ELEMENTS // length)
        elements = _ACCELERATOR_ELEMENTS
        if budget is not None:
            elements = min(elements, budget // _LEAST_BYTES_PER_ELEMENT)
        rows = _even_rows(max(share, least), elements / length)
    # Measuring a block compiles it. The real run needs that too, unless NumPy can run it.
    while footprint and budget is not None and rows > 1 and sharing * rows * length > SMALL:
        if (needed := footprint(sharing * rows)) <= budget:
            break
        rows = _even_rows(share, rows * budget / needed)
    return sharing * rows


def close_length(length: int) -> int:
    """Round a length up to a standard one, of which there are four to each doubling."""
    grain = 1 << max(length.bit_length() - 3, 2)
    return -(-length // grain) * grain


def _rows_in_cache(count: int, length: int, is_costly: bool) -> int:
    if is_costly or count == 1:
        return 1
    rows = min(_power_of_two(_CPU_ELEMENTS / length), _CPU_ROWS)
    return min(rows, _SMALL_BLOCK) if count <= max(rows // 4, _SMALL_BLOCK) else rows


def _even_rows(count: int, most: float) -> int:
    """The rows in a block: at most `most`, for the fewest blocks, which are about equally full."""
    limit = _power_of_two(most)
    rows = -(-count // -(-count // limit))
    return rows if rows <= 2 else min(close_length(rows), limit)


def _power_of_two(most: float) -> int:
    return 1 << max(int(most).bit_length() - 1, 0)


def _round_up(lengths: np.ndarray, sizes: list[int]) -> np.ndarray:
    return np.array(sizes)[np.searchsorted(sizes, lengths)]
