"""Ctrl-C. The limits are generous: `experiments/interrupts.py` measures the real delays."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from experiments import interrupts
from jaxcirc import container
from jaxcirc.batching.blocks import Block, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.progress import reporting
from jaxcirc.core.sampling import chains

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")


@posix
def test_ctrl_c_abandons_jobs_that_would_never_end():
    step, threads = kernel()(lambda x: x + 1), set()
    everyone, deadline = threading.Barrier(2), time.monotonic() + 60

    def work(block):
        threads.add(threading.current_thread())
        step(0.0)
        if everyone.wait() == 0:
            os.kill(os.getpid(), 2)
        while time.monotonic() < deadline:
            step(0.0)

    with pytest.raises(KeyboardInterrupt):
        run_blocks(work, [Block(np.array([i]), 1, 1) for i in range(2)], np.dtype(float))
    for thread in threads:
        thread.join()
    assert time.monotonic() < deadline


def test_an_interrupted_study_keeps_every_chunk_that_it_reported(tmp_path):
    design = {"truth": jc.VonMises(1.0, 2.0), "sizes": 30, "replications": 3000}
    path, seen = tmp_path / "study.jc", []

    def interrupt(done, total):
        seen.append(done)
        if len(seen) == 3:
            raise KeyboardInterrupt

    with reporting(interrupt), pytest.raises(KeyboardInterrupt):
        jc.study(**design, checkpoint=path, chunk_size=700)
    assert container.read(path)[1]["done"] == [2100]
    resumed = jc.study(**design, checkpoint=path, chunk_size=700).to_frame()
    pd.testing.assert_frame_equal(resumed, jc.study(**design, chunk_size=700).to_frame())


def test_where_the_stretches_of_a_chain_end_changes_no_draw(morning, monkeypatch):
    whole = jc.posterior("vonmises", morning).draws
    monkeypatch.setattr(chains, "_next_stride", lambda length, _: length % 97 + 13)
    np.testing.assert_equal(jc.posterior("vonmises", morning).draws, whole)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["posterior", "fit by groups"])
def test_ctrl_c_ends_a_command(name, tmp_path):
    status, seconds, errors = interrupts.interrupt_command(name, 8, tmp_path)
    assert status == 130
    assert "Traceback" not in errors
    assert seconds < 15


@posix
@pytest.mark.slow
def test_ctrl_c_ends_a_call_and_leaves_the_process_idle_and_usable():
    for stopped, idle in interrupts.interrupt_calls(["study", "bootstrap", "posterior"], 3):
        assert stopped < 15
        assert idle < 90


@posix
def test_a_command_ends_even_if_a_library_swallows_ctrl_c():
    script = """
import contextlib, signal, time
from jaxcirc.cli.app import app, main
signal.signal(signal.SIGINT, signal.default_int_handler)
@app.command()
def deaf():
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    time.sleep(60)
main(["deaf"])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 130


@posix
def test_a_script_that_dies_of_ctrl_c_while_compiling_ends_plainly_and_loses_nothing(tmp_path):
    script = """
import atexit, os, signal, threading, time
log = open("log.txt", "w")
atexit.register(log.write, "kept")
import jax
from jaxcirc.batching import compiling, threads
signal.signal(signal.SIGINT, signal.default_int_handler)
jax.config.update("jax_enable_compilation_cache", False)
threads._SECONDS_TO_DIE = 0
class SlowToFree:  # Keeps Python in its shutdown for long enough that XLA meets it.
    def __del__(self, sleep=time.sleep):
        sleep(3)
slow = SlowToFree()
def interrupt(event, seconds, fun_name="", **_):
    if event.endswith("mlir_module_duration") and "lengthy" in fun_name:
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
jax.monitoring.register_event_duration_secs_listener(interrupt)
@compiling.kernel()
def lengthy(x):
    for i in range(200):
        x = jax.numpy.sort(x * i).cumsum()
    return x
lengthy(jax.numpy.ones(50))
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert ended.returncode == -2
    assert ended.stderr.splitlines()[-1] == b"KeyboardInterrupt"
    assert (tmp_path / "log.txt").read_text() == "kept"
