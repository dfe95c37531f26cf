"""The command line's store of compiled code."""

import os
import re
import zlib
from pathlib import Path

UNREADABLE_ENTRY = r"Error reading persistent compilation cache entry for '([\w.-]+)'"
"""JAX's warning, which names the function but not the file."""


def use_compilation_cache() -> None:
    """Keep compiled code between runs, unless the user has made JAX their own arrangement.

    Whoever can write to the folder can run code as the user, so it is used only if private.
    """
    import jax

    if "JAX_COMPILATION_CACHE_DIR" in os.environ or not hasattr(os, "getuid"):
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxcirc"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o077 and os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def discard_damaged_entry(warning: str) -> bool:
    """If this warning is of a damaged entry, delete that, and say whether all is now well.

    JAX warns before it compiles, and then stores the new code only if no file is in the way.
    """
    if not (match := re.match(UNREADABLE_ENTRY, warning)):
        return False
    import jax

    folder = Path(jax.config.values["jax_compilation_cache_dir"])
    try:
        entries = list(folder.glob(f"{match[1]}-*-cache"))
        # If the damage does not show from outside, all of this function's entries go.
        for entry in [each for each in entries if not _unpacks(each)] or entries:
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return folder.is_dir()


def _unpacks(entry: Path) -> bool:
    try:
        return bool(zlib.decompress(entry.read_bytes()))
    except (OSError, zlib.error):
        return False
