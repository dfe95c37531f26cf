"""Timing and reporting that all benchmarks share."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import jax
import numpy as np

os.environ["JAXCIRC_CACHE"] = "off"  # A first call is to find nothing kept.


@dataclass(frozen=True)
class Row:
    case: str
    peer: str
    first_seconds: float
    """Ours, with compilation."""
    warm_seconds: float
    peer_seconds: float
    target: str
    loglik: np.ndarray
    """Ours, for each sample."""
    loglik_gain: np.ndarray
    """Ours minus the peer's, for each sample."""


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def timed_cold(function: Callable[[], Any]) -> tuple[float, Any]:
    from jaxcirc import programs  # A worker of `release.py` must be free to import another.

    programs.clear()
    return timed(function)


@contextmanager
def compilations() -> Iterator[list[float]]:
    """The seconds that each compilation takes, from here on."""
    seen = []

    def listen(event: str, seconds: float, **_: object) -> None:
        if event.endswith("backend_compile_duration"):
            seen.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def time_ours(function: Callable[[], Any], repeats: int = 5) -> tuple[float, float, Any]:
    """The time of a first call with nothing compiled, the median of later calls, and the result."""
    first, result = timed_cold(function)
    return first, float(np.median([timed(function)[0] for _ in range(repeats)])), result


def race(
    ours: Callable[[], Any], peer: Callable[[Any], Any], samples: np.ndarray, rounds: int = 10
) -> tuple[float, float, Any, float, list[Any]]:
    """`time_ours`, and then the peer's time for each sample, and its results.

    The two take turns, so that both meet the same noise.
    """
    first, result = timed_cold(ours)
    warm, seconds, found = [], [], []
    for part in np.array_split(samples, rounds):
        ours()  # Wakes the threads that slept through the peer's turn.
        warm.append(timed(ours)[0])
        elapsed, some = timed(lambda part=part: [peer(sample) for sample in part])
        seconds.append(elapsed)
        found += some
    return first, float(np.mean(warm)), result, sum(seconds) / len(samples), found


def in_turns(one: Callable[[], Any], other: Callable[[], Any], repeats: int) -> np.ndarray:
    """Each one's median time once warm. They alternate, so that both meet the same noise."""
    return np.median([[timed(one)[0], timed(other)[0]] for _ in range(repeats + 1)][1:], axis=0)


def draw(truth: Any, *shape: int) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(truth.sample(jax.random.key(0), shape))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, as the manual has it."""
    print(f"\nPython {platform.python_version()}, jax {jax.__version__}, float64\n")
    for row in chain([headings, ["---"] * len(headings)], rows):
        print(f"| {' | '.join(row)} |", flush=True)


def report(rows: Iterable[Row]) -> None:
    headings = "case", "peer", "peer s", "ours s", "ratio", "with compilation", "target"
    cells = (
        [
            row.case,
            row.peer,
            f"{row.peer_seconds:.3g}",
            f"{row.warm_seconds:.3g}",
            f"{row.peer_seconds / row.warm_seconds:.0f}x",
            f"{row.peer_seconds / row.first_seconds:.1f}x",
            row.target,
            f"{row.loglik.mean():.3f}",
            f"{row.loglik_gain.min():.0e}",
            f"{(row.loglik_gain > 1e-3).sum()} of {len(row.loglik_gain)}",
        ]
        for row in rows
    )
    print_table([*headings, "mean loglik", "least gain", "gains over 1e-3"], cells)


def report_rates(unit: str, rows: list[tuple[str, str, float, float, float, str]]) -> None:
    """Rows of a case, a peer, its rate, ours, ours with compilation, and the target."""
    cells = []
    for case, peer, theirs, warm, first, target in rows:
        ratios = f"{warm / theirs:.0f}x", f"{first / theirs:.1f}x"
        cells.append([case, peer, f"{theirs:,.0f}", f"{warm:,.0f}", *ratios, target])
    headings = "case", "peer", f"peer's {unit}", "ours", "ratio", "with compilation", "target"
    print_table(headings, cells)
