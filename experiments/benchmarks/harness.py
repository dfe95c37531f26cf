"""Timing and reporting that all benchmarks share."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table


@dataclass(frozen=True)
class Row:
    case: str
    peer: str
    first_seconds: float
    """Ours, with compilation."""
    warm_seconds: float
    peer_seconds: float
    target: str
    loglik_gain: np.ndarray
    """Ours minus the peer's, for each sample."""


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def time_ours(function: Callable[[], Any], repeats: int = 5) -> tuple[float, float, Any]:
    """The time of a first call with nothing compiled, the median of later calls, and the result."""
    jax.clear_caches()
    first, result = timed(function)
    return first, float(np.median([timed(function)[0] for _ in range(repeats)])), result


def report(rows: list[Row]) -> None:
    table = Table(box=box.MARKDOWN)
    headings = ("case", "peer", "peer s", "ours s", "ratio", "with compilation", "target")
    for heading in (*headings, "least gain in loglik", "samples gaining > 1e-3"):
        table.add_column(heading)
    for row in rows:
        table.add_row(
            row.case,
            row.peer,
            f"{row.peer_seconds:.3g}",
            f"{row.warm_seconds:.3g}",
            f"{row.peer_seconds / row.warm_seconds:.0f}x",
            f"{row.peer_seconds / row.first_seconds:.1f}x",
            row.target,
            f"{row.loglik_gain.min():.0e}",
            str((row.loglik_gain > 1e-3).sum()),
        )
    console = Console(width=220)
    console.print(f"Python {platform.python_version()}, jax {jax.__version__}, float64")
    console.print(table)


def report_rates(unit: str, rows: list[tuple[str, str, float, float, float, str]]) -> None:
    """Rows of a case, a peer, its rate, ours, ours with compilation, and the target."""
    print(f"| case | peer | peer, {unit} | ours | ratio | with compilation | target |")
    for case, peer, theirs, warm, first, target in rows:
        ratios = f"{warm / theirs:.0f}x | {first / theirs:.1f}x"
        print(f"| {case} | {peer} | {theirs:,.0f} | {warm:,.0f} | {ratios} | {target} |")
