"""How often the default EC search misses the maximum that a far longer search finds.

The reference is independent of the package's search: NumPy on a dense grid, on fine grids near the
zero direction and on the rim in every gap between observations, then Nelder and Mead's method.
"""

import argparse
import math

import jax
import numpy as np
from scipy import optimize

import jaxcirc as jc


def profile(theta: np.ndarray, mu: np.ndarray, rho: np.ndarray) -> np.ndarray:
    mu, rho = np.asarray(mu)[..., None], np.asarray(rho)[..., None]
    series = theta**3 / 6 * (1 - theta**2 / 20 * (1 - theta**2 / 42))
    defect = np.where(theta < 0.02, series, theta - np.sin(theta))
    level = 1 - 2 * rho + 4 * rho * np.cos(mu / 2) ** 2
    cdf = defect + level * np.sin(theta) + 4 * rho * np.sin(mu) * np.sin(theta / 2) ** 2
    density = 1 - 2 * rho + 4 * rho * np.cos((theta - mu) / 2) ** 2
    with np.errstate(all="ignore"):
        log_cdf = np.log(cdf / math.tau).mean(-1)
        mean = -np.log(-log_cdf) - 1 - log_cdf + np.log(density / math.tau).mean(-1)
    return np.nan_to_num(len(theta) * mean, nan=-np.inf, posinf=-np.inf)


def reference(theta: np.ndarray) -> float:
    # A candidate is the angle at which the density is least, and how far inside the rim it lies.
    scales = np.geomspace(1e-6, 1, 50)
    inside_gaps = np.outer(theta, [0.25, 0.33, 0.45, 0.6, 0.8]).ravel()
    angles = np.r_[np.linspace(-math.pi, math.pi, 240), scales, -scales]
    depths = np.r_[0, np.geomspace(1e-4, 0.1, 8), np.linspace(0.2, 1.4, 9)]
    points = np.r_[
        np.dstack(np.meshgrid(angles, depths)).reshape(-1, 2), np.c_[inside_gaps, 0 * inside_gaps]
    ]

    def loglik(x: np.ndarray) -> np.ndarray:
        return profile(theta, x[..., 0] + math.pi, np.cos(x[..., 1]) ** 2 / 2)

    starts = points[np.argsort(-loglik(points))[[0, 1, 5]]]
    tolerances = {"xatol": 1e-9, "fatol": 1e-9}
    return -min(
        optimize.minimize(lambda x: -loglik(x), start, method="Nelder-Mead", options=tolerances).fun
        for start in starts
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    count = parser.parse_args().samples
    print("| n | samples | missed | largest miss | not converged |\n|" + " --- |" * 5)
    for size in (5, 10, 30, 100):
        rng = np.random.default_rng(size)
        mu = np.where(
            rng.random(count) < 0.25,
            rng.choice([0, math.pi], count),
            rng.uniform(0, math.tau, count),
        )
        rho, beta = rng.uniform(0, 0.65, count).clip(max=0.5), np.exp(rng.uniform(-1.2, 2.5, count))
        with jax.enable_x64(True):
            theta = np.asarray(
                jc.ExponentiatedCardioid(mu, rho, beta).sample(jax.random.key(size), (size,))
            ).T
        fit = jc.fit("ec", theta)
        miss = np.array([reference(sample) for sample in theta]) - fit.loglik
        figures = size, count, (miss > 1e-6).sum(), f"{miss.max():.1e}", (~fit.converged).sum()
        print("| " + " | ".join(map(str, figures)) + " |", flush=True)


if __name__ == "__main__":
    main()
