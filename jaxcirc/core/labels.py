"""Which component of a mixture is which."""

import math
from functools import singledispatch
from itertools import permutations
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Domain, Params, Weight, period_of


def in_order(model: Specification, params: Params, by: Params | None = None) -> Params:
    """With the components sorted by their parameters, of which the weights count last.

    `by` gives those parameters, if these are only figures that go with them.
    """
    by = by or params
    for group in model.component_groups:
        names = [name for name in group if params[name].ndim]
        names.sort(key=lambda name: isinstance(model.domains[name], Weight))
        keys = (model.domains[k].tidy(traits(model, k, by[k])[:, 0]) for k in names[::-1])
        order = jnp.lexsort(list(keys))
        params = params | {name: relabelled(model, name, params[name], order) for name in names}
    return params


def traits(model: Specification, name: str, values: Any) -> Any:
    """Shape (..., components, m): those of a parameter's values that are each component's own."""
    parameter = model.declared[name]
    rank = values.ndim - len(parameter.shape)
    if parameter.group_axes == 2:  # Its diagonal.
        return values.reshape(*values.shape[:rank], -1, 1)[..., :: values.shape[rank] + 1, :]
    return values.reshape(*values.shape[: rank + 1], -1)


def relabelled(model: Specification, name: str, values: Any, orders: Any) -> Any:
    """With the components in these orders, of shape (..., components)."""
    xp, rank = np if isinstance(orders, np.ndarray) else jnp, orders.ndim - 1
    for axis in range(rank, rank + model.declared[name].group_axes):
        spread = [each for each in range(rank, values.ndim) if each != axis]
        values = xp.take_along_axis(values, xp.expand_dims(orders, spread), axis)
    return values


def mismatch(domain: Domain, ours: Any, theirs: Any, xp: Any) -> Any:
    """What it costs to take one component's value for another's. `xp` is NumPy or JAX's."""
    if domain.is_direction:
        return xp.nan_to_num(1 - xp.cos((ours - theirs) * (math.tau / period_of(domain))))
    return xp.nan_to_num(((ours - theirs) / (1 + abs(ours) + abs(theirs))) ** 2) / 2


def cheapest_orders(costs: np.ndarray) -> np.ndarray:
    """For each square matrix on the last two axes, the column that is matched to each row."""
    from scipy.optimize import linear_sum_assignment

    k = costs.shape[-1]
    if k > 4:
        orders = [linear_sum_assignment(each)[1] for each in costs.reshape(-1, k, k)]
        return np.reshape(orders, costs.shape[:-1])
    every = np.array(list(permutations(range(k))))
    return every[costs[..., np.arange(k), every].sum(-1).argmin(-1)]


@singledispatch
def align_labels(
    model: Specification, refits: dict[str, np.ndarray], fits: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Order the components of refits, of shape (fits, replications, k), to match their fit's."""
    aligned = dict(refits)
    for group in model.component_groups:
        names = [name for name in group if refits[name].ndim >= 3]
        costs = np.zeros(())
        for name in names:
            ours, theirs = (traits(model, name, each[name]) for each in (fits, refits))
            each = mismatch(model.domains[name], ours[:, None, :, None], theirs[:, :, None], np)
            costs = costs + each.sum(-1)
        orders = cheapest_orders(costs)
        aligned |= {name: relabelled(model, name, refits[name], orders) for name in names}
    return aligned
