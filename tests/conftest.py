import gc
import math
import os
import runpy
import sys

os.environ.setdefault("MPLBACKEND", "Agg")

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import jaxcirc as jc
from jaxcirc.batching import program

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
def _private_caches(tmp_path_factory):
    """Test processes share compiled code for one run, unless the user has named a cache."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kept"
    os.environ.setdefault("JAXCIRC_CACHE", str(folder))


@pytest.fixture(autouse=True)
def _machine_code_where_it_is_checked(request, monkeypatch):
    if request.node.get_closest_marker("optimised") and "drive" not in request.fixturenames:
        monkeypatch.setattr(program, "MOST_SMALL_RUNS", 0)


@pytest.fixture
def drive(monkeypatch):
    """Have "numpy" or "xla" run the small jobs from here on, however long or frequent they are."""
    may_interpret = program.Program._may_interpret

    def choose(name):
        def decide(self, size):
            return name == "numpy" if size is program.Size.SMALL else may_interpret(self, size)

        monkeypatch.setattr(program.Program, "_may_interpret", decide)
        monkeypatch.setattr(program.Program, "_budget", lambda self, size: math.inf)

    return choose


@pytest.fixture(params=["numpy", "xla"])
def driver(request, drive):
    drive(request.param)
    return request.param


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
