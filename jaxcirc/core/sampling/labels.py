"""Undo the switching of a mixture's labels across draws and chains."""

import math

import numpy as np

from jaxcirc.core.labels import cheapest_orders
from jaxcirc.core.sampling.diagnostics import unwrap
from jaxcirc.core.specification import Model

_ROUNDS = 6


def align(model: Model, group: tuple[str, ...], draws: dict[str, np.ndarray]) -> None:
    """Reorder one sample's draws, of shape (chains, draws, k), in place.

    Each draw is matched to the components' running means, as in k-means. The components then go in
    order of their mean parameters, direction first.
    """
    names = [name for name in group if draws[name].ndim == 3]
    features = _features(model, group, draws)
    flat = features.reshape(-1, *features.shape[2:])
    scale = flat.std((0, 1)) + 1e-9
    # Of a few draws, the one that the others match best is the first pivot.
    some = flat[:: max(len(flat) // 100, 1)]
    centres = min(some[::4], key=lambda pivot: _match(some, pivot, scale)[1])
    for _ in range(_ROUNDS):
        orders = _match(flat, centres, scale)[0]
        matched = np.take_along_axis(flat, orders[..., None], axis=1)
        centres, scale = matched.mean(0), np.sqrt(matched.var(0).mean(0)) + 1e-9
    orders = orders.reshape(features.shape[:3])
    aligned = {name: np.take_along_axis(draws[name], orders, axis=2) for name in names}
    means = [
        unwrap(values)[0] if model.domains[name].is_direction else values.mean((0, 1))
        for name, values in aligned.items()
    ]
    final = np.lexsort(means[:0:-1])
    for name, values in aligned.items():
        draws[name][:] = values[..., final]


def _match(flat: np.ndarray, centres: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, float]:
    costs = (((flat[:, None] - centres[:, None]) / scale) ** 2).sum(-1)
    orders = cheapest_orders(costs)
    return orders, float(np.take_along_axis(costs, orders[..., None], axis=2).sum())


def _features(model: Model, group: tuple[str, ...], draws: dict[str, np.ndarray]) -> np.ndarray:
    weights, *others = (draws[name] for name in group)
    values = dict(zip(group[1:], others, strict=True))
    if "origin" in values:  # An SSB's origin and shapes trade off, but its mean stays put.
        origin, alpha, beta = values.values()
        centre = origin.reshape(*alpha.shape[:2], -1) + math.tau * alpha / (alpha + beta)
        spread = alpha * beta / (alpha + beta) ** 2 / (alpha + beta + 1)
        return np.stack([np.sqrt(weights), np.cos(centre), np.sin(centre), np.log(spread)], -1)
    columns = [np.sqrt(weights)]
    for name, value in values.items():
        if value.ndim == 3:
            is_direction = model.domains[name].is_direction
            columns += [np.cos(value), np.sin(value)] if is_direction else [np.arcsinh(value)]
    return np.stack(columns, axis=-1)
