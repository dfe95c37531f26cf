"""Call compiled code so that a device has one kernel at work, and the next one's data."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from threading import Lock
from typing import Any

import jax
from jax.stages import Compiled

from jaxcirc.batching.settings import platform

_turns: defaultdict[Any, Lock] = defaultdict(Lock)


def launch(compiled: Compiled, leaves: Sequence[Any]) -> Any:
    is_cpu, chosen = platform() == "cpu", jax.default_device.value
    if is_cpu and chosen is None:
        return compiled(*leaves)
    # The transfer overlaps another thread's kernel. Two kernels at once would need more memory.
    leaves = jax.device_put(tuple(leaves), tuple(compiled.input_shardings[0]))
    with nullcontext() if is_cpu else _turns[chosen]:
        return jax.block_until_ready(compiled(*leaves))
