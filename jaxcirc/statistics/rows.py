"""Weighted samples as rows of NumPy arrays, in which a weight of 0 is padding.

The classical tests run on the host, since they sort and shuffle, which XLA does slowly on a CPU.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.planning import HOST
from jaxcirc.data.inputs import as_numbers
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, require, require_count, require_seed

MOST_RESAMPLED = 10**6
_ELEMENTS = 2**19


def blocks_of(samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Places in the batch, their angles sorted in [0, 2 pi), and their weights."""
    for block in plan_blocks(samples.lengths, device=HOST):
        theta, weights = (
            each[: len(block.members)] for each in samples.load(block, np.dtype(float))
        )
        absent = np.isnan(theta)
        first = np.nan_to_num(np.take_along_axis(theta, absent.argmin(1)[:, None], 1))
        theta = np.where(absent, first, theta) % math.tau % math.tau
        order = np.argsort(theta, axis=1)
        theta, weights = (np.take_along_axis(a, order, 1) for a in (theta, weights * ~absent))
        yield block.members, theta, weights


def half_turn_sums(
    theta: np.ndarray, weights: np.ndarray, *functions: Callable[..., Any], reach: float = math.pi
) -> list[np.ndarray]:
    """For each of the sorted angles, the weighted sum of each function over (theta, theta + pi]."""
    twice, count = np.hstack([theta, theta + math.tau]), 2 * theta.shape[1]
    rows = np.arange(len(theta))[:, None]
    keys = (twice + 16 * rows).ravel()
    start, end = (
        np.searchsorted(keys, theta + 16 * rows + step + 1e-10) - count * rows
        for step in (0, reach)
    )
    totals = [
        np.pad(np.cumsum(np.tile(weights, 2) * f(twice), axis=1), [(0, 0), (1, 0)])
        for f in functions
    ]
    return [each[rows, end] - each[rows, start] for each in totals]


def signed(theta: np.ndarray) -> np.ndarray:
    """The same angles, in [-pi, pi)."""
    return (theta + math.pi) % math.tau - math.pi


def in_pieces(draw: Callable[[int], np.ndarray], replications: int, size: int) -> np.ndarray:
    """Call draw(count) repeatedly, for as many replications as are cheap to hold at once."""
    step = max(_ELEMENTS // size, 1)
    return np.concatenate([draw(min(step, replications - i)) for i in range(0, replications, step)])


def check_simulation(replications: int, seed: int) -> None:
    require_count(replications, "replications", 1, 10**7)
    require_seed(seed)


def can_resample(weights: np.ndarray) -> bool:
    return not (weights % 1).any() and weights.sum() <= MOST_RESAMPLED


def refuse_too_few(name: str, shape: tuple[int, ...], status: Any, least: int) -> None:
    """Raise if a single test is undefined. In a batch, the sample's status reports that."""
    if not shape and status[0] == "too_few_data":
        raise InputError(f"{name} needs at least {least} observations in each sample")
    if not shape and status[0] == "degenerate":
        raise InputError(
            f"{name} is undefined for these angles: they are too few, do not vary or have no mean"
        )


def read_direction(direction: Any, samples: Samples) -> np.ndarray:
    """A direction in the samples' units, as radians with one entry for each sample."""
    values = as_numbers(direction, "direction", samples.units)
    require(np.isfinite(values), values, "direction", "finite")
    try:
        return np.broadcast_to(samples.units.to_radians(values), samples.shape)
    except ValueError:
        raise InputError(
            f"direction must broadcast to the batch's shape {samples.shape}, got {values.shape}"
        ) from None
