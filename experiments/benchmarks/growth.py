"""How each fitter's time and memory grow, at ten times the batch and at ten times the sample size.

Memory is the input's size plus the rise of the resident peak during a warm call. Linux only.
"""

import argparse
import ctypes
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import compilations, print_table, timed

import jaxcirc as jc

SIZE = 100
QUICK = "vonmises cardioid ec wrappedcauchy projectednormal"
OTHERS = "wrappednormal cartwright jonespewsey katojones generalisedvonmises sineskewed-vonmises"


def angles(count: int, size: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.vonmises(np.where(rng.random((count, size)) < 0.75, 2.0, 4.0), 2.5)


def pairs(count: int, size: int) -> np.ndarray:
    theta = angles(count, size)
    return np.stack([theta, np.random.default_rng(1).vonmises(theta, 3)], axis=-1)


def regress(data: np.ndarray) -> object:
    return jc.regress(data[..., 1], np.sin(data[..., :1] - 2))


def fit(model: str, method: str | None = None) -> Callable:
    return partial(jc.fit, model, method=method)


def posterior(model: str) -> Callable:
    return partial(jc.posterior, model, draws=100, warmup=100)


# The fitter, its data, and how many samples it starts from. Where time allows, that is enough to
# fill both cores, and to take memory that can be measured.
CASES = {
    **{name: (fit(name), angles, 2048) for name in QUICK.split()},
    **{name: (fit(name), angles, 1024) for name in OTHERS.split()},
    "ec by qls": (fit("ec", "qls"), angles, 1024),
    "ec by moments": (fit("ec", "moments"), angles, 32),
    "vonmises:2": (fit("vonmises:2"), angles, 1024),
    "ssb:2": (fit("ssb:2"), angles, 2),
    "bernstein": (fit("bernstein"), angles, 8),
    "bernstein by mle": (fit("bernstein", "mle"), angles, 4),
    "kde": (fit("kde"), angles, 1024),
    "circula by two_step": (fit("circula", "two_step"), pairs, 1024),
    "circula": (fit("circula(q=1)"), pairs, 1024),
    "regression": (regress, pairs, 1024),
    "posterior of vonmises": (posterior("vonmises"), angles, 16),
    "posterior of ssb:2": (posterior("ssb:2"), angles, 1),
    "posterior of dp": (posterior("dp"), angles, 2),
}


def megabytes(figure: str) -> float:
    return int(re.search(rf"{figure}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def measure(run: Callable, data: np.ndarray) -> np.ndarray:
    """Seconds and megabytes, of the first call that compiles nothing."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    with compilations() as compiled:
        before, seconds = megabytes("VmRSS"), timed(lambda: run(data))[0]
    if compiled:
        return measure(run, data)
    memory = megabytes("VmHWM") - before + data.nbytes / 1e6
    again = [timed(lambda: run(data))[0] for _ in range(2 * (seconds < 0.5))]
    return np.array([min([seconds, *again]), memory])


def row(name: str) -> list[str]:
    run, draw, count = CASES[name]
    shapes = (count, SIZE), (10 * count, SIZE), (count, 10 * SIZE)
    base, *larger = (measure(run, draw(*shape)) for shape in shapes)
    growth = ("{:.1f}x, {:.1f}x".format(*each / base) for each in larger)
    return [f"`{name}`", f"{count:,}", f"{base[0]:.2g} s, {base[1]:.1f} MB", *growth]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    warnings.filterwarnings("ignore", ".*(not mixed|diverged|a step)")
    headings = "fitter", "samples of 100", "time, memory", "10 x the batch", "10 x the size"
    print_table(headings, map(row, parser.parse_args().cases))


if __name__ == "__main__":
    main()
