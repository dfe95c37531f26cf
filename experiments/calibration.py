"""Simulation-based calibration of the mixtures' samplers.

Parameters come from the prior and data from the parameters. If the sampler is right, the truth's
rank among the posterior draws is uniform. The quantities ranked do not depend on the labels.
"""

import argparse
import math
import warnings

import jax
import numpy as np
import numpyro.distributions as nd
from scipy import stats

import jaxcirc as jc

KEPT, THIN, SIZE = 39, 10, 30


def from_prior(name: str, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    if name == "vonmises:2":
        each = {"mu": rng.uniform(0, math.tau, (count, 2)), "kappa": rng.gamma(2, 2, (count, 2))}
        return each | {"weights": rng.dirichlet([1, 1], count)}
    odds, weights = 0.99 ** np.arange(50), rng.dirichlet([1, 1, 1], count)
    alpha, beta = 1 + rng.choice(50, (2, count, 2), p=odds / odds.sum())
    origin = rng.uniform(0, math.tau, count if "common" in name else (count, 2))
    shapes = {"alpha": alpha, "beta": beta}
    return {"weights": weights[:, :2], "origin": origin, "uniform_weight": weights[:, 2]} | shapes


def mixture(params: dict[str, np.ndarray]) -> jc.Mixture:
    if "kappa" in params:
        return jc.Mixture(params["weights"], jc.VonMises(params["mu"], params["kappa"]))
    origin = params["origin"].reshape(*params["alpha"].shape[:-1], -1)
    parts = jc.ShiftedScaledBeta(origin, params["alpha"], params["beta"])
    return jc.Mixture(params["weights"], parts, params["uniform_weight"])


def quantities(params: dict[str, np.ndarray], theta: np.ndarray) -> dict[str, np.ndarray]:
    dist, lead = mixture(params), (None,) * (params["weights"].ndim - 2)
    return {
        "loglik": np.asarray(dist.log_prob(theta[:, *lead])).sum(0),
        "density at 1": np.asarray(dist.log_prob(1.0)),
        "largest weight": params["weights"].max(-1),
        "concentration": params.get("kappa", params.get("alpha", 0) + params.get("beta", 0)).sum(
            -1
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=300)
    count, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    print("chi-squared p-values of the ranks' uniformity, in 10 bins")
    for name in ("vonmises:2", "ssb:2+uniform", "ssb:2+uniform+common"):
        truth = from_prior(name, count, rng)
        theta = np.asarray(mixture(truth).sample(jax.random.key(0), (SIZE,)))
        priors = {"kappa": nd.Gamma(2.0, 0.5)} if "kappa" in truth else None
        draws = jc.posterior(name, theta.T, priors, KEPT * THIN, 360, chains=1).draws
        drawn = quantities({key: each[0, ::THIN] for key, each in draws.items()}, theta)
        found = []
        for key, value in quantities(truth, theta).items():
            ranks = (drawn[key] < value).sum(0) + rng.integers(1 + (drawn[key] == value).sum(0))
            found.append(
                f"{key} {stats.chisquare(np.bincount(ranks // 4, minlength=10)).pvalue:.3f}"
            )
        print(f"{name}: {', '.join(found)}", flush=True)


if __name__ == "__main__":
    main()
