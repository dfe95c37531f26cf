"""Peak memory beyond the input, for many samples and for long ones. Linux only."""

import resource
import subprocess
import sys

import numpy as np
from harness import timed

import jaxcirc as jc


def measure(model: str, count: int, size: int) -> None:
    rng = np.random.default_rng(0)
    theta = np.empty((count, size))
    for rows in np.array_split(theta, 1000):
        rows[:] = rng.vonmises(4, 0.6, rows.shape)
    seconds, fit = timed(lambda: jc.fit(model, theta))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"{count:,} x {size:,}, {model}: "
        f"{(peak - theta.nbytes) / 1e6:.0f} MB beyond the input, with Python and JAX; "
        f"{seconds:.0f} s; {fit.converged.sum():,} converged"
    )


def measure_study(replications: int) -> None:
    truth = jc.ExponentiatedCardioid(1.0, 0.3, 4.0)
    seconds, _ = timed(lambda: jc.study(truth, "mle", 100, replications))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"EC study of {replications:,} replications: {peak:.0f} MB; {seconds:.0f} s")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure_study(int(sys.argv[1]))
    elif len(sys.argv) > 1:
        measure(sys.argv[1], *map(int, sys.argv[2:]))
    else:  # A process for each, since a peak never falls.
        fits = "vonmises 1000000 100", "ec 1000000 100", "ssb:3 1 100000", "kde 1 1000000"
        for case in (*fits, "100000", "1000000"):
            subprocess.run([sys.executable, __file__, *case.split()], check=True)
