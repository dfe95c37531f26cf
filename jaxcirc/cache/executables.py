"""Machine code on its way to the store, and back."""

from contextlib import suppress
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled
from jaxlib import lapack

from jaxcirc.cache import store
from jaxcirc.cache.keys import Key


def keep(key: Key | None, compiled: Any) -> None:
    if key is None or store.folder() is None:
        return
    with suppress(Exception):  # Not every backend can serialise.
        devices = [each.id for each in compiled.runtime_executable().local_devices()]
        store.keep(key, (serialize_executable.serialize(compiled), devices))


def fetch(key: Key | None, platform: str) -> Compiled | None:
    if (entry := store.fetch(key)) is None:
        return None
    with suppress(Exception):
        (code, arguments, results), numbers = entry
        if platform == "cpu" and b"lapack_" in code:
            # Lowering would have loaded the library. Without it, the call crashes.
            lapack.prepare_lapack_call("potrf_ffi", np.dtype(float))
        local = {each.id: each for each in jax.local_devices(backend=platform)}
        devices = [local[number] for number in numbers]
        return serialize_executable.deserialize_and_load(
            code, arguments, results, platform, devices
        )
    return None
