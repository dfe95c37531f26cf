"""How often the joint fit of three von Mises parts ends below many SciPy starts.

Half of the samples come from the model. The others have two clusters, which it cannot describe.
"""

import argparse
import math

import jax
import numpy as np
from scipy import optimize, special, stats

import jaxcirc as jc


def loss(x: np.ndarray, pairs: np.ndarray) -> float:
    """In the plane of each part's kappa e^(i mu), at q = 1."""
    mu, kappa = np.arctan2(x[1::2], x[::2]), np.hypot(x[1::2], x[::2]) + 1e-12
    levels = stats.vonmises.cdf(np.vstack([[0, 0], pairs]) - mu[:2], kappa[:2])
    angles = np.column_stack([pairs, math.tau * (levels[1:] - levels[0]) @ [1, -1]])
    logs = kappa * (np.cos(angles - mu) - 1) - np.log(special.i0e(kappa))
    return 2 * len(pairs) * math.log(math.tau) - logs.sum()


def multistart(pairs: np.ndarray, starts: int, rng: np.random.Generator) -> float:
    means = np.exp(1j * pairs).mean(0)
    own = means * (2 - abs(means) ** 2) / (1 - abs(means) ** 2)
    best = -math.inf
    for _ in range(starts):
        noise = rng.normal(size=2) + 1j * rng.normal(size=2)
        z = own * np.exp(rng.normal(0, 0.6, 2)) + 0.7 * noise * np.sqrt(1 + abs(own))
        x = np.r_[z.view(float), rng.normal(size=2)]
        best = max(
            best, -optimize.minimize(loss, x, (pairs,), "L-BFGS-B", bounds=[(-40, 40)] * 6).fun
        )
    return best


def simulate(count: int, n: int, rng: np.random.Generator) -> np.ndarray:
    mu, kappa = rng.uniform(0, math.tau, (3, count)), np.exp(rng.uniform(-2, 2, (3, count)))
    truth = jc.Circula(*map(jc.VonMises, mu, kappa), rng.choice([1, -1], count))
    with jax.enable_x64(True):
        pairs = np.array(truth.sample(jax.random.key(rng.integers(2**31)), (n,))).swapaxes(0, 1)
    centres = rng.uniform(0, math.tau, (count, 1, 2)) * (rng.random((count, n, 1)) < 0.35)
    pairs[::2] = (centres + rng.vonmises(1, 6, pairs.shape))[::2]
    return pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30)
    parser.add_argument("--starts", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("n, samples, converged, ours lower, by at most, ours higher")
    for n in (12, 25, 100):
        pairs = simulate(options.samples, n, rng)
        fit = jc.fit(
            jc.models.circula(q=1),
            np.pad(pairs, [(0, 0), (0, 100 - n), (0, 0)], constant_values=np.nan),
        )
        gain = fit.loglik - [multistart(each, options.starts, rng) for each in pairs]
        counts = len(gain), fit.converged.sum(), (gain < -1e-3).sum()
        print(n, *counts, f"{max(-gain.min(), 0):.3f}", (gain > 1e-3).sum(), sep=", ", flush=True)


if __name__ == "__main__":
    main()
