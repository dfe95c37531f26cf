"""The EC study through `jc.study`, against the same study as a SciPy loop. Both simulate."""

import math

import numpy as np
from harness import report_rates, time_ours, timed
from peers import ec_cdf, ec_estimate, ec_least_squares

import jaxcirc as jc

TRUTH = {"mu": math.pi / 3, "rho": 0.3, "beta": 4.0}
SIZE, REPLICATIONS, LOOPED = 100, 5000, 500


def simulate(rng: np.random.Generator) -> np.ndarray:
    """By Newton's method on the cardioid's cdf, for a whole sample at once."""
    mu, rho, beta = TRUTH.values()
    level = rng.random(SIZE) ** (1 / beta)
    theta = math.tau * level
    for _ in range(8):
        slope = (1 + 2 * rho * np.cos(theta - mu)) / math.tau
        theta = np.clip(theta - (ec_cdf(theta, mu, rho) - level) / slope, 1e-12, math.tau)
    return theta


def loop(estimate) -> np.ndarray:
    rng = np.random.default_rng(0)
    errors = np.array([estimate(simulate(rng)) for _ in range(LOOPED)]) - list(TRUTH.values())
    errors[:, 0] = (errors[:, 0] + math.pi) % math.tau - math.pi
    return (errors**2).mean(0)


def run_case(method: str, peer, target: str) -> tuple:
    truth = jc.ExponentiatedCardioid(**TRUTH)
    first, warm, result = time_ours(lambda: jc.study(truth, [method], [SIZE], REPLICATIONS), 3)
    seconds, mse = timed(lambda: loop(peer))
    print(
        f"{method} MSE: ours {result.to_frame()['mse'][:3].round(4).tolist()}, loop {mse.round(4)}"
    )
    rates = LOOPED / seconds, REPLICATIONS / warm, REPLICATIONS / first
    return f"EC study, {method}", "SciPy L-BFGS-B", *rates, target


if __name__ == "__main__":
    cases = ("mle", ec_estimate, "150x"), ("qls", ec_least_squares, "50x")
    report_rates("replications/s", [run_case(*case) for case in cases])
