"""Mixture fits against their peers. Run it on an idle machine."""

import argparse
import math
import time

import numpy as np
from harness import Row, race, report, time_ours
from pycircstat2.clustering import MovM
from restarted_em import ssb_em
from scipy import stats

import jaxcirc as jc

ICU_OPTIMUM = -424.950


def two_von_mises(peer_samples: int | None) -> Row:
    rng, shape = np.random.default_rng(0), (1000, 200)
    first = rng.random(shape) < 0.6
    theta = rng.vonmises(np.where(first, 1, 3.5), np.where(first, 4, 6)) % math.tau

    def peer(sample: np.ndarray) -> MovM:
        model = MovM(n_clusters=2, unit="radian")
        model.fit(sample)
        return model

    part = theta[:peer_samples]
    cold, warm, fit, seconds, models = race(lambda: jc.fit("vonmises:2", theta), peer, part, 3)
    assert fit.converged.all()
    logliks = [
        np.log(stats.vonmises.pdf(sample[:, None], model.kappa_, model.m_) @ model.p_).sum()
        for sample, model in zip(part, models, strict=True)
    ]
    seconds, gain = seconds * len(theta), fit.loglik[: len(part)] - logliks
    return Row(
        "1,000 x vonmises:2, n = 200",
        "pycircstat2 MovM",
        cold,
        warm,
        seconds,
        "10x",
        fit.loglik,
        gain,
    )


def two_ssb(patience: float = 60) -> Row:
    """The peer runs until it reaches the known optimum. If it gives up, the ratio is a floor."""
    hours = np.array([int(t[:-3]) + int(t[-2:]) / 60 for t in jc.datasets.load("icu")["time"]])
    theta = hours * math.tau / 24
    cold, warm, fit = time_ours(lambda: jc.fit("ssb:2", theta))
    best, start, runs = -math.inf, time.perf_counter(), ssb_em(theta, 2, np.random.default_rng(0))
    while best < ICU_OPTIMUM and time.perf_counter() - start < patience:
        best = max(best, next(runs))
    peer = "restarted EM in NumPy" + (", not reached" if best < ICU_OPTIMUM else "")
    seconds, gain = time.perf_counter() - start, np.atleast_1d(fit.loglik - best)
    return Row("ssb:2 on icu", peer, cold, warm, seconds, "10x", fit.loglik, gain)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-samples", type=int, default=300)
    report([two_von_mises(parser.parse_args().peer_samples), two_ssb()])
