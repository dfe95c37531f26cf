"""The folder of kept programs. Whatever goes wrong with it costs only time."""

import hashlib
import io
import os
import pickle
import stat
import sys
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax

from jaxcirc.cache.keys import Key

MOST_BYTES = 2**29
_SUFFIX, _UNFINISHED = ".jaxcirc", ".jaxcirc-part"
_SECONDS_TO_WRITE = 3600
_DIGEST_SIZE = hashlib.sha256().digest_size


def folder() -> Path | None:
    """Where programs are kept. None if nowhere, or if anyone else could write there."""
    named = os.getenv("JAXCIRC_CACHE", "")
    if (
        named.lower() in ("off", "0", "false", "no")
        or not jax.config.values["jax_enable_compilation_cache"]
    ):
        return None
    try:
        path = Path(named).expanduser() if named else _usual_place() / "jaxcirc"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError, ValueError):  # The second means that there is no home.
        return None


def _usual_place() -> Path:
    if (jaxs := jax.config.values["jax_compilation_cache_dir"]) and "://" not in str(jaxs):
        return Path(jaxs)
    if (chosen := Path(os.getenv("XDG_CACHE_HOME", ""))).is_absolute():
        return chosen
    if sys.platform == "win32":
        return Path(os.getenv("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _is_private(status: os.stat_result) -> bool:
    """An entry is code, so whoever can write one can act as the user.

    Windows has no such modes. There a folder in the user's profile is private by inheritance.
    """
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def fetch(key: Key | None) -> Any:
    """What was kept under a key, or None."""
    if key is None or (place := folder()) is None:
        return None
    with suppress(Exception), open(path := place / f"{key.name}{_SUFFIX}", "rb") as file:
        digest, packed = file.read(_DIGEST_SIZE), file.read()
        if _is_private(os.fstat(file.fileno())) and digest == _digest(key, packed):
            with suppress(OSError):
                os.utime(path)  # The least recently used go first.
            return _Reader(zlib.decompress(packed), key).load()
    return None


def keep(key: Key | None, value: Any) -> None:
    """An entry appears whole or not at all, so several processes can share the folder."""
    if key is None or (place := folder()) is None:
        return
    with suppress(Exception):
        _Writer(buffer := io.BytesIO(), key).dump(value)
        packed = zlib.compress(buffer.getvalue(), 1)
        handle, unfinished = tempfile.mkstemp(_UNFINISHED, dir=place)
        try:
            with open(handle, "wb") as file:
                file.write(_digest(key, packed) + packed)
            os.replace(unfinished, place / f"{key.name}{_SUFFIX}")
        finally:
            Path(unfinished).unlink(missing_ok=True)
        _trim(place)


class _Writer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, key: Key) -> None:
        super().__init__(file)
        self._places = {id(each): place for place, each in enumerate(key.guests)}

    def persistent_id(self, item: Any) -> int | None:
        return self._places.get(id(item))


class _Reader(pickle.Unpickler):
    def __init__(self, content: bytes, key: Key) -> None:
        super().__init__(io.BytesIO(content))
        self._guests = key.guests

    def persistent_load(self, place: int) -> type:
        return self._guests[place]


def _digest(key: Key, packed: bytes) -> bytes:
    return hashlib.sha256(key.name.encode() + packed).digest()


def _trim(place: Path) -> None:
    """Only files with our suffixes go, since the user may have named a folder that holds others."""
    entries, long_ago = [], time.time() - _SECONDS_TO_WRITE
    for entry in os.scandir(place):
        with suppress(OSError):
            if entry.name.endswith(_SUFFIX):
                entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
            elif entry.name.endswith(_UNFINISHED) and entry.stat().st_mtime < long_ago:
                os.unlink(entry.path)
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess > 0:
            excess -= size
            with suppress(OSError):
                os.unlink(path)
