"""What follows from the density of each draw, taken a piece at a time so that memory stays flat."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import logsumexp

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.workers import run_job
from jaxcirc.core.specification import Model

Draws = dict[str, np.ndarray]
"""One sample's, with the chains joined along the first axis."""

_POINTS = 128
_DRAWS = 256


def _run(function: Callable[..., Any], *args: Any) -> np.ndarray:
    return run_job(partial(function, *args), np.dtype(float))


def _padded(values: np.ndarray, start: int, size: int) -> np.ndarray:
    return values[np.minimum(np.arange(start, start + size), len(values) - 1)]


def log_densities(model: Model, draws: Draws, points: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays of shape (draws, some points), which cover the points in order."""
    count = len(next(iter(draws.values())))
    pieces = [
        {name: _padded(values, start, _DRAWS) for name, values in draws.items()}
        for start in range(0, count, _DRAWS)
    ]
    for start in range(0, len(points), _POINTS):
        some = _padded(points, start, _POINTS)
        logs = np.concatenate([_run(_log_densities, model, piece, some) for piece in pieces])
        yield logs[:count, : len(points) - start]


@kernel(static=1)
def _log_densities(model: Model, draws: dict[str, Array], points: Array) -> Array:
    return lax.map(lambda params: model.distribution(params).log_prob(points), draws, batch_size=32)


def criteria(model: Model, draws: Draws, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """DIC3 and WAIC, both on the scale of a deviance."""
    parts = [
        [logsumexp(logs, axis=0) - np.log(len(logs)), logs.mean(0), logs.var(0, ddof=1)]
        for logs in log_densities(model, draws, points)
    ]
    log_mean, mean_log, variance = np.concatenate(parts, axis=1) @ weights
    return np.array([2 * log_mean - 4 * mean_log, 2 * variance - 2 * log_mean])


def simulate(model: Model, draws: Draws, n: int, seed: tuple[int, int]) -> np.ndarray:
    """New observations, each from a draw of its own."""
    rng = np.random.default_rng(seed)
    count, found = len(next(iter(draws.values()))), []
    for _ in range(0, n, 4 * _DRAWS):
        picks = rng.integers(count, size=4 * _DRAWS)
        some = {name: values[picks] for name, values in draws.items()}
        found.append(_run(_simulate, model, some, rng.integers(2**32, dtype=np.uint32)))
    return np.concatenate(found)[:n]


@kernel(static=1)
def _simulate(model: Model, draws: dict[str, Array], seed: Array) -> Array:
    keys = jax.random.split(jax.random.key(seed), len(next(iter(draws.values()))))
    return jnp.asarray(jax.vmap(lambda p, key: model.distribution(p).sample(key))(draws, keys))
