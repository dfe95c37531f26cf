"""Undo the switching of a mixture's labels across draws and chains."""

import math
from collections.abc import Callable

import numpy as np

from jaxcirc.core.labels import cheapest_orders, relabelled, traits
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.diagnostics import unwrap
from jaxcirc.core.sampling.priors import Priors
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Weight, Weights, period_of

_ROUNDS = 6


Draws = dict[str, np.ndarray]
Features = Callable[[Draws], np.ndarray]
"""One sample's draws of a group -> what tells its components apart, along a new last axis."""


def align_draws(
    model: Specification, draws: Records, priors: Priors, features: Features | None = None
) -> Records:
    """Bring each component's draws to one label, and an axis's to one of its ends."""
    for group in model.component_groups:
        first = max((draws[name] for name in group), key=np.ndim)
        if exchangeable(model, group, priors) and first.ndim > 3 and first.shape[3] > 1:
            for place in np.flatnonzero(np.isfinite(first).reshape(len(first), -1).all(1)):
                own = {name: draws[name][place] for name in group}
                _align(model, own, features(own) if features else _features(model, own))
    for name, domain in model.domains.items():
        if (repeats := math.tau / period_of(domain)) > 1.5 and name not in priors:
            draws[name] = np.stack([unwrap(repeats * each)[1] / repeats for each in draws[name]])
    return draws


def exchangeable(model: Specification, group: tuple[str, ...], priors: Priors) -> bool:
    """Priors that tell the components apart give them their labels."""
    for name in set(group) & set(priors):
        if isinstance(model.domains[name], Weights):
            own = np.asarray(priors[name].concentration)[..., : model.shapes[name][-1]]
            if model.declared[name].group_axes == 2:  # Staying may have a weight of its own.
                own = np.broadcast_to(own, model.shapes[name])
                own = np.where(np.eye(len(own)), own - own[0, 0], own - own[0, -1])
            if np.ptp(own) > 0:
                return False
        elif priors[name].batch_shape:
            return False
    return True


def _align(model: Specification, draws: Draws, features: np.ndarray) -> None:
    """Reorder one sample's draws, of shape (chains, draws, k), in place.

    Each draw is matched to the components' running means, as in k-means. The components then go in
    order of their mean parameters, direction first.
    """
    names = [name for name in draws if draws[name].ndim >= 3]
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
    aligned = {name: relabelled(model, name, draws[name], orders) for name in names}
    means = [
        unwrap(values)[0] if model.domains[name].is_direction else values.mean((0, 1))
        for name in sorted(names, key=lambda name: isinstance(model.domains[name], Weight))
        for values in [traits(model, name, aligned[name])[..., 0]]
    ]
    final = np.lexsort(means[::-1])
    for name, values in aligned.items():
        draws[name][:] = relabelled(model, name, values, final[None, None])


def _match(flat: np.ndarray, centres: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, float]:
    costs = (((flat[:, None] - centres[:, None]) / scale) ** 2).sum(-1)
    orders = cheapest_orders(costs)
    return orders, float(np.take_along_axis(costs, orders[..., None], axis=2).sum())


def _features(model: Specification, draws: Draws) -> np.ndarray:
    columns = []
    for name in (name for name in draws if draws[name].ndim >= 3):
        value = traits(model, name, draws[name])
        if model.domains[name].is_direction:
            angle = value * (math.tau / period_of(model.domains[name]))
            columns += [np.cos(angle), np.sin(angle)]
        else:
            columns += [(np.sqrt if isinstance(model.domains[name], Weight) else np.arcsinh)(value)]
    return np.concatenate(columns, axis=-1)
