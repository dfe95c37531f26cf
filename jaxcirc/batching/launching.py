"""Call compiled code so that a device runs one kernel while it receives the next one's data."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from threading import Lock
from typing import Any

import jax
from jax.stages import Compiled

from jaxcirc.batching.settings import is_on_host, platform

_turns: defaultdict[Any, Lock] = defaultdict(Lock)


def launch(compiled: Compiled, leaves: Sequence[Any]) -> Any:
    if is_on_host():
        return compiled(*leaves)
    # The transfer overlaps another thread's kernel. Two kernels at once would need more memory.
    leaves = jax.device_put(tuple(leaves), tuple(compiled.input_shardings[0]))
    with nullcontext() if platform() == "cpu" else _turns[jax.default_device.value]:
        return jax.block_until_ready(compiled(*leaves))
