"""Batches of single-family fits through `jc.fit`, against a loop of each peer's fit.

Run it on an idle machine. A peer fits the first --peer-samples, and its time is scaled up.
"""

import argparse
import math
import signal
from collections.abc import Callable

import numpy as np
from harness import Row, draw, report, time_ours, timed
from peers import ec_loglik
from pycircstat2.distributions import cardioid, jonespewsey, wrapcauchy
from scipy import stats

import jaxcirc as jc

SIZE = 100


def von_mises_loglik(fitted: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return stats.vonmises.logpdf(theta, fitted[:, :1], fitted[:, 1:2]).sum(1)


def cardioid_loglik(fitted: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.log((1 + 2 * fitted[:, 1:] * np.cos(theta - fitted[:, :1])) / math.tau).sum(1)


def cauchy_loglik(fitted: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return stats.wrapcauchy.logpdf((theta - fitted[:, :1]) % math.tau, fitted[:, 1:]).sum(1)


def _give_up(*_: object) -> None:
    raise RuntimeError


def jones_pewsey(theta: np.ndarray) -> tuple[float, float, float]:
    """A fit that fails, or runs past 0.3 s as some do for minutes, scores as a uniform one."""
    signal.signal(signal.SIGALRM, _give_up)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3, 0.1)
        return jonespewsey.fit(theta, method="mle")
    except RuntimeError:
        return 0.0, 0.0, 0.0
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def jones_pewsey_loglik(fitted: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.array([jonespewsey.logpdf(t, *p).sum() for p, t in zip(fitted, theta, strict=True)])


def run_case(
    truth: jc.distributions.Family,
    count: int,
    peer_name: str,
    peer: Callable,
    peer_loglik: Callable,
    target: str,
    peer_samples: int | None,
) -> Row:
    theta = draw(truth, count, SIZE)
    first, warm, fit = time_ours(lambda: jc.fit(type(truth), theta))
    assert fit.converged.all()
    part = theta[:peer_samples]
    seconds, fitted = timed(lambda: np.array([peer(sample) for sample in part]))
    gain = fit.loglik[: len(part)] - peer_loglik(fitted, part)
    case = f"{count:,} x {truth!r}"
    return Row(case, peer_name, first, warm, seconds * count / len(part), target, fit.loglik, gain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-samples", type=int, default=300)
    limit = parser.parse_args().peer_samples
    ec = "SciPy L-BFGS-B", ec_loglik, lambda loglik, _: loglik, "400x, 6x"
    von_mises = "SciPy", lambda theta: stats.vonmises.fit(theta, fscale=1), von_mises_loglik, "40x"
    cases = [
        (jc.ExponentiatedCardioid(1.047, 0.3, 4), 5000, *ec),
        (jc.ExponentiatedCardioid(4.189, 0.3, 1), 5000, *ec),
        (jc.VonMises(1, 2), 20_000, *von_mises),
        (jc.Cardioid(1, 0.3), 5000, "pycircstat2", cardioid.fit, cardioid_loglik, "20x"),
        (jc.WrappedCauchy(1, 0.6), 5000, "pycircstat2", wrapcauchy.fit, cauchy_loglik, "20x"),
        (jc.JonesPewsey(1, 2, -0.5), 1000, "pycircstat2", jones_pewsey, jones_pewsey_loglik, "30x"),
    ]
    report(run_case(*case, limit) for case in cases)


if __name__ == "__main__":
    main()
