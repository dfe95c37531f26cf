"""Warm batches against those of a released commit, in one run. The two take turns.

Run it in a git checkout, on an idle machine.
"""

import argparse
import io
import math
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parents[2]


class Case(NamedTuple):
    model: str
    theta: np.ndarray | None
    """None for a study."""
    method: str | None = None
    target: str = ""


def cases() -> dict[str, Case]:
    """Those of the other benchmarks, with their targets, and then other models."""
    from harness import draw

    import jaxcirc as jc

    def batch(truth: object, count: int = 1000, size: int = 100) -> np.ndarray:
        return draw(truth, count, size)

    bell, two = jc.VonMises(1, 2), jc.Mixture([0.6, 0.4], jc.VonMises([1, 4], [4, 2]))
    apart = batch(jc.Mixture([0.6, 0.4], jc.VonMises([1, 3.5], [4, 6])), size=200)
    parts = jc.VonMises(math.pi / 2, 3.0), jc.VonMises(math.pi / 4, 5.0), jc.VonMises(math.pi, 2.0)
    pairs, circula = batch(jc.Circula(*parts, -1)), "circula(q=-1)"
    ecs = jc.ExponentiatedCardioid(1.047, 0.3, 4), jc.ExponentiatedCardioid(4.189, 0.3, 1)
    shaped = batch(jc.JonesPewsey(1, 2, -0.5)), batch(jc.KatoJones(1, 0.8, 0.5, 0.7))
    rivals = batch(jc.Cardioid(1, 0.3), 5000), batch(jc.WrappedCauchy(1, 0.6), 5000)
    return {
        "5,000 x `ec`, β = 4": Case("ec", batch(ecs[0], 5000), target="2.2x"),
        "5,000 x `ec`, β = 1": Case("ec", batch(ecs[1], 5000), target="2.2x"),
        "1,000 x `vonmises:2`, n = 200": Case("vonmises:2", apart, target="5x"),
        "5,000 x `cardioid`": Case("cardioid", rivals[0], target="2x"),
        "5,000 x `wrappedcauchy`": Case("wrappedcauchy", rivals[1], target="2x"),
        "1,000 x `jonespewsey`": Case("jonespewsey", shaped[0], target="3x"),
        "1,000 x `circula`, two-step": Case(circula, pairs, "two_step", "1.5x"),
        "1,000 x `circula`, joint": Case(circula, pairs, target="2.5x"),
        "an EC study of 5,000": Case("ec", None, "mle", "2.5x"),
        "20,000 x `vonmises`": Case("vonmises", batch(bell, 20_000)),
        **{
            f"1,000 x `{name}`": Case(name, batch(bell))
            for name in ("wrappednormal", "projectednormal", "cartwright", "sineskewed-vonmises")
        },
        "1,000 x `katojones`": Case("katojones", shaped[1]),
        **{
            f"1,000 x `{name}`": Case(name, batch(two))
            for name in ("generalisedvonmises", "vonmises:2", "vonmises:2+uniform")
        },
        "4 x `ssb:2`": Case("ssb:2", batch(two, 4)),
    }


def time_job(
    source: str, model: str, theta: np.ndarray | None, method: str | None
) -> tuple[float, float, np.ndarray]:
    """Seconds by the clock and on the CPU, and the log-likelihoods of the ranked fits."""
    sys.path.insert(0, source)
    import jaxcirc as jc

    assert jc.__file__.startswith(source)
    clock, cpu = time.perf_counter(), time.process_time()
    if theta is None:
        jc.study(jc.ExponentiatedCardioid(math.pi / 3, 0.3, 4.0), [method], [100], 5000)
        return time.perf_counter() - clock, time.process_time() - cpu, np.zeros(0)
    fit = jc.fit(model, theta, method=method)
    seconds = time.perf_counter() - clock, time.process_time() - cpu
    return *seconds, np.where(fit.converged, fit.loglik, -np.inf)


def race(workers: dict[str, ProcessPoolExecutor], seconds: float, case: Case) -> list[str]:
    def turn() -> list[tuple]:
        jobs = (worker.submit(time_job, source, *case[:3]) for source, worker in workers.items())
        return [job.result() for job in jobs]

    (old_first, *_, old_loglik), (new_first, *_, new_loglik) = turn()
    turns, end = [], time.perf_counter() + seconds
    while len(turns) < 5 or time.perf_counter() < end:
        turns.append([run[:2] for run in turn()])
    old, new = np.median(turns, axis=0)
    ratios = (f"{ratio:.2f}x" for ratio in (*(old / new), old_first / new_first))
    moved = (new_loglik > old_loglik + 1e-3).sum(), (new_loglik < old_loglik - 1e-3).sum()
    return [f"{old[0]:.3g}", *ratios, case.target, *map(str, moved)]


@contextmanager
def checkout(commit: str) -> Iterator[str]:
    """A folder that holds the package as it was."""
    command = ["git", "archive", commit, "jaxcirc"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield folder


def main() -> None:
    from harness import print_table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="f922b5b")
    parser.add_argument("--seconds", type=float, default=4, help="of turns, for each case")
    parser.add_argument("--models", nargs="*")
    options = parser.parse_args()
    with checkout(options.commit) as released:
        workers = {
            str(source): ProcessPoolExecutor(1, get_context("spawn")) for source in (released, ROOT)
        }
        rows = (
            [name, *race(workers, options.seconds, case)]
            for name, case in cases().items()
            if not options.models or case.model in options.models
        )
        headings = "case", "released s", "speed-up", "by CPU time", "first call", "target"
        print_table([*headings, "higher", "lower"], rows)
        for worker in workers.values():
            worker.shutdown()


if __name__ == "__main__":
    main()
