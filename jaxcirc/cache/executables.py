"""Machine code on its way to the store, and back."""

from contextlib import suppress
from threading import local
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from jaxlib import lapack

from jaxcirc.cache import store
from jaxcirc.cache.keys import Key

_thread = local()


def _hear(event: str, **_: Any) -> None:
    if event.endswith("/compilation_cache/cache_hits"):
        _thread.was_loaded = True


def compile_and_keep(key: Key | None, lowered: Lowered, options: Any) -> Compiled:
    _thread.was_loaded = False
    compiled = lowered.compile(options)
    # What JAX has loaded from its own cache serialises without its code, and fails when it is run.
    if key and not _thread.was_loaded:
        _keep(key, compiled)
    return compiled


def _keep(key: Key, compiled: Any) -> None:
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
        known = {each.id: each for each in jax.local_devices(backend=platform)}
        devices = [known[number] for number in numbers]
        return serialize_executable.deserialize_and_load(
            code, arguments, results, platform, devices
        )
    return None


jax.monitoring.register_event_listener(_hear)
