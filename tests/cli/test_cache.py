import os
import subprocess
import sys
import zlib

import pytest

# A command that stores even the quickest compilation, and counts what it reads back.
SCRIPT = """
import jax, numpy as np
from jaxcirc.cli.app import app, main
from jaxcirc.cli.cache import use_compilation_cache

@app.command()
def probe():
    use_compilation_cache()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    events = []
    jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
    total = sum(np.sum(np.asarray(jax.jit(jax.lax.neg)(np.ones(n)))) for n in (1, 2, 3))
    print(int(total), events.count("/jax/compilation_cache/cache_hits"))

main(["probe"])
"""


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: whole[:-20],
        pytest.param(lambda _: b"", marks=pytest.mark.slow),
        pytest.param(lambda _: zlib.compress(b"sound outside"), marks=pytest.mark.slow),
    ],
    ids=["cut short", "empty", "damaged within"],
)
def test_a_damaged_entry_is_replaced_in_silence(tmp_path, damage):
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path)

    def run():
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr.lower()
        return done.stdout.split()

    assert run() == ["-6", "0"]
    for entry in (tmp_path / "jaxcirc").glob("*-cache"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert run() == ["-6", "0"]
    assert run() == ["-6", "3"]
