"""Warm batches against those of a released commit, in one run. The two take turns.

Run it in a git checkout, on an idle machine.
"""

import argparse
import io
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

import numpy as np

ROOT = Path(__file__).parents[2]


def cases() -> dict[str, tuple[str, np.ndarray]]:
    from harness import draw

    import jaxcirc as jc

    bell, two = jc.VonMises(1, 2), jc.Mixture([0.6, 0.4], jc.VonMises([1, 4], [4, 2]))
    truths = [
        ("ec", jc.ExponentiatedCardioid(1.047, 0.3, 4), 5000),
        ("ec", jc.ExponentiatedCardioid(4.189, 0.3, 1), 5000),
        ("vonmises", bell, 20_000),
        ("cardioid", jc.Cardioid(1, 0.3), 5000),
        ("wrappedcauchy", jc.WrappedCauchy(1, 0.6), 5000),
        ("wrappednormal", bell, 1000),
        ("cartwright", bell, 1000),
        ("jonespewsey", jc.JonesPewsey(1, 2, -0.5), 1000),
        ("katojones", jc.KatoJones(1, 0.8, 0.5, 0.7), 1000),
        ("generalisedvonmises", two, 1000),
        ("sineskewed-vonmises", bell, 1000),
        ("vonmises:2", two, 1000),
        ("vonmises:2+uniform", two, 1000),
        ("ssb:2", two, 4),
        ("circula", jc.Circula(bell, bell, bell), 1000),
    ]
    return {
        f"{count:,} x {model} of {truth!r:.45}": (model, draw(truth, count, 100))
        for model, truth, count in truths
    }


def time_fit(source: str, model: str, theta: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Seconds by the clock and on the CPU, and the log-likelihoods of the ranked fits."""
    sys.path.insert(0, source)
    import jaxcirc as jc

    assert jc.__file__.startswith(source)
    clock, cpu = time.perf_counter(), time.process_time()
    fit = jc.fit(model, theta)
    seconds = time.perf_counter() - clock, time.process_time() - cpu
    return *seconds, np.where(fit.converged, fit.loglik, np.nan)


def race(workers: dict[str, ProcessPoolExecutor], turns: int, *case: object) -> list[str]:
    runs = [
        [worker.submit(time_fit, source, *case).result() for source, worker in workers.items()]
        for _ in range(turns + 1)
    ]
    (old_first, *_, old_loglik), (new_first, *_, new_loglik) = runs[0]
    old, new = np.median([[run[:2] for run in turn] for turn in runs[1:]], axis=0)
    gain = new_loglik - old_loglik
    ratios = (f"{ratio:.2f}x" for ratio in (*(new / old), new_first / old_first))
    return [f"{old[0]:.3g}", *ratios, str(np.sum(gain > 1e-3)), str(np.sum(gain < -1e-3))]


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
    parser.add_argument("--turns", type=int, default=7)
    parser.add_argument("--models", nargs="*")
    options = parser.parse_args()
    with checkout(options.commit) as released:
        workers = {
            str(source): ProcessPoolExecutor(1, get_context("spawn")) for source in (released, ROOT)
        }
        rows = (
            [name, *race(workers, options.turns, model, theta)]
            for name, (model, theta) in cases().items()
            if not options.models or model in options.models
        )
        headings = "case", "released s", "time", "CPU time", "first call", "higher", "lower"
        print_table(headings, rows)
        for worker in workers.values():
            worker.shutdown()


if __name__ == "__main__":
    main()
