"""The Gibbs sampler of Ghosh, Jammalamadaka and Tiwari, with MacEachern's remixing.

Clusters live in a fixed number of slots. Where the base has no closed form, a new cluster is
offered as in Neal's (2000) algorithm 8, and the remixing takes Metropolis steps.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.batching.xla import as_one_loop
from jaxcirc.core.sampling.chains import Record, Sampler
from jaxcirc.models.dirichlet.kappa_moves import OnLine
from jaxcirc.models.dirichlet.ordered import move_shared_kappa, trade
from jaxcirc.models.dirichlet.process import Regime
from jaxcirc.models.dirichlet.state import (
    Priors,
    State,
    angles_of,
    draw_means,
    length,
    log_height,
    points_of,
    unit,
)
from jaxcirc.models.dirichlet.tables import Table
from jaxcirc.numerics.bessel import log_i0, log_i0e
from jaxcirc.numerics.elementary import exp


class _Data(NamedTuple):
    theta: Array
    n: Array


@dataclass(frozen=True)
class DirichletGibbs(Sampler):
    regime: Regime
    capacity: int
    allocations: bool

    @property
    def lanes(self) -> int:  # type: ignore[override]
        return 1 if self.regime == "cluster" else 2

    def begin(self, key: Array, inputs: Any, priors: Priors) -> tuple[State, _Data]:
        theta, mass = inputs
        present, theta = ~jnp.isnan(theta), jnp.nan_to_num(theta)
        points = jnp.where(present[None], points_of(theta), 0)
        # Chains start from different numbers of equal arcs.
        u = jax.random.uniform(key, (4,))
        arcs = 1 + jnp.floor(u[0] * min(self.capacity, 12))
        slots = jnp.where(present, jnp.floor((theta / math.tau + u[1]) % 1 * arcs), -1)
        slots = slots.astype(jnp.int32)
        shape = {"separate": theta.shape, "cluster": (self.capacity,)}.get(self.regime, ())
        kappa = jnp.full(shape, priors.kappa.draw(u[2:]))
        means = unit(jax.ops.segment_sum(points.T, slots, self.capacity).T)
        state = State(points, slots, means, kappa, mass, jnp.asarray(False))
        return state, _Data(theta, present.sum())

    def step(self, key: Array, state: State, data: _Data, priors: Priors) -> tuple[State, Record]:
        state = self._sweep(key, state._replace(full=jnp.asarray(False)), data, priors)
        counts = state.counts.astype(jnp.int32)
        record = {"clusters": jnp.sum(counts > 0), "mass": state.mass, "full": state.full}
        record |= {"counts": counts, "means": angles_of(state.means)}
        record |= {"kappa": state.kappa} if self.regime != "separate" else {}
        record |= {"allocations": state.slots} if self.allocations else {}
        return state, record

    def _sweep(self, key: Array, state: State, data: _Data, priors: Priors) -> State:
        keys = jax.random.split(key, 6)
        state = self._allocate(keys[0], state, priors)
        if priors.bin_width is not None:
            state = state._replace(points=self._unround(keys[1], state, data, priors.bin_width))
        if self.regime == "shared":
            state = move_shared_kappa(keys[2], state, priors)
        if self.regime == "cluster" and isinstance(priors.kappa, OnLine):
            state = trade(keys[2], state, priors)
        if self.regime != "known":
            state = state._replace(kappa=self._update_kappa(keys[3], state, data, priors))
        state = state._replace(means=self._remix(keys[4], state, priors))
        if priors.mass is not None:
            clusters = jnp.sum(state.counts > 0)
            state = state._replace(mass=priors.mass.update(keys[5], state.mass, clusters, data.n))
        return state

    def _allocate(self, key: Array, state: State, priors: Priors) -> State:
        """Let each observation in turn join a cluster, or open one. Densities are times 2 pi."""
        kappa_key, offer_key, pick_key = jax.random.split(key, 3)
        by_cluster, table, size = self.regime == "cluster", priors.table, len(state.slots)
        if by_cluster:
            kappa = priors.kappa.draw(jax.random.uniform(kappa_key, (2, size)))
        else:
            kappa = jnp.atleast_1d(state.kappa)
        fresh, opening = _offer(offer_key, state.points, kappa, priors)

        def columns(means: Array, kappa: Array) -> list[Array]:
            """What the loop reads of a cluster."""
            spread = [kappa, kappa + log_i0e(kappa)] if by_cluster else []
            return [*means, *spread, *([] if table is None else [exp(log_height(table, means))])]

        u = 1 - jax.random.uniform(pick_key, (size,))
        mass = state.mass[None]
        own = [*state.points, kappa, log_i0(kappa), mass, mass * opening, u, state.slots]
        rows = jnp.stack(jnp.broadcast_arrays(*own, *columns(fresh, kappa)), axis=1)
        clusters = jnp.stack([state.counts, *columns(state.means, state.kappa)])
        places, lines = np.arange(self.capacity), np.arange(len(clusters))[:, None]

        # On a CPU each operation's overhead outweighs its work, so there are as few as can be.
        def place(clusters: Array, row: Array) -> tuple[Array, Array]:
            x, y, kappa, norm, mass, opening, u, old = row[:8]
            kappa, norm = clusters[3:5] if by_cluster else (kappa, norm)
            densities = exp(kappa * (x * clusters[1] + y * clusters[2]) - norm)
            counts = clusters[0] - (places == old)
            odds, empty = counts * densities, counts == 0
            if table is not None:  # One that was alone is offered its own cluster again.
                alone, empty = empty & (places == old), clusters[0] == 0
                odds = jnp.where(alone, mass * _harmonic(densities, clusters[-1]) + 1e-300, odds)
            joined, vacant = jnp.cumsum(jnp.where(lines[:2] == 0, odds[None], empty[None]), axis=1)
            opening += 1e-300
            if table is not None:
                opening = jnp.where(alone.any(), 0, opening)
            # The empty slots share the odds of opening a cluster.
            totals = joined + vacant * (opening / jnp.maximum(vacant[-1], 1))
            slot = jnp.where(old < 0, -1, jnp.sum(totals[:-1] < u * totals[-1]))
            chosen = places == slot
            clusters = jnp.where((chosen & empty)[None], row[7:, None], clusters)
            clusters = jnp.where(lines == 0, (counts + chosen)[None], clusters)
            return clusters, slot + 0.5 * (vacant[-1] == 0)

        clusters, marks = as_one_loop(partial(lax.scan, place))(clusters, rows)
        return state._replace(
            slots=jnp.floor(marks).astype(jnp.int32),
            means=clusters[1:3],
            kappa=clusters[3] if by_cluster else state.kappa,
            full=state.full | (marks % 1 > 0).any(),
        )

    def _unround(self, key: Array, state: State, data: _Data, width: float) -> Array:
        """A Metropolis step for each angle, to anywhere in its bin."""
        place, level = jax.random.uniform(key, (2, len(data.theta)))
        other = points_of(data.theta + width * (place - 0.5))
        kappa = state.kappa[state.slots] if self.regime == "cluster" else state.kappa
        gain = kappa * ((other - state.points) * state.means[:, state.slots]).sum(0)
        return jnp.where(((level < exp(gain)) & (state.slots >= 0))[None], other, state.points)

    def _update_kappa(self, key: Array, state: State, data: _Data, priors: Priors) -> Array:
        if self.regime == "separate":
            cosines = (state.points * state.means[:, state.slots]).sum(0)
            return priors.kappa.update(
                key, state.kappa, jnp.ones(()), lambda kappa: kappa * cosines - log_i0(kappa)
            )
        totals, counts = state.sums(state.points), state.counts

        def likelihood(kappa: Array) -> Array:
            if priors.table is None:  # With the means summed out, which mixes far faster.
                fits = log_i0(length(jnp.atleast_2d(kappa) * totals + priors.pull))
            else:
                fits = kappa * (totals * state.means).sum(0)
            each = fits - counts * log_i0(kappa)
            return each if self.regime == "cluster" else each.sum()

        sizes = counts if self.regime == "cluster" else data.n
        return priors.kappa.update(key, state.kappa, sizes, likelihood)

    def _remix(self, key: Array, state: State, priors: Priors) -> Array:
        if self.regime == "separate":
            pulls = state.sums(state.points * state.kappa[None])
        else:
            pulls = jnp.atleast_2d(state.kappa) * state.sums(state.points)
        if priors.table is None:
            return draw_means(key, pulls + priors.pull)
        return _move_means(key, state.means, pulls, priors.table)


def _offer(key: Array, points: Array, kappa: Array, priors: Priors) -> tuple[Array, Array]:
    """For each observation, the mean of a new cluster, and the odds of opening it, over M."""
    near_key, base_key = jax.random.split(key)
    pulls = kappa[None] * points + priors.pull
    near = draw_means(near_key, pulls)
    if priors.table is None:
        return near, exp(log_i0(length(pulls)) - log_i0(length(priors.pull)) - log_i0(kappa))
    # Half the offers come from the base and half from the kernel, since either may be the sharper.
    u = jax.random.uniform(base_key, (3, points.shape[1]))
    means = jnp.where(u[2:] < 0.5, near, points_of(priors.table.draw(u)))
    densities = exp((pulls * means).sum(0) - log_i0(kappa))
    return means, _harmonic(densities, exp(log_height(priors.table, means)))


def _move_means(key: Array, means: Array, pulls: Array, table: Table) -> Array:
    """Metropolis steps: to a draw from the likelihood, to one from the base, and a short way."""
    near_key, rest_key = jax.random.split(key)
    u = jax.random.uniform(rest_key, (7, means.shape[1]))

    def prior(means: Array) -> Array:
        return log_height(table, means)

    def fit(means: Array) -> Array:
        return (pulls * means).sum(0)

    def step(means: Array, other: Array, u: Array, *terms: Any) -> Array:
        gain = sum(term(other) - term(means) for term in terms)
        return jnp.where((jnp.log(u) < gain)[None], other, means)

    means = step(means, draw_means(near_key, pulls), u[0], prior)
    means = step(means, points_of(table.draw(u[1:3])), u[3], fit)
    turn = (2 * u[4] - 1) * jnp.exp(1.5 - 4 * u[5]) / jnp.sqrt(1 + length(pulls))
    return step(means, points_of(angles_of(means) + turn), u[6], prior, fit)


def _harmonic(a: Array, b: Array) -> Array:
    return 2 * a * (b / (a + b + 1e-300))
