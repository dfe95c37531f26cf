"""Which component is which, and which one each observation belongs to."""

from itertools import permutations
from typing import Any

import jax
import numpy as np

from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.specification import Model
from jaxcirc.core.task import Task
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError


def membership(task: Task, estimate: Estimate) -> Any:
    if not isinstance(estimate.dist, Mixture):
        raise InputError(f"membership needs a mixture, got {estimate.model.name}")
    samples, rows, lengths = task.samples, flatten_batch(estimate), task.samples.lengths

    def of_one(fit: Estimate, theta: Any) -> jax.Array:
        mixture, width = fit.dist, task.estimator.bin_width
        assert isinstance(mixture, Mixture)
        return mixture._posterior(lambda part: log_likelihoods(part, theta[:, None], width))

    def work(block: Block) -> np.ndarray:
        values = samples.storage.read(samples.numbers.ravel()[block.members])[0]
        theta = np.full((block.rows, block.length), np.nan, task.dtype)
        theta[: len(values), : values.shape[1]] = samples.units.to_radians(values)
        return np.asarray(jax.vmap(of_one)(block.take(rows), theta)).reshape(block.rows, -1)

    count = rows.params["weights"].shape[-1] + ("uniform_weight" in rows.params)
    found = run_blocks(work, plan_blocks(lengths), task.dtype).reshape(len(lengths), -1, count)
    if lengths.min() < lengths.max():
        return [each[:length] for each, length in zip(found, lengths, strict=True)]
    return found[:, : lengths[0]].reshape(*samples.shape, lengths[0], count)


def mismatch(domain: Domain, ours: Any, theirs: Any, xp: Any) -> Any:
    """What it costs to take one component's value for another's. `xp` is NumPy or JAX's."""
    if domain.is_direction:
        return xp.nan_to_num(1 - xp.cos(ours - theirs))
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


def align_labels(
    model: Model, refits: dict[str, np.ndarray], fits: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Order the components of refits, of shape (fits, replications, k), to match their fit's."""
    aligned = dict(refits)
    for group in model.component_groups:
        names = [name for name in group if refits[name].ndim == 3]
        costs = np.zeros(())
        for name in names:
            ours, theirs = fits[name][:, None, :, None], refits[name][:, :, None, :]
            costs = costs + mismatch(model.domains[name], ours, theirs, np)
        orders = cheapest_orders(costs)
        aligned |= {name: np.take_along_axis(refits[name], orders, axis=2) for name in names}
    return aligned
