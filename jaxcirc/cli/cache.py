"""The command line's store of compiled code."""

import os
from pathlib import Path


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
