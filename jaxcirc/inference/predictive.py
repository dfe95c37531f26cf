"""Predictive densities, DIC3 and WAIC from posterior draws, in pieces to save memory."""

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
from jaxcirc.core.model import Model

Draws = dict[str, np.ndarray]
"""The posterior draws for one sample, with the chains joined along the first axis."""

_POINTS = 128
_DRAWS = 256


def _run(function: Callable[..., Any], *args: Any) -> np.ndarray:
    return run_job(partial(function, *args), np.dtype(float))


def _padded(values: np.ndarray, start: int, size: int) -> np.ndarray:
    return values[np.minimum(np.arange(start, start + size), len(values) - 1)]


def densities(model: Model, draws: Draws, points: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays of shape (draws, some points), which cover the points in order."""
    for start in range(0, len(points), _POINTS):
        logs = np.concatenate(
            [*_by_draws(model, draws, _padded(points, start, _POINTS), False, None)]
        )
        yield np.exp(logs[:, : len(points) - start])


def _by_draws(
    model: Model, draws: Draws, rows: np.ndarray, observed: bool, bin_width: float | None
) -> Iterator[np.ndarray]:
    """Log densities of shape (some draws, rows), which cover the draws in order."""
    count = len(next(iter(draws.values())))
    for start in range(0, count, _DRAWS):
        some = {name: _padded(values, start, _DRAWS) for name, values in draws.items()}
        yield _run(_log_densities, model, observed, bin_width, some, rows)[: count - start]


@kernel(static=3)
def _log_densities(
    model: Model, observed: bool, bin_width: float | None, draws: dict[str, Array], rows: Array
) -> Array:
    """The log density at each row under each draw.

    With `observed`, the rows are the data, and each is conditional on its covariates or its past.
    """

    def of_draw(params: dict[str, Array]) -> Array:
        if not observed:
            return model.distribution(params).log_prob(rows)
        sample = model.space.observe(rows, jnp.ones(len(rows)))
        return model.binned_log_densities(params, sample, bin_width)

    return lax.map(of_draw, draws, batch_size=32)


def criteria(
    model: Model, draws: Draws, rows: np.ndarray, weights: np.ndarray, bin_width: float | None
) -> np.ndarray:
    """DIC3 and WAIC, both on the scale of a deviance. A series comes with its gaps."""
    size = len(rows) if model.space.series else _POINTS
    if not model.space.series:
        rows, owners = np.unique(rows, axis=0, return_inverse=True)
        weights = np.bincount(owners.ravel(), weights)
    parts = [
        _moments(_by_draws(model, draws, _padded(rows, start, size), True, bin_width))
        for start in range(0, len(rows), size)
    ]
    present = ~model.space.absent(rows)
    log_mean, mean_log, variance = np.hstack(parts)[:, : len(rows)][:, present] @ weights[present]
    return np.array([2 * log_mean - 4 * mean_log, 2 * variance - 2 * log_mean])


def _moments(pieces: Iterator[np.ndarray]) -> np.ndarray:
    """Over the draws: the log of the mean density, and the mean and variance of its log."""
    counts, totals, means, squares = map(
        np.array,
        zip(
            *((len(a), logsumexp(a, 0), a.mean(0), len(a) * a.var(0)) for a in pieces), strict=True
        ),
    )
    mean = counts @ means / counts.sum()
    variance = (squares.sum(0) + counts @ (means - mean) ** 2) / (counts.sum() - 1)
    return np.array([logsumexp(totals, 0) - np.log(counts.sum()), mean, variance])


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
