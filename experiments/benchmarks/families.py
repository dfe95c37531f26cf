"""Batches of single-family fits through `jc.fit`, against a loop of each peer's fit.

Run it on an idle machine. A peer fits the first --peer-samples, and its time is scaled up.
"""

import argparse
import math
import signal
import warnings
from collections.abc import Callable

import numpy as np
from harness import Row, draw, race, report
from peers import ec_loglik, ec_loglik_by_gradient
from pycircstat2.distributions import cardioid, jonespewsey, wrapcauchy
from scipy import special, stats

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
    """By the trapezoidal rule, since the peer's own normaliser is now and then far out."""
    mu, kappa, psi = fitted.T[..., None]
    psi = np.where(np.abs(psi) < 1e-7, 1e-7, psi)

    def log_height(offset: np.ndarray) -> np.ndarray:
        cos, sin = (np.log(f(offset / 2) ** 2) for f in (np.cos, np.sin))
        return np.logaddexp(cos + kappa * psi, sin - kappa * psi) / psi

    grid = (np.arange(8192) + 0.5) * math.tau / 8192
    log_total = special.logsumexp(log_height(grid), 1, math.tau / len(grid), keepdims=True)
    return (log_height(theta - mu) - log_total).sum(1)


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
    part = theta[:peer_samples]
    first, warm, fit, seconds, found = race(lambda: jc.fit(type(truth), theta), peer, part)
    assert fit.converged.all()
    fitted = np.array(found)
    gain = fit.loglik[: len(part)] - peer_loglik(fitted, part)
    case = f"{count:,} x {truth!r}"
    return Row(case, peer_name, first, warm, seconds * count, target, fit.loglik, gain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-samples", type=int, default=300)
    limit = parser.parse_args().peer_samples
    warnings.filterwarnings("ignore", module="pycircstat2|scipy")
    ec = "SciPy L-BFGS-B", ec_loglik, lambda loglik, _: loglik, "400x, 6x"
    by_gradient = "the same, analytic gradient", ec_loglik_by_gradient, ec[2], ""
    von_mises = "SciPy", lambda theta: stats.vonmises.fit(theta, fscale=1), von_mises_loglik, "40x"
    cases = [
        (jc.ExponentiatedCardioid(1.047, 0.3, 4), 5000, *ec),
        (jc.ExponentiatedCardioid(1.047, 0.3, 4), 5000, *by_gradient),
        (jc.ExponentiatedCardioid(4.189, 0.3, 1), 5000, *ec),
        (jc.ExponentiatedCardioid(4.189, 0.3, 1), 5000, *by_gradient),
        (jc.VonMises(1, 2), 20_000, *von_mises),
        (jc.Cardioid(1, 0.3), 5000, "pycircstat2", cardioid.fit, cardioid_loglik, "20x"),
        (jc.WrappedCauchy(1, 0.6), 5000, "pycircstat2", wrapcauchy.fit, cauchy_loglik, "20x"),
        (jc.JonesPewsey(1, 2, -0.5), 1000, "pycircstat2", jones_pewsey, jones_pewsey_loglik, "30x"),
    ]
    report(run_case(*case, limit) for case in cases)


if __name__ == "__main__":
    main()
