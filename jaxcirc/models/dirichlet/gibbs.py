"""The Gibbs sampler of Ghosh, Jammalamadaka and Tiwari, with MacEachern's remixing.

Clusters live in a fixed number of slots. A draw is kept as the trigonometric moments of its
density, whose number depends on kappa and not on the sample's size.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.batching.xla import as_one_loop
from jaxcirc.core.sampling.chains import Record, Records, Sampler, Settings, run_chains
from jaxcirc.core.sampling.runs import repeated
from jaxcirc.data.samples import Samples
from jaxcirc.distributions import von_mises
from jaxcirc.models.dirichlet.densities import finish_densities, harmonics
from jaxcirc.models.dirichlet.process import Process
from jaxcirc.numerics.bessel import log_i0, log_i0e
from jaxcirc.numerics.elementary import exp, sincos


class _State(NamedTuple):
    slots: Array
    """Each observation's."""
    means: Array
    """Shape (2, slots): their cosines and sines."""
    kappa: Array
    """An index into the grid: one, or one for each observation."""
    mass: Array


class _Data(NamedTuple):
    points: Array
    """Shape (2, n): the cosines and sines, with zeros for the padding at the end."""
    n: Array


@dataclass(frozen=True)
class DirichletGibbs(Sampler):
    model: Process
    capacity: int
    allocations: bool

    lanes = 2

    @property
    def grid(self) -> Array:
        return jnp.asarray(self.model.kappa)

    @property
    def base(self) -> Array:
        """Its kappa e^(i mu), as a column."""
        mu, kappa = self.model.base
        return kappa * jnp.array([[math.cos(mu)], [math.sin(mu)]])

    def begin(self, key: Array, theta: Array, shared: Any) -> tuple[_State, _Data]:
        present = ~jnp.isnan(theta)
        points = jnp.where(present[None], jnp.stack(sincos(jnp.nan_to_num(theta))[::-1]), 0)
        n = present.sum()
        # Chains start from different numbers of equal arcs.
        arc_key, turn_key, kappa_key = jax.random.split(key, 3)
        arcs = jax.random.randint(arc_key, (), 1, min(self.capacity, 12) + 1)
        turns = (jnp.nan_to_num(theta) / math.tau + jax.random.uniform(turn_key)) % 1
        slots = jnp.where(present, jnp.floor(turns * arcs), -1).astype(jnp.int32)
        kappa = jax.random.randint(kappa_key, (), 0, len(self.grid))
        kappa = kappa if self.model.shared_kappa else jnp.full(len(theta), kappa)
        totals = _sums(points, slots, self.capacity)
        means = _unit(totals)
        return _State(slots, means, kappa, jnp.asarray(self.model.typical_mass(n), float)), _Data(
            points, n
        )

    def step(self, key: Array, state: _State, data: _Data, shared: Any) -> tuple[_State, Record]:
        keys, grid = jax.random.split(key, 6), self.grid
        slots, counts, means, full = self._allocate(keys[0], state, data)
        clusters, kappa, mass = jnp.sum(counts > 0), state.kappa, state.mass

        if not self.model.shared_kappa:
            cosines = (data.points * means[:, slots]).sum(0)
            logs = jnp.outer(cosines - 1, grid) - log_i0e(grid)[None]
            kappa = _draw(logs, jax.random.uniform(keys[1], kappa.shape))
            pulls = _sums(data.points * grid[kappa][None], slots, self.capacity)
        else:
            if len(grid) > 1:
                slots = self._move_kappa(keys[5], kappa, slots, means, data)
                counts = _sums(jnp.ones((1, len(slots))), slots, self.capacity)[0]
            totals = _sums(data.points, slots, self.capacity)
            if len(grid) > 1:  # With the means summed out, which mixes far faster.
                lengths = _length(grid[None, :, None] * totals[:, None] + self.base[:, None])
                logs = log_i0(lengths).sum(1) - data.n * log_i0(grid)
                kappa = _draw(logs, jax.random.uniform(keys[1]))
            pulls = grid[kappa] * totals
        means = _draw_means(keys[2], pulls + self.base)  # The remixing.

        if isinstance(self.model.mass, tuple):  # Escobar and West (1995).
            mass = _draw_mass(keys[3], mass, clusters, data.n, *self.model.mass)

        # Given the clusters, the process's weights on them are Dirichlet.
        rates = jax.random.exponential(keys[4], (1, len(slots)))
        rates = _sums(rates, slots, self.capacity)[0]
        orders = jnp.arange(1.0, harmonics(self.model) + 1)
        waves = jnp.stack(sincos(jnp.outer(orders, jnp.arctan2(means[1], means[0])))[::-1])
        record = {"clusters": clusters, "mass": mass, "full": full}
        record |= {"expected": waves @ counts / data.n, "moments": waves @ rates / rates.sum()}
        record |= {"kappa": grid[kappa]} if self.model.shared_kappa else {}
        record |= {"allocations": slots} if self.allocations else {}
        return _State(slots, means, kappa, mass), record

    def _move_kappa(
        self, key: Array, kappa: Array, slots: Array, means: Array, data: _Data
    ) -> Array:
        """New allocations, after a Metropolis step in kappa with most of them summed out.

        Given all the allocations, kappa can hardly move. In a random order, each cluster keeps only
        its first member. Given Dirichlet weights, the others choose among the earlier clusters.
        """
        place_key, step_key = jax.random.split(key)
        order, rates, u = 1 - jax.random.uniform(place_key, (3, len(slots)))
        size, side, level = jax.random.uniform(step_key, (3,))
        weights = _sums(-jnp.log(rates)[None], slots, self.capacity)[0]
        opened = jax.ops.segment_min(order, slots, self.capacity)
        first = (opened[slots] == order)[:, None]
        allowed = jnp.where(first, opened[None] == order[:, None], opened[None] < order[:, None])
        drops, present = data.points.T @ means - 1, slots >= 0

        def odds(index: Array) -> tuple[Array, Array]:
            each = jnp.where(allowed, weights[None] * exp(self.grid[index] * drops) + 1e-300, 0)
            logs = jnp.where(present, jnp.log(each.sum(1)), 0)
            return each, logs.sum() - data.n * log_i0e(self.grid[index])

        count = len(self.grid)
        other = (kappa + jnp.where(side < 0.5, 1, -1) * (count**size**2).astype(int)) % count
        (held, before), (moved, after) = odds(kappa), odds(other)
        totals = jnp.cumsum(jnp.where(jnp.log(level) < after - before, moved, held), axis=1)
        drawn = jnp.sum(totals[:, :-1] < (u * totals[:, -1])[:, None], axis=1, dtype=jnp.int32)
        return jnp.where(present, drawn, -1)

    def _allocate(self, key: Array, state: _State, data: _Data) -> tuple[Array, ...]:
        """Let each observation in turn join a cluster, or open one."""
        mean_key, pick_key = jax.random.split(key)
        kappa = jnp.broadcast_to(self.grid[state.kappa], state.slots.shape)
        pulls = kappa[None] * data.points
        lengths = _length(pulls + self.base)
        opening = state.mass * jnp.exp(log_i0(lengths) - log_i0(_length(self.base)) - kappa)
        fresh = _draw_means(mean_key, pulls + self.base)
        u = 1 - jax.random.uniform(pick_key, kappa.shape)
        table = jnp.stack([*pulls, kappa, opening, *fresh, u, state.slots], axis=1)
        places, rows = np.arange(self.capacity), np.arange(3)[:, None]

        # On a CPU each operation's overhead outweighs its work, so there are as few as can be.
        def place(clusters: Array, row: Array) -> tuple[Array, Array]:
            x, y, kappa, opening, fresh_cos, fresh_sin, u, old = row
            counts, cos, sin = clusters
            counts = counts - (places == old)
            odds = counts * exp(x * cos + y * sin - kappa)
            joined, vacant = jnp.cumsum(
                jnp.where(rows[:2] == 0, odds[None], counts[None] == 0), axis=1
            )
            # The empty slots share the odds of opening a cluster.
            totals = joined + vacant * ((opening + 1e-300) / jnp.maximum(vacant[-1], 1))
            slot = jnp.where(old < 0, -1, jnp.sum(totals[:-1] < u * totals[-1]))
            chosen, fresh = (places == slot)[None], jnp.where(rows == 1, fresh_cos, fresh_sin)
            means = jnp.where(chosen & (counts[None] == 0), fresh, clusters)
            return jnp.where(rows == 0, counts[None] + chosen, means), slot + 0.5 * (
                vacant[-1] == 0
            )

        counts = _sums(jnp.ones_like(kappa)[None], state.slots, self.capacity)
        sweep = as_one_loop(partial(lax.scan, place))
        clusters, marks = sweep(jnp.concatenate([counts, state.means]), table)
        return jnp.floor(marks).astype(jnp.int32), clusters[0], clusters[1:], (marks % 1 > 0).any()


def sample_process(
    model: Process, samples: Samples, settings: Settings, allocations: bool
) -> Records:
    rows = repeated(samples)
    sizes = np.array([len(row) for row in rows])
    n = max(int(sizes.max()), 1)
    mass = model.typical_mass(n) * (3 if isinstance(model.mass, tuple) else 1)
    likely = mass * math.log1p(n / mass)
    capacity = 16 * math.ceil(min(likely + 6 * likely**0.5 + 10, n) / 16)
    sampler = DirichletGibbs(model, capacity, allocations)
    while True:
        draws = run_chains(sampler, lambda b: b.stack(rows), sizes, None, settings)
        # A sweep that had no empty slot could not open a cluster, so its chain was not exact.
        if not draws.pop("full").any():
            break
        sampler = replace(sampler, capacity=2 * sampler.capacity)
    if allocations:
        draws["allocations"] = draws["allocations"][..., :n]
    return draws | finish_densities(model, draws, sizes, settings.seed)


def _sums(values: Array, slots: Array, capacity: int) -> Array:
    """Each row's sum in each slot. Padding is in slot -1, and is dropped."""
    return values @ (slots[:, None] == np.arange(capacity)[None]).astype(values.dtype)


def _unit(points: Array) -> Array:
    length = _length(points)[None]
    return jnp.where(length > 0, points / length, np.eye(2, 1))


def _length(points: Array) -> Array:
    return jnp.sqrt(points[0] ** 2 + points[1] ** 2)


@as_one_loop
def _draw_means(key: Array, pulls: Array) -> Array:
    (x, y), (cos, sin) = _unit(pulls), von_mises.draw_few(key, _length(pulls))
    return jnp.stack([x * cos - y * sin, x * sin + y * cos])


def _draw(logs: Array, u: Array) -> Array:
    totals = jnp.cumsum(jnp.exp(logs - logs.max(-1, keepdims=True)), axis=-1)
    return jnp.sum(totals[..., :-1] <= u[..., None] * totals[..., -1:], axis=-1)


def _draw_mass(
    key: Array, mass: Array, clusters: Array, n: Array, shape: float, rate: float
) -> Array:
    beta_key, pick_key, gamma_key = jax.random.split(key, 3)
    rate_now = rate - jnp.log(jax.random.beta(beta_key, mass + 1, jnp.maximum(n, 1)))
    odds = (shape + clusters - 1) / (n * rate_now)
    lower = jax.random.uniform(pick_key) * (1 + odds) > odds
    return jnp.maximum(jax.random.gamma(gamma_key, shape + clusters - lower) / rate_now, 1e-300)
