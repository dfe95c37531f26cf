"""What one process has made serves the next, which gets the same digits."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json, sys, warnings
import jax, numpy as np
import jaxcirc as jc

warnings.simplefilter("ignore")
before, made = dict(jax.config.values), []
def hear(event, seconds, fun_name="", **_):
    if "/compile/" in event:
        made.append(fun_name)
jax.monitoring.register_event_duration_secs_listener(hear)
rng, n = np.random.default_rng(int(sys.argv[1])), 100 + int(sys.argv[1])
theta = np.where(np.arange(n) < 60, rng.vonmises(1, 4, n), rng.vonmises(4, 2, n))
pairs = np.c_[theta, theta + rng.vonmises(0, 2, n)]
found = [float(np.sum(eval(job))) for job in sys.argv[2:]]
assert dict(jax.config.values) == before
print(json.dumps([found, made]))
"""
EVERYDAY = [
    "jc.fit('ec', theta).loglik",
    "jc.fit('vonmises:2', theta).loglik",
    "jc.fit('vonmises', np.tile(theta, (100, 1))).loglik",
    "jc.describe(theta)['std']",
    "jc.WrappedCauchy(1.0, 0.5).cdf(theta[:50]).tolist()",
]
OTHERS = [
    "jc.fit('circula', pairs).loglik",
    "jc.fit('ssb:2', theta).loglik",
    "jc.fit('sineskewed-vonmises', theta).loglik",
    "jc.fit('kde', theta).loglik",
    "jc.fit('cardioid', theta).gof(99).watson",
    "jc.fit('cardioid', theta).confint(method='bootstrap', replications=99)['rho']",
    "jc.posterior('vonmises', theta, draws=50, warmup=50).draws['mu']",
    # Its dense mass matrix needs LAPACK, which loading a program does not set up.
    "jc.posterior('vonmises:2', theta, draws=20, warmup=20).draws['mu']",
]


def start(folder, seed, jobs, **variables):
    command = [sys.executable, "-c", SCRIPT, str(seed), *jobs]
    environment = os.environ | {"JAXCIRC_CACHE": str(folder)} | variables
    return subprocess.Popen(command, env=environment, stdout=-1, stderr=-1, text=True)


def finish(process):
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    return json.loads(output)


@pytest.mark.parametrize("jobs", [EVERYDAY, pytest.param(OTHERS, marks=pytest.mark.slow)])
def test_a_later_process_traces_and_compiles_nothing(tmp_path, jobs):
    found, made = finish(start(tmp_path, 0, jobs))
    assert made
    again, other = start(tmp_path, 0, jobs), start(tmp_path, 7, jobs)
    assert finish(again) == [found, []]
    assert finish(other)[1] == []


@pytest.mark.slow
def test_two_processes_at_once_and_damaged_entries_cost_only_time(tmp_path):
    jobs = EVERYDAY[2:]
    (found, _), (twin, _) = map(finish, [start(tmp_path, 0, jobs) for _ in range(2)])
    assert twin == found
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-20])
    mended, made = finish(start(tmp_path, 0, jobs))
    assert (mended, bool(made)) == (found, True)
    assert finish(start(tmp_path, 0, jobs)) == [found, []]


def test_a_users_family_is_kept_and_never_taken_for_another_of_its_name(tmp_path):
    def job(mu):
        density = f"lambda t, k: k * jax.numpy.cos(t - {mu})"
        return [f"jc.fit(jc.family('own', {density}, k=jc.domains.Positive()), theta).loglik"]

    found, made = finish(start(tmp_path, 0, job(1)))
    (again, remade), (other, _) = map(finish, [start(tmp_path, 0, job(mu)) for mu in (1, 1.1)])
    assert again == found != other
    assert "estimate_family" in set(made) - set(remade)  # Its definition is checked each time.


def test_it_works_beside_jaxs_own_cache(tmp_path):
    jobs = ["jc.WrappedCauchy(1.0, 0.5).log_prob(np.resize(theta, 5000)).tolist()"]
    jaxs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    # The second process is given code by JAX, and the third reads whatever the second kept.
    found = [finish(start(tmp_path / name, 0, jobs, **jaxs))[0] for name in ("a", "b", "b")]
    assert found[1:] == found[:2]
