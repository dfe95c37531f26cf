"""One small fit, the command's start, the von Mises limit, and growth with the data."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from harness import timed
from peers import ec_loglik
from scipy import stats

import jaxcirc as jc


def seconds(function: Callable, *args: object, repeats: int = 5) -> float:
    """The median, after a call that compiles."""
    return np.median([timed(lambda: function(*args))[0] for _ in range(repeats + 1)][1:])


def run(*command: object) -> None:
    subprocess.run(command, check=True, capture_output=True)


def draw(truth: jc.distributions.Family, *shape: int) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(truth.sample(jax.random.key(0), shape))


def show(case: str, against: str, ours: float, theirs: float, most: float) -> None:
    print(f"| {case} | {against} | {ours:.3g} | {theirs:.3g} | {ours / theirs:.1f}x | {most}x |")


def main() -> None:
    print("| case | against | ours s | its s | time taken | at most |")
    truths = {"vonmises": jc.VonMises(1, 2), "ec": jc.ExponentiatedCardioid(1.047, 0.3, 4)}
    peers = {"vonmises": lambda theta: stats.vonmises.fit(theta, fscale=1), "ec": ec_loglik}
    for name, truth in truths.items():
        theta = draw(truth, 100)
        ours = seconds(jc.fit, name, theta, repeats=99)
        show(f"one `{name}` fit", "SciPy", ours, seconds(peers[name], theta, repeats=99), 1)

    theta = draw(truths["vonmises"], 20_000, 100)
    limit = seconds(lambda: (np.sin(theta), np.cos(theta)))
    show(
        "20,000 x `vonmises`",
        "NumPy's sine and cosine",
        seconds(jc.fit, "vonmises", theta),
        limit,
        1.5,
    )

    command = seconds(run, Path(sys.executable).with_name("jaxcirc"), "fit", "milwaukee", repeats=3)
    imports = seconds(run, sys.executable, "-c", "import jax, numpyro, pandas", repeats=3)
    show(
        "`jaxcirc fit milwaukee` again", "importing jax, numpyro and pandas", command, imports, 1.5
    )

    for name, truth in truths.items():
        base = seconds(jc.fit, name, draw(truth, 5000, 100))
        for shape in ((50_000, 100), (5000, 1000)):
            ours = seconds(jc.fit, name, draw(truth, *shape), repeats=3)
            show(f"{shape[0]:,} x `{name}`, n = {shape[1]:,}", "5,000 of 100", ours, base, 12)


if __name__ == "__main__":
    main()
