"""One chunk of a study: simulate, fit by every contender, and reduce the errors to sums."""

from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from optax.assignment import hungarian_algorithm

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import across_devices
from jaxcirc.batching.lanes import lane_count, map_rows
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.labels import mismatch, relabelled, traits
from jaxcirc.core.specification import Specification
from jaxcirc.core.task import estimate_on_devices
from jaxcirc.distributions.domains import Params, nearest_turn
from jaxcirc.numerics.elementary import exp
from jaxcirc.results.study import SUMS
from jaxcirc.studies.contenders import Contender, apply_own
from jaxcirc.studies.medians import BINS, tally
from jaxcirc.studies.moments import moment_errors
from jaxcirc.studies.scenarios import Nodes
from jaxcirc.studies.trials import Replications, Trial, count_rejections

WIDTH = len(SUMS) + BINS
"""The columns of a chunk's result: the sums, and then the errors' counts by size."""


class Cell(NamedTuple):
    """One true distribution at one sample size."""

    dist: Any
    truth: dict[str, np.ndarray]
    nodes: Nodes | None
    n: int
    length: int
    """The length to which each sample is padded."""
    stream: np.ndarray
    """The numbers that, with a replication's index, make its key."""
    contenders: tuple[Contender, ...]
    level: float
    dtype: np.dtype
    moments: np.ndarray | None = None
    """The true mean direction and resultant length, if any contender's are scored."""
    trials: tuple[Trial, ...] = ()
    alphas: tuple[float, ...] = ()


def run_chunk(cell: Cell, start: int, stop: int, rows: int) -> list[np.ndarray]:
    """For each contender, an array with a row for each quantity and `WIDTH` columns.

    The counts of the tests come last, if there are any.
    """
    indices = np.arange(start, start + rows, dtype=np.uint32)
    dist, truth, nodes, moments = jax.tree.map(
        lambda a: a.astype(cell.dtype), (cell.dist, cell.truth, cell.nodes, cell.moments)
    )
    sources = [(dist, cell.stream)]
    if isinstance(dist, tuple):
        sources = [(each, np.append(cell.stream, np.uint32(j))) for j, each in enumerate(dist)]
    groups = [across_devices(_simulate, (cell.n, cell.length), each, indices) for each in sources]
    theta = groups[0]
    weights, sums = np.ones(theta.shape[:2], cell.dtype), []
    for each in cell.contenders:
        if each.refit is not None:
            fits = estimate_on_devices(each.refit.estimator, each.refit.rows(theta, weights))
        elif isinstance(each.estimator, Estimator):
            fits = estimate_on_devices(each.estimator, Rows(theta, weights, {}))
        else:
            fits = across_devices(apply_own, each.estimator, None, theta)
        further = None
        if each.has_moments:
            further = across_devices(moment_errors, each.has_information, moments, fits, theta)
        z = NormalDist().inv_cdf((1 + cell.level) / 2)
        reach = each.refit.wald_reach(cell.level) if each.refit else z
        shared = truth, nodes if each.has_density else None, reach
        sums.append(across_devices(_score, each.scored, shared, fits, further, indices < stop))
    found = [
        np.hstack([np.asarray(each, float).sum(0), tally(np.asarray(errors))])
        for each, errors in sums
    ]
    if cell.trials:
        drawn = [np.asarray(each, float)[: stop - start, : cell.n] for each in groups]
        samples = Replications(drawn, seeds_of(cell.stream, start, stop), cell.dtype)
        found.append(count_rejections(cell.trials, cell.alphas, samples))
    return found


def seeds_of(stream: np.ndarray, start: int, stop: int) -> list[int]:
    return [
        int(np.random.SeedSequence([*stream, i]).generate_state(1)[0]) for i in range(start, stop)
    ]


@kernel(static=1, loops=True)
def _simulate(sizes: tuple[int, int], shared: tuple[Any, Array], indices: Array) -> Array:
    (n, length), (dist, stream) = sizes, shared
    key = jax.random.key(stream[0])
    for number in stream[1:]:
        key = jax.random.fold_in(key, number)
    draws = map_rows(
        lambda i: dist.sample(jax.random.fold_in(key, i), (n,)), lane_count(n), indices
    )
    pads = [(0, 0), (0, length - n), (0, 0)][: draws.ndim]
    return jnp.pad(draws, pads, constant_values=jnp.nan)


@kernel(static=1, loops=True)
def _score(
    names: tuple[str, ...], shared: Any, fits: Estimate, further: Any, wanted: Array
) -> tuple[Array, Array]:
    """The sums of a chunk's errors, and each replication's own errors for the median.

    `further` holds the errors and standard errors of the moments, if those are measured.
    """
    truth, nodes, z = shared

    def of_one(fit: Estimate, further: Any, wanted: Array) -> Array:
        params, stderr = _matched(fit.model, names, (fit.params, fit.stderr), truth)
        errors = [jnp.zeros(0, fit.loglik.dtype)]
        errors += [
            jnp.ravel(nearest_turn(miss, domain) if domain.is_direction else miss)
            for name in names
            for miss, domain in [(params[name] - truth[name], fit.model.domains[name])]
        ]
        error = jnp.concatenate(errors)
        reach = z * jnp.concatenate(
            [errors[0], *(jnp.ravel(stderr[k] + 0 * truth[k]) for k in names)]
        )
        if further is not None:
            error, reach = jnp.append(error, further[0]), jnp.append(reach, z * further[1])
        square = error**2
        if nodes is not None:
            dist = fit.extras.get("dist") or fit.dist
            misses = nodes.widths * (exp(dist.log_prob(nodes.points)) - nodes.density) ** 2
            square = jnp.append(square, jnp.stack([misses @ nodes.density, misses.sum()]))
            error, reach = jnp.pad(error, (0, 2)), jnp.pad(reach, (0, 2), constant_values=jnp.nan)
        used = wanted & fit.converged & jnp.isfinite(square)
        boundary = jnp.broadcast_to(wanted & (fit.status == Status.BOUNDARY), used.shape)
        columns = used, error, square, square**2, ~jnp.isnan(reach), jnp.abs(error) <= reach
        return jnp.stack([*(jnp.where(used, each, 0) for each in columns), boundary], axis=1)

    size = 8 if nodes is None else len(nodes.widths)
    terms = map_rows(of_one, lane_count(size), fits, further, wanted)
    used, error = (terms[..., SUMS.index(name)] for name in ("used", "error"))
    return terms.sum(0, keepdims=True), jnp.where(used > 0, error, jnp.nan)


def _matched(
    model: Specification, names: tuple[str, ...], figures: tuple[Params, ...], truth: Params
) -> Any:
    """Reorder a mixture's estimated components so that they best match the true ones."""
    for group in model.component_groups:
        each = [name for name in group if name in names and figures[0][name].ndim]
        if each:
            costs = sum(
                mismatch(model.domains[name], true[:, None], found[None], jnp).sum(-1)
                for name in each
                for true, found in [(traits(model, name, a[name]) for a in (truth, figures[0]))]
            )
            rows, columns = hungarian_algorithm(costs)
            order = columns[jnp.argsort(rows)]
            figures = tuple(
                figure | {k: relabelled(model, k, figure[k], order) for k in each}
                for figure in figures
            )
    return figures
