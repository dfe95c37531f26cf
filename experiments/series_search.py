"""How often a hidden Markov model's search ends below the best of many restarts of EM.

Run `python -m experiments.series_search`. The series are simulated from one to four states of all
kinds of overlap and persistence, so that many are fitted with too few states or too many.
"""

import argparse
import math

import numba
import numpy as np

import jaxcirc as jc
from experiments.reporting import print_table

LEAST_ROWS = 5
"""A restart with a state of fewer rows has found a chance bunch of angles, and does not count."""


def simulate(rng: np.random.Generator, k: int, n: int) -> np.ndarray:
    stay = rng.choice([0.0, 0.5, 0.8, 0.95])
    totals = np.cumsum(stay * np.eye(k) + (1 - stay) * rng.dirichlet([2] * k, k), axis=1)
    states = [rng.integers(k)]
    for u in rng.random(n - 1):
        states.append(np.searchsorted(totals[states[-1], :-1], u))
    return rng.vonmises(rng.uniform(0, math.tau, k)[states], 30 ** rng.random(k)[states] / 2)


@numba.njit(fastmath=True)
def expectations(densities, initial, transition):  # type: ignore[no-untyped-def]
    n, k = densities.shape
    shares, scales, pairs = np.zeros((n, k)), np.zeros(n), np.zeros((k, k))
    for t in range(n):
        for j in range(k):
            ahead = initial[j] if t == 0 else 0.0
            for i in range(k * (t > 0)):
                ahead += shares[t - 1, i] * transition[i, j]
            shares[t, j] = ahead * densities[t, j] + 1e-300
            scales[t] += shares[t, j]
        shares[t] /= scales[t]
    later, earlier = np.ones(k), np.ones(k)
    for t in range(n - 1, 0, -1):
        for i in range(k):
            earlier[i] = 0
            for j in range(k):
                term = transition[i, j] * densities[t, j] * later[j] / scales[t]
                pairs[i, j] += shares[t - 1, i] * term
                earlier[i] += term
            shares[t - 1, i] *= earlier[i]
        later, earlier = earlier, later
    return np.log(scales).sum(), shares, pairs


def restarted_em(theta: np.ndarray, k: int, restarts: int, rng: np.random.Generator) -> float:
    """The best maximum that Baum and Welch's algorithm reaches in 150 rounds, or nearly reaches."""
    from scipy.special import i0e, i1e

    waves, best = np.c_[np.cos(theta), np.sin(theta)], -math.inf
    for _ in range(restarts):
        means, kappa = waves[rng.choice(len(theta), k)].T, 20 ** rng.random(k)
        stay, initial, last = rng.random(), np.full(k, 1 / k), -math.inf
        transition = stay * np.eye(k) + (1 - stay) * rng.dirichlet([1] * k, k)
        for _ in range(150):
            densities = np.exp(kappa * (waves @ means - 1)) / (math.tau * i0e(kappa))
            loglik, shares, pairs = expectations(densities, initial, transition)
            counts = shares.sum(0)
            if counts.min() < LEAST_ROWS or loglik < last + 1e-4:
                break
            initial, transition, last = shares[0], pairs / pairs.sum(1, keepdims=True), loglik
            sums = waves.T @ shares / counts
            length = np.minimum(np.hypot(*sums), 1 - 1e-9)
            means, kappa = sums / length, length * (2 - length**2) / (1 - length**2)
            ratio = i1e(kappa) / i0e(kappa)
            kappa -= np.where(kappa < 1e4, (ratio - length) / (1 - ratio / kappa - ratio**2), 0)
        best = max(best, loglik) if counts.min() >= LEAST_ROWS else best
    return best


def shortfalls(
    k: int, count: int, n: int, restarts: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' true number of states, and how far the restarts end above our fit."""
    rng, truths = np.random.default_rng(seed), np.resize([1, 2, 3, 4, k, k], count)
    theta = np.stack([simulate(rng, each, n) for each in truths])
    fit = jc.fit(f"hmm:{k}", theta)
    theirs = np.array([restarted_em(each, k, restarts, rng) for each in theta])
    return truths, theirs - np.where(fit.converged, fit.loglik, -1e9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--samples", type=int, default=120)
    parser.add_argument("--length", type=int, default=300)
    parser.add_argument("--restarts", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    for k in options.states:
        truths, gaps = shortfalls(
            k, options.samples, options.length, options.restarts, options.seed
        )
        for label, chosen in {
            "fewer": truths < k,
            "as many": truths == k,
            "more": truths > k,
        }.items():
            own = gaps[chosen]
            counts = len(own), (own > 0.01).sum(), (own > 1).sum(), (own < -0.01).sum()
            rows.append([str(k), label, *map(str, counts), f"{own.max(initial=0):.2f}"])
    headings = "states", "the truth has", "series", "we are lower", "by over 1", "we are higher"
    print_table(f"Against {options.restarts} restarts of EM", [*headings, "worst"], rows)


if __name__ == "__main__":
    main()
