"""Whether the search finds the best mixture on the torus.

`python -m experiments.torus_search` compares it with restarts in SciPy, on simulated mixtures.
With `--file`, it fits a CSV of two columns of radians instead, as given and after moving the zeros.
The reference values are for the backbone angles of the protein 8TIM, from up to 1,000 starts.
"""

import argparse
from itertools import islice

import jax
import numpy as np

import jaxcirc as jc
from experiments.benchmarks.torus_loop import restarts
from experiments.reporting import print_table

REFERENCES = {
    "bvmsine": (-1293.418, -945.160, -851.996, -800.048),
    "bvmcosine": (-1325.521, -943.876, -849.829, -801.849),
}


def simulate(rng: np.random.Generator, k: int, n: int) -> np.ndarray:
    """From clusters that may overlap. One in four is bimodal."""
    kappas = 1.5 * 20 ** rng.random((2, k))
    coupling = rng.uniform(-1, 1, k) * np.sqrt(kappas.prod(0))
    coupling = np.where(rng.random(k) < 0.25, np.sign(coupling) * 1.5 * kappas.max(0), coupling)
    parts = jc.SineBivariateVonMises(*rng.uniform(0, 2 * np.pi, (2, k)), *kappas, coupling)
    with jax.enable_x64(True):
        truth = jc.PairMixture(rng.dirichlet([4] * k), parts)
        return np.asarray(truth.sample(jax.random.key(rng.integers(2**31)), (n,)))


def gains(k: int, count: int, n: int, starts: int, seed: int) -> np.ndarray:
    """Our log-likelihood less the best restart's whose components each hold ten pairs."""
    rng = np.random.default_rng(seed)
    samples = [simulate(rng, k, n) for _ in range(count)]
    ours = [jc.fit(f"bvmsine:{k}", pairs).loglik for pairs in samples]
    runs = np.array([[*islice(restarts(pairs, k, rng), starts)] for pairs in samples])
    return ours - np.where(runs[..., 1] * n >= 10, runs[..., 0], -np.inf).max(1)


def check_file(path: str, turns: int, seed: int) -> None:
    pairs, rng = np.loadtxt(path, delimiter=",", skiprows=1), np.random.default_rng(seed)
    moved = [(-1) ** turn * pairs + rng.uniform(0, 2 * np.pi, 2) for turn in range(turns)]
    rows = []
    for name, references in REFERENCES.items():
        for k, reference in enumerate(references, 1):
            model = name if k == 1 else f"{name}:{k}"
            ours, *others = (jc.fit(model, each % (2 * np.pi)).loglik for each in (pairs, *moved))
            figures = (f"{each:.3f}" for each in (reference, ours, min(others)))
            rows.append(
                [f"`{model}`", *figures, "yes" if min(ours, *others) >= reference else "no"]
            )
    print_table(path, ["model", "reference", "ours", "least when moved", "reached"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file")
    parser.add_argument("--turns", type=int, default=2)
    parser.add_argument("--components", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--samples", type=int, default=15)
    parser.add_argument("--starts", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.file:
        check_file(options.file, options.turns, options.seed)
        return
    rows = []
    for k in options.components:
        found = gains(k, options.samples, 250, options.starts, options.seed)
        rows.append([k, (found > 0.01).sum(), (found < -0.01).sum(), f"{found.min():.2f}"])
    title = f"Of {options.samples} samples of 250, against {options.starts} restarts"
    print_table(title, ["components", "ours higher", "ours lower", "least gain"], rows)


if __name__ == "__main__":
    main()
