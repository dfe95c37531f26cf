"""The mixture searches against restarted EM. Run it as `python -m experiments.mixture_search`."""

import argparse
import itertools
import math
from unittest import mock

import numpy as np

import jaxcirc as jc
from experiments.benchmarks.restarted_em import ssb_em, von_mises_em
from jaxcirc.models.ssb import fit as beta


def simulate(count: int, seed: int) -> list[np.ndarray]:
    """Mixtures of one to four von Mises or beta bumps. Every other one is rounded to 5 degrees."""
    rng, samples = np.random.default_rng(seed), []
    for i in range(count):
        k, n = rng.integers(1, 5), rng.integers(97, 129)
        labels = rng.choice(k, n, p=rng.dirichlet(np.full(k, 2)))
        centres, sharpness = rng.uniform(0, math.tau, k), np.exp(rng.uniform(0, 3.5, (2, k)))
        if i % 4 < 2:
            theta = rng.vonmises(centres[labels], sharpness[0, labels])
        else:
            theta = centres[labels] + math.tau * rng.beta(*np.floor(sharpness)[:, labels])
        samples.append(
            np.radians(np.rint(np.degrees(theta) / 5) % 72 * 5) if i % 2 else theta % math.tau
        )
    return samples


def longer_ssb_search(name: str, samples: list[np.ndarray]) -> np.ndarray:
    """Our own search at six times the effort, since EM alone seldom comes near it."""
    effort = {
        "CHAINS_PER_COMPONENT": 3 * beta.CHAINS_PER_COMPONENT,
        "STEPS_PER_COMPONENT": 2 * beta.STEPS_PER_COMPONENT,
    }
    with mock.patch.multiple(beta, **effort):
        return jc.fit(name, samples).loglik


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models",
        nargs="*",
        default=["vonmises:2", "vonmises:3", "vonmises:4", "ssb:2", "ssb:2+common", "ssb:3"],
    )
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--restarts", type=int, default=400, help="SSB takes 1 in 40")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    samples, rng = simulate(options.samples, options.seed), np.random.default_rng(0)
    print("| model | ours lower | by at most | ours higher | not converged |\n|" + " --- |" * 5)
    for name in options.models:
        fit = jc.fit(name, samples)
        k = fit.params["weights"].shape[-1]
        if name.startswith("ssb"):
            runs = (ssb_em(theta, k, rng, "common" in name) for theta in samples)
            peer = [max(itertools.islice(run, options.restarts // 40)) for run in runs]
            peer = np.maximum(peer, longer_ssb_search(name, samples))
        else:
            peer = [von_mises_em(theta, k, options.restarts, rng) for theta in samples]
        gain = fit.loglik - peer
        figures = (gain < -1e-3).sum(), f"{max(-gain.min(), 0):.3f}", (gain > 1e-3).sum()
        print(
            f"| {name} | " + " | ".join(map(str, (*figures, (~fit.converged).sum()))) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main()
