"""Effective draws a second from `jc.posterior`, against plain NumPyro and a NumPy Gibbs sampler.

Each side is timed on a second call with new data. One estimator gives both effective sample sizes:
the least over the parameters, which for the Dirichlet process is the number of clusters.
"""

import argparse
import math
import warnings

import jax
import numpy as np
import numpyro
import numpyro.distributions as nd
from harness import report_rates, timed
from numpyro.infer import MCMC, NUTS
from numpyro.infer.reparam import CircularReparam
from scipy.special import i0

import jaxcirc as jc
from jaxcirc.angles.clock import clock_hours
from jaxcirc.core.sampling.diagnostics import mixing

SWEEPS = 10_000


def plain_model(theta: jax.Array) -> None:
    with numpyro.handlers.reparam(config={"mu": CircularReparam()}):
        mu = numpyro.sample("mu", nd.VonMises(0.0, 1e-6))
    kappa = numpyro.sample("kappa", nd.Exponential(0.1))
    numpyro.sample("theta", nd.VonMises(mu, kappa), obs=theta)


def effective(draws: dict) -> float:
    sizes = [mixing(np.asarray(draws[name]), name == "mu")[1] for name in ("mu", "kappa")]
    return float(np.minimum(*sizes).sum())


def numpy_gibbs(theta: np.ndarray, kappa: float, rng: np.random.Generator) -> np.ndarray:
    """The number of clusters in each kept sweep, for M = 1 and a uniform base."""
    n, opening = len(theta), i0(kappa)
    slots, counts, means = np.zeros(n, int), np.r_[n, np.zeros(n - 1)], np.zeros(n)
    sines, cosines, clusters = np.sin(theta), np.cos(theta), []
    for _ in range(2 * SWEEPS):
        for i, u in enumerate(rng.random(n)):
            counts[slots[i]] -= 1
            totals = np.cumsum(counts * np.exp(kappa * np.cos(theta[i] - means)))
            slot = totals.searchsorted(u * (totals[-1] + opening))
            if slot == n:
                slot = counts.argmin()
                means[slot] = rng.vonmises(theta[i], kappa)
            slots[i] = slot
            counts[slot] += 1
        x, y = np.bincount(slots, cosines, n), np.bincount(slots, sines, n)
        means = rng.vonmises(np.arctan2(y, x), kappa * np.hypot(x, y))
        clusters.append(np.count_nonzero(counts))
    return np.array(clusters[SWEEPS:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-samples", type=int, default=10, help="Of the 200, in the loop.")
    looped = parser.parse_args().peer_samples
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    icu = np.array([clock_hours(time) for time in jc.datasets.load("icu")["time"]]) * math.pi / 12
    batch = rng.choice(icu, (2, 200, len(icu)))
    settings = {"num_chains": 4, "chain_method": "vectorized", "progress_bar": False}
    peer = MCMC(
        NUTS(plain_model), num_warmup=1000, num_samples=1000, jit_model_args=True, **settings
    )

    def run_peer(theta: np.ndarray) -> dict:
        with jax.enable_x64(True):
            peer.run(jax.random.key(0), (theta + math.pi) % math.tau - math.pi)
            return jax.device_get(peer.get_samples(group_by_chain=True))

    def rates(run, warm_up: np.ndarray, data: np.ndarray, size) -> tuple[float, float]:
        first = timed(lambda: run(warm_up))[0]
        seconds, draws = timed(lambda: run(data))
        return size(draws) / seconds, size(draws) / first

    def ours(theta: np.ndarray) -> dict:
        return jc.posterior("vonmises", theta).draws

    def dirichlet(theta: np.ndarray) -> np.ndarray:
        return jc.posterior("dp", theta, draws=SWEEPS, warmup=SWEEPS).draws["clusters"]

    def of_clusters(draws: np.ndarray) -> float:
        return float(mixing(np.atleast_2d(draws).astype(float), False)[1])

    single = rates(run_peer, batch[0, 0], icu, effective)[0]
    seconds, loop = timed(lambda: [run_peer(theta) for theta in batch[1, :looped]])
    loop_rate = sum(map(effective, loop)) / seconds
    seconds, clusters = timed(lambda: numpy_gibbs(icu[:60], 2.0, rng))
    report_rates(
        "effective draws/s",
        [
            (
                "von Mises on icu",
                "NumPyro",
                single,
                *rates(ours, batch[0, 0], icu, effective),
                "3x",
            ),
            ("200 samples", "NumPyro loop", loop_rate, *rates(ours, *batch, effective), "20x"),
            (
                "Dirichlet process, n = 60",
                "NumPy Gibbs",
                of_clusters(clusters) / seconds,
                *rates(dirichlet, icu[60:120], icu[:60], of_clusters),
                "20x",
            ),
        ],
    )


if __name__ == "__main__":
    main()
