"""Checkpoints, devices, executors and memory maps. Each must leave the result as it is."""

import multiprocessing
import os
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import container
from jaxcirc.batching.progress import reporting

DESIGN = {"truth": jc.VonMises(1.0, 2.0), "sizes": 30, "replications": 3000}
STUDY = "import jaxcirc as jc; s = jc.study(jc.VonMises(1.0, 2.0), sizes=30, "


@pytest.fixture(scope="module")
def expected():
    return jc.study(**DESIGN).to_frame()


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result(tmp_path, same_seeds):
    path, design = tmp_path / "study.jc", DESIGN | {"replications": 60_000}
    script = f"{STUDY}replications=60_000, checkpoint={str(path)!r}, chunk_size=2)"
    with subprocess.Popen([sys.executable, "-c", same_seeds + script]) as process:
        while process.poll() is None and not (path.exists() and container.read(path)[1]["done"][0]):
            time.sleep(0.05)
        process.kill()
    done, seen = container.read(path)[1]["done"][0], []
    with reporting(lambda count, total: seen.append(count)):
        resumed = jc.study(**design, checkpoint=path)
    assert 0 < done < min(seen)
    pd.testing.assert_frame_equal(resumed.to_frame(), jc.study(**design).to_frame(), rtol=1e-9)


def test_a_foreign_or_damaged_checkpoint_is_named_and_left_alone(tmp_path):
    path = tmp_path / "study.jc"
    jc.study(**DESIGN, checkpoint=path)
    whole = path.read_bytes()
    with pytest.raises(
        jc.InputError, match=r"study\.jc is the checkpoint of another.*truth and seed"
    ):
        jc.study(**DESIGN | {"truth": jc.VonMises(1.0, 2.1), "seed": 1}, checkpoint=path)
    flipped = bytearray(whole)
    flipped[250] ^= 1
    for content in (whole[:-30], bytes(flipped), b"", b"notes"):
        path.write_bytes(content)
        with pytest.raises(jc.InputError, match=r"study\.jc is damaged"):
            jc.study(**DESIGN, checkpoint=path)
        assert path.read_bytes() == content


def test_three_devices_share_the_work_and_agree_with_one(tmp_path, expected, same_seeds):
    theta = np.random.default_rng(0).vonmises(1, 2, (50, 30))
    np.save(tmp_path / "theta.npy", theta)
    script = f"""{STUDY}replications=3000)
import numpy as np
from jaxcirc.core import task
inner, used = task.estimate_on_devices, set()
def spy(*args):
    result = inner(*args)
    shards = getattr(result.loglik, "addressable_shards", ())  # A rehearsal has none.
    used.update(shard.device for shard in shards if shard.data.size == 32)
    return result
task.estimate_on_devices = spy
jc.fit("wrappedcauchy", np.load("theta.npy")).save("fit.jc")
s.save("study.jc")
assert len(used) == 3
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run(
        [sys.executable, "-c", same_seeds + script], check=True, cwd=tmp_path, env=environment
    )
    pd.testing.assert_frame_equal(jc.load(tmp_path / "study.jc").to_frame(), expected, rtol=1e-9)
    sharded, plain = jc.load(tmp_path / "fit.jc"), jc.fit("wrappedcauchy", theta)
    pd.testing.assert_frame_equal(sharded.to_frame(), plain.to_frame(), rtol=1e-9)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result(expected, same_seeds):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    settings |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, preload=[same_seeds], **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and done > total / 10:
                os.kill(victims.pop(), 9)

        with reporting(kill_one):
            found = jc.study(**DESIGN, executor=client, chunk_size=8)
        theta = np.random.default_rng(0).vonmises(1, 2, (5000, 30))
        fits = jc.fit("vonmises", theta, executor=client)
    assert not victims
    pd.testing.assert_frame_equal(found.to_frame(), expected, rtol=1e-9)
    np.testing.assert_allclose(fits.loglik, jc.fit("vonmises", theta).loglik, rtol=1e-12)


def test_any_executor_serves_but_one_that_forks(expected):
    with ThreadPoolExecutor(1) as pool:
        pd.testing.assert_frame_equal(jc.study(**DESIGN, executor=pool).to_frame(), expected)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(jc.InputError, match="must not fork"):
        jc.study(**DESIGN, executor=pool)


def test_a_memory_map_is_never_read_whole(tmp_path):
    theta = np.lib.format.open_memmap(tmp_path / "theta.npy", "w+", np.float32, (10_000, 4000))
    theta[:] = np.random.default_rng(0).vonmises(1, 2, 4000)
    one = jc.fit("vonmises", theta[:20]).params["kappa"][0]
    tracemalloc.start()
    fits = jc.fit("vonmises", np.load(tmp_path / "theta.npy", mmap_mode="r"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < theta.nbytes / 5
    np.testing.assert_allclose(fits.params["kappa"], one, rtol=1e-12)
