"""1,000 regressions of 200 rows, against a SciPy loop with analytic gradients.

The direction has two covariates, and the concentration one. The peer starts once, from the mean
direction and slopes of 0, which is enough for it to reach our optimum on these data.
"""

from functools import partial

import numpy as np
from harness import Row, race, report
from scipy import optimize, special

import jaxcirc as jc

COUNT, SIZE, PEER_COUNT = 1000, 200, 300


def von_mises(miss, eta):
    """The negative log density, and its slopes in the residual angle and in the predictor."""
    kappa, cos = np.exp(eta), np.cos(miss)
    scaled = special.i0e(kappa)
    loss = kappa * (1 - cos) + np.log(scaled)
    return loss, kappa * np.sin(miss), kappa * (special.i1e(kappa) / scaled - cos)


def wrapped_cauchy(miss, eta):
    rho, cos = special.expit(eta), np.cos(miss)
    gap, rest = 1 + rho**2 - 2 * rho * cos, 1 - rho**2
    slope = 2 * ((rho - cos) / gap + rho / rest) * rho * (1 - rho)
    return np.log(gap / rest), 2 * rho * np.sin(miss) / gap, slope


def by_scipy(terms, sample):
    theta, design = sample[0], sample[1:]

    def loss(p):
        eta = p[1:3] @ design
        value, turn, bend = terms(theta - p[0] - 2 * np.arctan(eta), p[3] + p[4] * design[1])
        slopes = -turn.sum(), *(design @ (-2 * turn / (1 + eta**2))), bend.sum(), bend @ design[1]
        return value.sum(), np.array(slopes)

    start = np.angle(np.exp(1j * theta).sum()), 0, 0, 0, 0
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B")
    return -best.fun - len(theta) * np.log(2 * np.pi)


def main() -> None:
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, COUNT, SIZE))
    mu, eta = 1 + 2 * np.arctan(0.5 * x - 0.3 * z), 1 + 0.4 * z
    heavy = (mu - np.log(special.expit(eta)) * rng.standard_cauchy(mu.shape)) % (2 * np.pi)
    cases = [
        ("vonmises", "kappa", von_mises, rng.vonmises(mu, np.exp(eta))),
        ("wrappedcauchy", "rho", wrapped_cauchy, heavy),
    ]
    rows = []
    for model, second, terms, theta in cases:
        formula = {"mu": "x + z", second: "z"}
        ours = partial(jc.regress, theta, {"x": x, "z": z}, model, formula=formula)
        samples = np.stack([theta, x, z], axis=1)[:PEER_COUNT]
        first, warm, fit, each, found = race(ours, partial(by_scipy, terms), samples)
        gains = fit.loglik[:PEER_COUNT] - found
        rows.append(Row(model, "L-BFGS-B", first, warm, each * COUNT, "20x", fit.loglik, gains))
    report(rows)


if __name__ == "__main__":
    main()
