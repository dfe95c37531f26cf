"""How often 95% intervals hold the truth. Run it as `python -m experiments.coverage`."""

import argparse
import math

import jax
import numpy as np

import jaxcirc as jc
from experiments.reporting import print_table
from jaxcirc.distributions import Family

TRUTHS = {
    "vonmises": jc.VonMises(mu=1.0, kappa=2.0),
    "ec": jc.ExponentiatedCardioid(mu=0.7, rho=0.2, beta=4.0),
    "katojones": jc.KatoJones(mu=1.0, strength=0.8, rho=0.5, lam=0.7),
}
METHODS = ("wald", "profile", "bootstrap")


def coverage(truth: Family, size: int, count: int, method: str, seed: int = 0) -> dict[str, float]:
    """For each parameter, among the fits that converged. One with no interval counts as a miss."""
    with jax.enable_x64(True):
        fit = jc.fit(type(truth), np.asarray(truth.sample(jax.random.key(seed), (count, size))))
    found = {}
    for name, (low, high) in fit.confint(0.95, method, replications=199).items():
        value = getattr(truth, name)
        if truth.domains[name].is_direction:
            value = low + (value - low) % math.tau
        found[name] = float(np.mean(((low <= value) & (value <= high))[fit.converged]))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--size", type=int, default=30)
    options = parser.parse_args()
    rows = []
    for truth in TRUTHS.values():
        found = [coverage(truth, options.size, options.samples, method) for method in METHODS]
        cells = (", ".join(f"{share:.2f}" for share in each.values()) for each in found)
        rows.append([truth, *cells])
    print_table(f"Coverage at n = {options.size}", ["truth", *METHODS], rows)


if __name__ == "__main__":
    main()
