"""Peak memory beyond the input, for a million samples of 100. Linux only."""

import resource
import subprocess
import sys

import numpy as np
from harness import timed

import jaxcirc as jc


def measure(model: str) -> None:
    rng = np.random.default_rng(0)
    theta = np.empty((10**6, 100))
    for rows in np.split(theta, 1000):
        rows[:] = rng.vonmises(4, 0.6, rows.shape)
    seconds, fit = timed(lambda: jc.fit(model, theta))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"{model}: {(peak - theta.nbytes) / 1e6:.0f} MB beyond the input, with Python and JAX; "
        f"{seconds:.0f} s; {fit.converged.sum():,} converged"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:  # A process for each, since a peak never falls.
        for name in ("vonmises", "ec"):
            subprocess.run([sys.executable, __file__, name], check=True)
