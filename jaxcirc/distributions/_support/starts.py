"""Starting values for a model that has none of its own, and the shaping of those that it gives."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.domains import Domain, Params, Weights
from jaxcirc.errors import InputError

Shape = tuple[int, ...]

_CANDIDATES = 12


@cache
def even_points(count: int, dimension: int) -> np.ndarray:
    """Points spread evenly over the unit cube, by Roberts' generalised golden ratio."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimension + 1))) % 1


def typical(domain: Domain, u: np.ndarray) -> np.ndarray:
    """Values of moderate size inside a domain, rising with u in (0, 1)."""
    if domain.is_direction:
        return TAU * u
    if (width := domain.high - domain.low) <= 20:
        return domain.low + width * (0.03 + 0.94 * u)
    if domain.low >= 0:
        return domain.low + 0.15 * 100**u
    if domain.high <= 0:
        return domain.high - 0.15 * 100 ** (1 - u)
    return np.clip(0.5 * np.sinh(5 * (u - 0.5)), 0.97 * domain.low, 0.97 * domain.high)


def spread_starts(parameters: Mapping[str, tuple[Domain, Shape, int]], sample: Sample) -> Params:
    """Of shape (groups, candidates, ...), for parameters with their shapes and variables.

    The best candidate of each group is polished, so the groups lie in different parts of the
    domains. Directions are laid out from the sample's own frame, and so turn with it.
    """
    sizes = [math.prod(shape) for _, shape, _ in parameters.values()]
    dimension, dtype = sum(sizes), sample.theta.dtype
    groups = 4 if dimension < 3 else 16
    points = even_points(groups * _CANDIDATES, dimension)
    # Each halving of the points is by another coordinate.
    for level in range(groups.bit_length() - 1 if dimension else 0):
        parts = np.split(points, 2**level)
        points = np.vstack([part[np.argsort(part[:, ~level % dimension])] for part in parts])
    columns = np.split(points.reshape(groups, _CANDIDATES, -1), np.cumsum(sizes), axis=-1)

    starts = {}
    for (name, (domain, shape, variable)), u in zip(parameters.items(), columns, strict=False):
        u = u.reshape(groups, _CANDIDATES, *shape)
        if domain.is_direction:
            starts[name] = _directions(u, sample.variable(variable))
        elif isinstance(domain, Weights):
            starts[name] = jnp.asarray((0.2 + u) / (0.2 + u).sum(-1, keepdims=True), dtype)
        elif domain.low >= 0 and domain.high == math.inf:
            starts[name] = domain.low + _magnitudes(u, sample.variable(variable))
        else:
            starts[name] = jnp.asarray(typical(domain, u), dtype)
    return starts


def spread_over(domains: Mapping[str, Domain], sample: Sample, fixed: Params) -> Params:
    """`Recipe.starts` for a family that has none."""
    return spread_starts(
        {k: (each, (), 0) for k, each in domains.items() if k not in fixed}, sample
    )


def _magnitudes(u: np.ndarray, sample: Sample) -> Array:
    """As `typical`, but out to a tight sample's spread and precision, which it may be either of."""
    variance = jnp.maximum(sample.resultant().variance, 1e-6)
    low, high = jnp.minimum(0.15, jnp.sqrt(variance)), jnp.maximum(15, 1 / variance)
    return low * (high / low) ** u.astype(variance.dtype)


def _directions(u: np.ndarray, sample: Sample) -> Array:
    """Round the circle, or for every other candidate near where the sample is densest."""
    frame, turn = Frame.of(sample), jnp.asarray(TAU * (u - 0.5), sample.theta.dtype)
    near = (np.arange(u.shape[1]) % 2 == 0).reshape(1, -1, *[1] * (u.ndim - 2))
    spread = jnp.minimum(jnp.sqrt(sample.resultant().variance) / 2, 0.3)
    return frame.origin + frame.sense * turn * jnp.where(near, spread, 1)


def in_groups(starts: Any, shapes: Mapping[str, Shape], dtype: Any, owner: str) -> Params:
    """One set of starts, several, or groups of them, all with shape (groups, candidates, ...)."""
    if not isinstance(starts, Mapping) or not set(shapes) <= set(starts):
        got = ", ".join(starts) if isinstance(starts, Mapping) else type(starts).__name__
        raise InputError(f"the starts of {owner} must be a dict of {', '.join(shapes)}, got {got}")
    values = {name: jnp.asarray(starts[name], dtype) for name in shapes}
    leads = {k: v.shape[: max(v.ndim - len(shapes[k]), 0)] for k, v in values.items()}
    try:
        padded = {name: (*lead, 1, 1)[: max(len(lead), 2)] for name, lead in leads.items()}
        groups, candidates = np.broadcast_shapes((1, 1), *padded.values())
        return {
            name: jnp.broadcast_to(
                value.reshape(
                    padded[name] + (value.shape[len(leads[name]) :] or (1,) * len(shapes[name]))
                ),
                (groups, candidates, *shapes[name]),
            )
            for name, value in values.items()
        }
    except ValueError:
        found = {name: value.shape for name, value in values.items()}
        raise InputError(
            f"the starts of {owner} must have the shapes {dict(shapes)}, each with or without a "
            f"first axis of one length, got {found}"
        ) from None
