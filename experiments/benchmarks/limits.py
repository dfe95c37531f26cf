"""Batches against their limits, one small fit, and the command's start."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import ec_loop
import numpy as np
from harness import compilations, draw, in_turns, print_table
from peers import ec_loglik
from scipy import stats

import jaxcirc as jc
from jaxcirc import programs

VON_MISES = jc.VonMises(1, 2)
ECS = jc.ExponentiatedCardioid(1.047, 0.3, 4), jc.ExponentiatedCardioid(4.189, 0.3, 1)


def row(case: str, against: str, most: float, ours, theirs, repeats: int = 21) -> list[str]:
    mine, other = in_turns(ours, theirs, repeats)
    return [case, against, f"{mine:.3g}", f"{other:.3g}", f"{mine / other:.2f}x", f"{most}x"]


def limits() -> Iterator[list[str]]:
    theta = draw(VON_MISES, 20_000, 100)
    case, limit = "20,000 x `vonmises`", "NumPy's sine and cosine"
    yield row(
        case, limit, 1.5, lambda: jc.fit("vonmises", theta), lambda: (np.sin(theta), np.cos(theta))
    )
    for truth in ECS:
        x = draw(truth, 5000, 100)
        gap = np.abs(jc.fit("ec", x).loglik - ec_loop.fit(x)[:, 3]).max()
        case, limit = f"5,000 x {truth!r}", f"a numba loop, within {gap:.0e} in loglik"
        yield row(case, limit, 1.5, lambda x=x: jc.fit("ec", x), lambda x=x: ec_loop.fit(x))


def single_fits() -> Iterator[list[str]]:
    x, y = draw(VON_MISES, 100), draw(ECS[0], 100)
    calls = lambda: jc.fit("vonmises", x), lambda: stats.vonmises.fit(x, fscale=1)
    yield row("one `vonmises` fit", "SciPy", 1, *calls, 999)
    yield row("one `ec` fit", "SciPy", 1, lambda: jc.fit("ec", y), lambda: ec_loglik(y), 99)


def command() -> list[str]:
    def run(*command: object) -> None:
        subprocess.run(command, check=True, capture_output=True, env=environment)

    # As installed: with its own bytecode kept, like that of the libraries.
    with tempfile.TemporaryDirectory() as folder:
        caches = {"JAXCIRC_CACHE": folder, "PYTHONPYCACHEPREFIX": folder}
        environment = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}
        return row(
            "`jaxcirc fit milwaukee` again",
            "importing jax, numpyro and pandas",
            1.5,
            lambda: run(Path(sys.executable).with_name("jaxcirc"), "fit", "milwaukee"),
            lambda: run(sys.executable, "-c", "import jax, numpyro, pandas"),
            5,
        )


def compilations_for_new_lengths(model: str) -> int:
    rng = np.random.default_rng(0)
    programs.clear()
    with compilations() as compiled:
        for size in range(10, 1010, 10):
            jc.fit(model, rng.vonmises(1, 2, size))
    return len(compiled)


if __name__ == "__main__":
    headings = "case", "against", "ours s", "its s", "time taken", "at most"
    print_table(headings, [*limits(), *single_fits(), command()])
    for name in ("vonmises", "ec"):
        count = compilations_for_new_lengths(name)
        print(f"{name}: 100 samples of 10 to 1,000, one at a time, compile {count} times")
