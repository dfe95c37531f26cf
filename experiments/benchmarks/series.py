"""Hidden Markov models: a batch against SciPy and numba, one long series, and the first fit.

Run it on an idle machine.
"""

import argparse
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

if __name__ == "__main__":  # Idle BLAS threads can slow the peer tenfold.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np
from harness import print_table
from scipy import optimize, special

import jaxcirc as jc

EQUAL = 0.01
"""How far below our log-likelihood the peer's may be."""
MOST_STARTS = 30
CHILD = """
import resource, sys, time
import numpy as np
import jaxcirc as jc
rng, n, fit = np.random.default_rng(0), int(sys.argv[2]), jc.fit
state = np.cumsum(rng.random(n) < 0.12) % 2
theta = rng.vonmises(1 + 2 * state, 4 - 2 * state)
for _ in range(int(sys.argv[3])):
    start = time.process_time(), time.perf_counter()
    assert fit(sys.argv[1], theta).converged
    print(time.process_time() - start[0], time.perf_counter() - start[1])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def simulate(count: int, n: int) -> np.ndarray:
    rng, stay = np.random.default_rng(0), np.array([0.9, 0.8])
    states = np.zeros((count, n), int)
    states[:, 0] = rng.random(count) < 1 / 3
    for t in range(1, n):
        states[:, t] = states[:, t - 1] ^ (rng.random(count) > stay[states[:, t - 1]])
    return rng.vonmises(np.array([1.0, 3.0])[states], np.array([4.0, 2.0])[states])


@numba.njit(fastmath=True)
def forward(x: np.ndarray, log_i0e: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> float:
    """Two directions, two log concentrations, and the logits of staying and of the first state."""
    kappa, chances = np.exp(x[2:4]), 1 / (1 + np.exp(-x[4:]))
    along, across, offset = kappa * np.cos(x[:2]), kappa * np.sin(x[:2]), kappa + log_i0e
    first, total = chances[2], 0.0
    for t in range(len(cos)):
        a = first * math.exp(along[0] * cos[t] + across[0] * sin[t] - offset[0])
        b = (1 - first) * math.exp(along[1] * cos[t] + across[1] * sin[t] - offset[1])
        total += math.log(a + b + 1e-300)
        first = (a * chances[0] + b * (1 - chances[1])) / (a + b + 1e-300)
    return total - len(cos) * math.log(math.tau)


def restarts(theta: np.ndarray) -> Iterator[float]:
    """The maximum that L-BFGS-B reaches from each random start."""
    rng, waves = np.random.default_rng(1), (np.cos(theta), np.sin(theta))
    bounds = [(None, None)] * 2 + [(-5, 6)] * 2 + [(-20, 20)] * 3

    def loss(x: np.ndarray) -> float:
        return -forward(x, np.log(special.i0e(np.exp(x[2:4]))), *waves)

    while True:
        start = np.r_[rng.choice(theta, 2), rng.uniform(0, 1.5, 2), rng.uniform(0.5, 2.5, 2), 0]
        yield -optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds).fun


def clocks(function: Callable[[], Any]) -> np.ndarray:
    """CPU seconds, and those on the clock."""
    start = np.array([time.process_time(), time.perf_counter()])
    function()
    return np.array([time.process_time(), time.perf_counter()]) - start


def batch(count: int, n: int, peer_samples: int) -> None:
    theta = simulate(count, n)
    fit = jc.fit("hmm:2", theta)
    assert fit.converged.all()
    ours = np.min([clocks(lambda: jc.fit("hmm:2", theta)) for _ in range(5)], axis=0)
    next(restarts(theta[0]))
    needed, gains = [], []

    def run_peer() -> None:
        for series, target in zip(theta[:peer_samples], fit.loglik, strict=False):
            for starts, loglik in enumerate(restarts(series), 1):
                if loglik > target - EQUAL or starts == MOST_STARTS:
                    needed.append(starts)
                    gains.append(target - loglik)
                    break

    per_start = clocks(run_peer) / sum(needed)
    cases = {
        "as many as 95% of the series need": np.quantile(needed, 0.95, method="higher"),
        "only until it reaches our optimum": np.mean(needed),
        "one": 1,
    }
    rows = [
        [case, f"{starts:.3g}", f"{np.mean(np.array(needed) <= starts) if i != 1 else 1:.0%}"]
        + [f"{each:.3g}" for each in (peer[0], ours[0])]
        + [f"{ratio:.0f}x" for ratio in peer / ours]
        for i, (case, starts) in enumerate(cases.items())
        for peer in [count * starts * per_start]
    ]
    headings = "the peer's starts", "starts", "equal optima", "peer CPU s", "ours CPU s"
    print_table([*headings, "ratio of CPU", "ratio on the clock"], rows)
    print(f"\n{count} series of {n}. The target is 20x. Our least gain is {min(gains):.0e}.")


def in_new_process(model: str, n: int, calls: int) -> list[float]:
    """The last call's CPU seconds and those on the clock, and the peak memory in GB."""
    command = [sys.executable, "-c", CHILD, model, str(n), str(calls)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [float(each) for each in output.split()[-3:]]


def lengths(sizes: list[int]) -> None:
    rows = (
        [f"{n:,}", f"{cpu:.3g}", f"{clock:.3g}", f"{1e6 * cpu / n:.2f}", f"{memory:.2f}"]
        for n in sizes
        for cpu, clock, memory in [in_new_process("hmm:2", n, 2)]
    )
    print_table(["angles", "CPU s", "clock s", "CPU µs an angle", "peak GB"], rows)


def first_fits(n: int) -> None:
    times = {name: in_new_process(name, n, 1)[:2] for name in ("vonmises:2", "hmm:2", "markov")}
    rows = (
        [name, f"{cpu:.2f}", f"{clock:.2f}", f"{cpu / times['vonmises:2'][0]:.1f}x"]
        for name, (cpu, clock) in times.items()
    )
    print_table([f"first fit of {n}", "CPU s", "clock s", "against vonmises:2"], rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["batch", "lengths", "first"])
    parser.add_argument("--peer-samples", type=int, default=100)
    parser.add_argument("--quick", action="store_true", help="A tiny batch, to see that it runs.")
    options = parser.parse_args(arguments)
    if options.quick:
        batch(1, 100, 1)
        return
    if options.only in (None, "batch"):
        batch(200, 500, options.peer_samples)
    if options.only in (None, "lengths"):
        lengths([250_000, 1_000_000])
    if options.only in (None, "first"):
        first_fits(500)


if __name__ == "__main__":
    main()
