"""Compiled code is bounded. XLA's own list of live executables is the witness."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from experiments import stations
from jaxcirc import programs
from jaxcirc.batching import compiling
from jaxcirc.distributions import FAMILIES
from jaxcirc.distributions._support import padding
from jaxcirc.distributions.kernel_density import KernelDensity
from jaxcirc.distributions.sine_skewed import skewed


def live():
    gc.collect()
    return len(jax.devices()[0].client.live_executables())


@pytest.fixture
def no_proc(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    monkeypatch.setattr(programs, "_PROC", tmp_path / "absent")
    monkeypatch.setattr(programs, "MOST_DROPPED", 10**9)


def test_old_kernels_go_while_hot_ones_and_the_users_stay(no_proc, monkeypatch, compilations):
    monkeypatch.setattr(programs, "shelf", programs.Shelf())
    monkeypatch.setattr(programs, "MOST_EQUATIONS", 12_500)  # Twelve of the least.

    @compiling.kernel()
    def passing(x):
        return 2 * x

    @compiling.kernel()
    def hot(x):
        return x + 1

    @jax.jit
    def users(x):
        return x - 1

    def visit(n):
        x = np.arange(n, dtype=np.float32)
        with jax.debug_infs(n % 2 == 0):  # That takes the way of a call within a trace.
            np.testing.assert_array_equal(passing(x), 2 * x)
        assert (hot(1.0), users(1.0)) == (2, 0)

    visit(1)
    before = live()
    compilations.clear()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(visit, range(2, 40)))
    assert live() <= before + 12
    assert compilations.count("jit(passing)") == 38
    assert not {"jit(hot)", "jit(users)"} & set(compilations)


def test_ever_new_batch_shapes_of_a_distribution_are_swept(no_proc, monkeypatch):
    monkeypatch.setattr(programs, "MOST_SHAPES", 4)
    before = live()
    for n in range(2, 14):
        theta, rho = np.linspace(0, 6, n), np.linspace(0.1, 0.8, n)
        found = jc.WrappedCauchy(0.0, rho).log_prob(theta)
        np.testing.assert_allclose(found, stats.wrapcauchy.logpdf(theta, rho), atol=1e-5)
    assert live() <= before + 4


def test_a_loop_over_stations_seldom_compiles(compilations):
    before = live()
    assert list(stations.visit(100, ["vonmises"]))[-1] == 100
    # Each of the three methods has a few exact sizes and two padded ones, and not a hundred.
    assert len(compilations) < 50
    assert live() < before + 50


VON_MISES = jc.VonMises(1.0, 2.0)
CIRCULA = jc.Circula(jc.WrappedCauchy(1.0, 0.3), jc.WrappedCauchy(2.0, 0.5), VON_MISES)
with jax.enable_x64(True):  # It keeps the precision in which it was made.
    CONDITIONAL = CIRCULA.conditional(first=1.0)
PADDED = {
    "batch": jc.WrappedCauchy(np.array([1.0, 4.0]), 0.5),
    "projected mixture": jc.Mixture([0.5, 0.5], [VON_MISES, jc.ProjectedNormal(1.0, 2.0)]),
    "mixture": jc.Mixture([0.3, 0.5], jc.VonMises(np.array([1.0, 4.0]), 3.0), 0.2),
    "bernstein": jc.Bernstein(1.0, np.array([0.2, 0.5, 0.3])),
    "circula": CIRCULA,
    "conditional": CONDITIONAL,
    "kernel": KernelDensity(np.array([1.0, 4.0]), np.array([0.3, 0.7]), np.array(5.0)),
    "skewed": skewed(jc.WrappedCauchy)(1.0, 0.5, 0.4),
} | {
    name: family(*[max(each.low, 0) + 0.4 for each in family.domains.values()])
    for name, family in FAMILIES.items()
}


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * (k != "batch")) for k in PADDED]
)
def test_padding_changes_no_draw_and_no_density(x64, monkeypatch, name):
    dist, key = PADDED[name], jax.random.key(0)
    monkeypatch.setattr(padding._Sizes, "should_pad", lambda *_: False)
    draws = dist.sample(key, (41,))
    logs = dist.log_prob(draws)
    monkeypatch.setattr(padding._Sizes, "should_pad", lambda *_: True)
    for found, expected in ((dist.sample(key, (41,)), draws), (dist.log_prob(draws), logs)):
        assert isinstance(found, jax.Array)
        np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)


def test_padding_leaves_traced_calls_and_other_generators_alone(monkeypatch):
    dist, theta = jc.WrappedCauchy(0.0, 0.5), np.linspace(0, 6, 43)
    with jax.threefry_partitionable(False):
        expected = dist.functions.sample(jax.random.key(0), 0.0, 0.5, shape=(43,))
        monkeypatch.setattr(padding._Sizes, "should_pad", lambda *_: True)
        np.testing.assert_array_equal(dist.sample(jax.random.key(0), (43,)), expected)
    total = jax.jit(lambda: jnp.sum(dist.log_prob(theta)))()
    assert total == pytest.approx(stats.wrapcauchy.logpdf(theta, 0.5).sum(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux limits maps")
def test_the_limit_on_maps_is_never_reached_whoever_compiles(tmp_path):
    (tmp_path / "self").symlink_to("/proc/self")
    (tmp_path / "sys/vm").mkdir(parents=True)
    script = """
import pathlib, jax, numpy as np
from jaxcirc import programs
users = jax.jit(lambda x: jax.numpy.sin(x).cumsum())
def maps(n):
    users(np.ones(n))
    return len(open("/proc/self/maps").readlines())
first = maps(2)
each = (max(map(maps, range(3, 13))) - first) / 10
limit = int(2 * first + 20 * each)
programs._PROC = pathlib.Path()
pathlib.Path("sys/vm/max_map_count").write_text(str(limit))
assert max(map(maps, range(13, 13 + int(limit / each)))) < limit
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
