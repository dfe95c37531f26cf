"""The first call in a new process with nothing kept, against a released commit's.

Each job runs in a process of its own, on one sample of 100. Imports are not timed. The work is the
number of StableHLO operations in all that the job compiles. Run this in a git checkout, on an
idle machine.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import print_table
from release import ROOT, checkout

SCRIPT = """
import sys, time, warnings
sys.path.insert(0, sys.argv[1])
import jax, jax.numpy as jnp, numpy as np, numpyro, numpyro.distributions as nd
from numpyro.infer import MCMC, NUTS
from numpyro.infer.reparam import CircularReparam
import jaxcirc as jc

warnings.simplefilter("ignore")
jax.config.update("jax_enable_x64", True)
jc.fit, jc.compare, jc.mle, jc.posterior, getattr(jc, "family", None)
rng = np.random.default_rng(int(sys.argv[2]))
theta = np.r_[rng.vonmises(1, 3, 60), rng.vonmises(3.5, 2, 40)]
pairs = np.c_[theta, theta + rng.vonmises(1, 2, 100)] % (2 * np.pi)
slope = jax.grad(lambda pairs: jc.mle("circula", pairs).params["binding_kappa"])

def own():
    d = jc.domains
    return jc.family(
        "own", lambda t, mu, k, nu: k * jnp.cos(t - mu + nu * jnp.sin(t - mu)),
        mu=d.Direction(), k=d.Positive(), nu=d.Between(-1, 1))

def plain_numpyro():
    def model(theta):
        with numpyro.handlers.reparam(config={"mu": CircularReparam()}):
            mu = numpyro.sample("mu", nd.VonMises(0.0, 1e-6))
        kappa = numpyro.sample("kappa", nd.Exponential(0.1))
        numpyro.sample("theta", nd.VonMises(mu, kappa), obs=theta)

    run = MCMC(NUTS(model), num_warmup=1000, num_samples=1000, num_chains=4,
               chain_method="vectorized", progress_bar=False)
    run.run(jax.random.key(0), theta)
    return run.get_samples()

start = time.perf_counter()
jax.block_until_ready(eval(sys.argv[3]))
print(time.perf_counter() - start)
"""


def fit(model: str) -> str:
    return f"jc.fit({model!r}, theta)"


# Our job, the job that it is measured against if that is another, and the target.
JOBS: dict[str, tuple[str, str | None, str]] = {
    "ec": (fit("ec"), None, "0.33"),
    "jonespewsey": (fit("jonespewsey"), None, "0.2"),
    "own family": ("jc.fit(own(), theta)", fit("jonespewsey"), "0.2"),
    "vonmises:2": (fit("vonmises:2"), None, "0.2"),
    "ssb:2": (fit("ssb:2"), None, "0.33"),
    "circula": ("jc.fit('circula', pairs)", None, "0.2"),
    "compare": ("jc.compare(list(jc.distributions.FAMILIES), theta)", None, "0.2"),
    "grad": ("slope(pairs)", None, "0.33"),
    "jit of grad": ("jax.jit(slope)(pairs)", None, "0.33"),
    "posterior": ("jc.posterior('vonmises', theta)", "plain_numpyro()", "1"),
    "ssb:1-4": ("jc.compare('ssb:1-4', theta)", None, ""),
    "gof": ("jc.fit('vonmises', theta).gof()", None, ""),
    "plot": ("jc.fit('jonespewsey', theta).plot()", None, ""),
    "cdf": ("jc.JonesPewsey(1.0, 2.0, -0.5).cdf(theta)", None, ""),
}


def measure(source: str, job: str) -> tuple[float, int, float]:
    """The first process's seconds and operations, and the seconds of one with another sample."""
    with tempfile.TemporaryDirectory() as kept, tempfile.TemporaryDirectory() as dump:
        environment = os.environ | {
            "JAXCIRC_CACHE": kept,
            "JAX_DUMP_IR_TO": dump,
            "JAX_INCLUDE_DEBUG_INFO_IN_DUMPS": "false",
            "MPLBACKEND": "Agg",
        }
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)

        def seconds(seed: int) -> float:
            command = [sys.executable, "-c", SCRIPT, source, str(seed), job]
            return float(subprocess.check_output(command, env=environment))

        first, count = seconds(0), operations(dump)
        is_kept = source == str(ROOT) and "slope" not in job  # The user's own program is not.
        return first, count, seconds(1) if is_kept else np.nan


def operations(folder: str) -> int:
    """In the programs that `JAX_DUMP_IR_TO` has written."""
    texts = (path.read_text() for path in Path(folder).rglob("*.mlir"))
    return sum(len(re.findall(r"\bstablehlo\.\w+", text)) for text in texts)


def rows(released: str, names: list[str], turns: int) -> Iterator[list[str]]:
    for name in names:
        job, rival, target = JOBS[name]
        sides = (released, rival or job), (str(ROOT), job)
        runs = [[measure(*side) for side in sides] for _ in range(turns)]
        (old, before, _), (new, after, later) = np.median(runs, axis=0)
        work = [f"{before:,.0f}", f"{after:,.0f}", f"{after / before:.2f}"]
        yield [name, *work, f"{old:.1f}", f"{new:.2f}", f"{new / old:.2f}", target, f"{later:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="f922b5b")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--jobs", nargs="*", choices=list(JOBS), default=list(JOBS))
    options = parser.parse_args()
    headings = "job|operations then|now|share|seconds then|now|share|target|a later process"
    with checkout(options.commit) as released:
        print_table(headings.split("|"), rows(released, options.jobs, options.turns))


if __name__ == "__main__":
    main()
