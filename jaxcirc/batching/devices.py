"""Spread the rows of a block over all local devices, and over each one's lanes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row
from jaxcirc.batching.settings import device_count, platform


def across_devices(function: Callable[..., Any], static: Any, shared: Any, *rows: Any) -> Any:
    """function(static, shared, *rows), each device taking an equal share of the rows.

    Every array of `rows` and of the result has the rows on its first axis.
    """
    count = device_count()
    if count == 1 or len(jax.tree.leaves(rows)[0]) % count:
        return function(static, shared, *rows)
    return _sharded(function, static, shared, rows)


def map_costly(function: Callable[[Any], Any], rows: Any) -> Any:
    """Map over rows that each fill a CPU's cache: in turn on a CPU, and all at once elsewhere."""
    return jax.lax.map(function, rows) if platform() == "cpu" else each_row(function)(rows)


@kernel(static=2, loops=True)
def _sharded(function: Callable[..., Any], static: Any, shared: Any, rows: tuple[Any, ...]) -> Any:
    # Under plain `jit`, every step of a loop would wait for all the devices.
    split = PartitionSpec("rows")
    return jax.shard_map(
        partial(function, static),
        mesh=Mesh(np.array(jax.local_devices()), ("rows",)),
        in_specs=(PartitionSpec(), *[split] * len(rows)),
        out_specs=split,
        check_vma=False,  # optax's line searches fail that check.
    )(shared, *rows)
