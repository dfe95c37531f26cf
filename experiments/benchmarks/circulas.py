"""Circulas of three von Mises parts through `jc.fit`, against loops over SciPy."""

import math
from functools import partial

import numpy as np
from harness import Row, draw, race, report
from scipy import optimize, special, stats

import jaxcirc as jc

Q = -1


def binding_angles(params: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    mu, kappa = params[0:4:2], params[1:4:2]
    levels = stats.vonmises.cdf(np.vstack([[0, 0], pairs]) - mu, kappa)
    u, v = (levels[1:] - levels[0]).T
    return math.tau * (u - Q * v)


def loss(params: np.ndarray, pairs: np.ndarray) -> float:
    angles = np.column_stack([pairs, binding_angles(params, pairs)])
    mu, kappa = params[0::2], params[1::2]
    logs = kappa * (np.cos(angles - mu) - 1) - np.log(special.i0e(kappa))
    return 2 * len(pairs) * math.log(math.tau) - logs.sum()


def two_step(pairs: np.ndarray) -> np.ndarray:
    def fit(theta: np.ndarray) -> tuple[float, float]:
        return stats.vonmises.fit(theta, fscale=1)[1::-1]

    margins = np.array([*fit(pairs[:, 0]), *fit(pairs[:, 1])])
    return np.array([*margins, *fit(binding_angles(margins, pairs))])


def joint(pairs: np.ndarray) -> np.ndarray:
    bounds = [(None, None), (1e-9, None)] * 3
    return optimize.minimize(loss, two_step(pairs), (pairs,), "L-BFGS-B", bounds=bounds).x


def run_case(pairs: np.ndarray, method: str, peer_name: str, peer, target: str) -> Row:
    ours = partial(jc.fit, jc.models.circula(q=Q), pairs, method=method)
    first, warm, fit, seconds, fitted = race(ours, peer, pairs)
    assert fit.converged.all()
    seconds *= len(pairs)
    gain = fit.loglik + np.array([loss(*each) for each in zip(fitted, pairs, strict=True)])
    return Row(
        f"1,000 x circula, {method}", peer_name, first, warm, seconds, target, fit.loglik, gain
    )


def main() -> None:
    parts = jc.VonMises(math.pi / 2, 3.0), jc.VonMises(math.pi / 4, 5.0), jc.VonMises(math.pi, 2.0)
    pairs = draw(jc.Circula(*parts, Q), 1000, 100)
    cases = ("two_step", "SciPy", two_step, "50x"), ("mle", "SciPy L-BFGS-B", joint, "25x")
    report([run_case(pairs, *case) for case in cases])


if __name__ == "__main__":
    main()
