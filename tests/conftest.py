import gc
import os
import runpy
import sys

os.environ.setdefault("MPLBACKEND", "Agg")

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import jaxcirc as jc

RESEEDING = os.path.join(os.path.dirname(__file__), "reseeding.py")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(100_000, 20, 100)  # Tracing makes millions of objects, and frees few.


def pytest_addoption(parser):
    parser.addoption("--quick-compile", action="store_true", help="Skip LLVM's optimiser.")
    parser.addoption("--reseed", type=int, default=0, help="Shift every seed, to expose luck.")


def pytest_configure(config):
    """Most tests run each kernel once, so that compiling it is nearly all of their time."""
    if config.getoption("--quick-compile"):
        flags = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
        if jax.__version_info__ < (0, 11):  # XLA aborts on a flag that it no longer has.
            flags += " --xla_cpu_use_fusion_emitters=false"
        os.environ["XLA_FLAGS"] = f"{flags} {os.environ.get('XLA_FLAGS', '')}"
    if shift := config.getoption("--reseed"):
        runpy.run_path(RESEEDING)["shift_seeds"](shift)
        settings.register_profile("unseeded", settings.get_profile("seeded"), derandomize=False)
        settings.load_profile("unseeded")


@pytest.fixture
def same_seeds(request):
    """Code that gives another process this one's `--reseed`."""
    shift = request.config.getoption("--reseed")
    return f"import runpy\nrunpy.run_path({RESEEDING!r})['shift_seeds']({shift})\n"


@pytest.fixture(scope="session", autouse=True)
def _private_compilation_cache(tmp_path_factory):
    """Test processes share compiled code for one run, unless the user has named a cache."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    chosen = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    jax.config.update("jax_compilation_cache_dir", chosen)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    """Matplotlib warns at the 21st, in whichever test happens to make it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def morning():
    return np.radians(jc.datasets.load("milwaukee")["morning"].to_numpy())


@pytest.fixture(scope="session")
def turtles():
    return np.radians(jc.datasets.load("turtles")["direction"].to_numpy())


@pytest.fixture(scope="session")
def icu():
    times = jc.datasets.load("icu")["time"]
    return np.array([int(time[:-3]) + int(time[-2:]) / 60 for time in times]) * np.pi / 12


@pytest.fixture
def compilations():
    """The names of the functions that JAX lowers from here on."""
    names = []

    def listen(event, duration, fun_name="", **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)
