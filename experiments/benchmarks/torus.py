"""200 mixtures on the torus against a SciPy loop, and the wait for a first fit.

Each sample has its own three clusters. The peer is timed on some of them. It is restarted until it
is within 0.01 of our log-likelihood, which shows how many starts a loop must allow each sample.
Run this on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
from harness import draw, print_table
from torus_loop import restarts

import jaxcirc as jc

FIRST_FIT = """
import sys, time, numpy as np, jaxcirc as jc
rng, fit = np.random.default_rng(0), jc.fit
x, y = (np.r_[rng.vonmises(1, 3, 60), rng.vonmises(mu, 2, 40)] for mu in (3.5, 5))
start = time.process_time(), time.perf_counter()
fit(sys.argv[1], x if sys.argv[1].startswith("vonmises") else np.c_[x, y])
print(time.process_time() - start[0], time.perf_counter() - start[1])
"""


def timed(function: Callable[[], Any]) -> tuple[np.ndarray, Any]:
    """The seconds of CPU and of the clock, and the result."""
    start = np.array([time.process_time(), time.perf_counter()])
    result = function()
    return np.array([time.process_time(), time.perf_counter()]) - start, result


def simulate(count: int, k: int, n: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    centres, kappas = rng.uniform(0, 2 * np.pi, (2, count, k)), 2 * 15 ** rng.random((2, count, k))
    coupling = rng.uniform(-1.1, 1.1, (count, k)) * np.sqrt(kappas.prod(0))
    parts = jc.SineBivariateVonMises(*centres, *kappas, coupling)
    return draw(jc.PairMixture(rng.dirichlet([4] * k, count), parts), n).swapaxes(0, 1)


def batch(count: int, k: int, n: int, tried: int, most: int) -> None:
    pairs, model = simulate(count, k, n), f"bvmsine:{k}"
    first, fit = timed(lambda: jc.fit(model, pairs))
    ours = np.min([timed(lambda: jc.fit(model, pairs))[0] for _ in range(2)], axis=0)
    assert fit.converged.all()

    def race(place: int) -> tuple[int, float]:
        runs = islice(restarts(pairs[place], k, np.random.default_rng(place)), most)
        logliks = []
        for loglik, _ in runs:
            logliks.append(loglik)
            if loglik > fit.loglik[place] - 0.01:
                break
        return len(logliks), max(logliks) - fit.loglik[place]

    spent, found = timed(lambda: [race(place) for place in range(tried)])
    needed, gains = np.transpose(found)
    budgets = {
        "enough for every sample": needed.max(),
        "enough for nine in ten": np.quantile(needed, 0.9, method="higher"),
        "told when to stop": needed.mean(),
    }
    rows = [
        [label, f"{starts:.1f}", *(f"{x:.1f}" for x in (*peer, *ours, *(peer / ours)))]
        for label, starts in budgets.items()
        for peer in [spent / needed.sum() * starts * count]
    ]
    headings = "the peer's starts|each|peer CPU s|clock|ours CPU s|clock|ratio of CPU|of the clock"
    print_table(headings.split("|"), rows)
    print(
        f"\n{count} x {model}, n = {n}. The target is 20x. With compilation ours took {first[0]:.0f} "
        f"s of CPU and {first[1]:.0f} s of the clock. Of {tried} samples, the peer ended higher in "
        f"{(gains > 0.01).sum()}, and was still lower after {most} starts in {(gains < -0.01).sum()}."
    )


def first_fits(models: list[str]) -> None:
    def wait(model: str) -> np.ndarray:
        command = [sys.executable, "-c", FIRST_FIT, model]
        return np.array(subprocess.check_output(command, env=os.environ).split(), float)

    waits = {model: wait(model) for model in ("vonmises:2", *models)}
    rows = [
        [model, *(f"{x:.2f}" for x in (*each, *(each / waits["vonmises:2"])))]
        for model, each in waits.items()
    ]
    print_table(["first fit", "CPU s", "clock", "share of CPU (target 2)", "of the clock"], rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--peer-samples", type=int, default=50)
    options = parser.parse_args(arguments)
    if options.quick:
        batch(1, 2, 100, 1, 20)
    else:
        batch(200, 3, 400, options.peer_samples, 60)
        first_fits(["bvmsine:2", "bvmcosine:4"])


if __name__ == "__main__":
    main()
