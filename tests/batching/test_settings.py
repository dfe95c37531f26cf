"""Workers run under the JAX settings of the thread that called."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import jax
import numpy as np
import pytest

from jaxcirc.batching.blocks import Block, run_jobs


@pytest.mark.parametrize("pool", [nullcontext, ThreadPoolExecutor])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("default_device", "cpu"),
        ("default_prng_impl", "rbg"),
        ("numpy_rank_promotion", "warn"),
        ("threefry_partitionable", False),
        ("debug_nans", True),
        ("disable_jit", True),
    ],
)
def test_workers_have_the_callers_settings(pool, name, value):
    def job():
        return np.array([getattr(jax.config, f"jax_{name}") == value])

    blocks = [Block(np.array([i]), 1, 1) for i in range(3)]
    with pool() as executor:
        with getattr(jax, name)(value):
            assert run_jobs(lambda _: job, blocks, np.dtype(float), executor).all()
        assert not run_jobs(lambda _: job, blocks, np.dtype(float), executor).any()


@pytest.mark.parametrize("pool", [nullcontext, ThreadPoolExecutor])
def test_workers_multiply_at_full_precision_whatever_the_caller_has_set(pool):
    def job():
        return np.array([jax.config.jax_default_matmul_precision])

    blocks = [Block(np.array([i]), 1, 1) for i in range(3)]
    with pool() as executor, jax.default_matmul_precision("bfloat16"):
        assert set(run_jobs(lambda _: job, blocks, np.dtype(float), executor)) == {"highest"}


@pytest.mark.slow
def test_every_entry_point_computes_on_the_default_device():
    script = """
import warnings, jax, numpy as np, jaxcirc as jc
from jaxcirc.batching import program
warnings.simplefilter("ignore")
used = set()
def spy(inner):
    def call(*args):
        result = inner(*args)
        used.update(*(leaf.devices() for leaf in jax.tree.leaves(result)))
        return result
    return call
program.MOST_SMALL_RUNS = 0  # NumPy uses no device.
program.Program.run = spy(program.Program.run)
theta = np.random.default_rng(0).vonmises(1, 2, (5000, 30))
for call in (
    lambda: jc.fit("vonmises", theta),
    lambda: jc.describe(theta),
    lambda: jc.study(jc.VonMises(1.0, 2.0), sizes=30, replications=5000, density=False),
    lambda: jc.posterior("dp", theta[0], draws=10, warmup=10),
):
    used.clear()
    with jax.default_device(jax.devices()[1]):
        call()
    assert used == {jax.devices()[1]}, used
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
