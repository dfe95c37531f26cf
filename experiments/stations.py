"""A loop over stations of different sizes, as a service runs one. Memory must stay flat.

Each station is fitted, and its distribution then gives a log density, a cdf and draws.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

import jaxcirc as jc
from jaxcirc.programs import count_maps


def resident_megabytes() -> float:
    """NaN where the system does not say."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split("VmRSS:")[1].split()[0]) / 1024


def visit(count: int, models: list[str], seed: int = 0) -> Iterator[int]:
    """Yield the number of stations done. No two have the same size."""
    rng = np.random.default_rng(seed)
    for station, n in enumerate((20 + rng.permutation(count)).tolist()):
        theta = rng.vonmises(rng.uniform(-np.pi, np.pi), rng.uniform(1, 5), n)
        fit = jc.fit(models[station % len(models)], theta)
        logs, levels = np.asarray(fit.dist.log_prob(theta)), np.asarray(fit.dist.cdf(theta))
        draws = np.asarray(fit.dist.sample(jax.random.key(station), (n,)))
        np.testing.assert_allclose(logs.sum(), fit.loglik, rtol=1e-4, atol=1e-3)
        assert levels.shape == draws.shape == (n,)
        yield station + 1


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=2000)
    parser.add_argument("--models", default="vonmises,wrappedcauchy,ec", help="Taken in turn.")
    options = parser.parse_args(arguments)
    print("| stations | resident MB | memory maps | CPU s |\n| --- | --- | --- | --- |")
    for done in visit(options.stations, options.models.split(",")):
        if done % max(options.stations // 10, 1) == 0:
            figures = done, resident_megabytes(), count_maps()[0], time.process_time()
            print("| " + " | ".join(f"{each:.0f}" for each in figures) + " |", flush=True)


if __name__ == "__main__":
    main()
