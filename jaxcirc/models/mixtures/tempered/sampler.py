"""Parallel tempering for a mixture, with proposals that are learnt in the warm-up."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.core.sampling.chains import LOGLIK, Record, Sampler
from jaxcirc.core.sampling.clouds import Clouds
from jaxcirc.core.sampling.tempering import Ladder
from jaxcirc.core.sampling.uniforms import pick, uniforms
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures.tempered import redraws, visits
from jaxcirc.models.mixtures.tempered.boxes import Boxes
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.mixtures.tempered.target import Data, Replica, Target
from jaxcirc.numerics.arrays import select

_BOXES = 64
_WIDEST_BOX = 4.0  # In standard errors.
_TRIPS_PER_STEP = 0.07  # Up the ladder, in the warm-up. The work of a step is chosen to give this.
_LATER = 0.4  # The share of that work in a step after the warm-up.
_MOST_WORK = 2e5  # Visits times angles in a step, so that a long sample does not take days.
_START_GRID = 4096
_STATES_PER_CLOUD = 96


class Inputs(NamedTuple):
    theta: Any
    weights: Any
    fixed: Params
    warmup: Any


class _State(NamedTuple):
    replicas: Replica
    ladder: Ladder
    learnt: Boxes
    """For each rung, boxes round components that it has held."""
    past: Array
    """Flattened states of the top rung, from all through the warm-up."""
    kept: Array
    """How many of those there are so far."""
    clouds: Clouds
    """Their shares are 0 until the chains have met."""
    warmup: Array
    effort: Array
    """The visits in a step of the warm-up."""
    steps: Array
    visits: Array

    @property
    def top(self) -> Replica:
        return jax.tree.map(lambda leaf: leaf[self.ladder.holders[-1]], self.replicas)

    def visited(self, target: Target, u: Array) -> Replica:
        """The replicas after a visit to the slot whose turn it is."""
        tuning = self.ladder.powers, self.learnt
        powers, learnt = jax.tree.map(lambda leaf: leaf[self.ladder.rungs], tuning)
        visit = partial(visits.visit, target, self.visits % target.slots)
        return jax.vmap(visit)(self.replicas, powers, learnt, u)

    def with_top(self, top: Replica, flat: Array, time: Array) -> Self:
        """It joins the past too, at even intervals of the warm-up's steps."""
        holder, size = self.ladder.holders[-1], len(self.past)
        return self._replace(
            replicas=jax.tree.map(lambda each, one: each.at[holder].set(one), self.replicas, top),
            past=self.past.at[self.kept].set(flat, mode="drop"),
            kept=jnp.minimum(self.kept + (time * size >= self.kept * self.warmup), size),
        )


@dataclass(frozen=True)
class TemperedMixture(Sampler):
    chart: Chart
    fewest: int
    lengths_per_octave = 8

    @property
    def rungs(self) -> int:
        return 8 if self.chart.model.k == 1 else 16

    def begin(self, key: Array, inputs: Inputs, priors: Any) -> tuple[_State, Data]:
        data = Data.of(self.chart, Sample.of(inputs.theta, inputs.weights), inputs.fixed)
        target = Target(self.chart, self.fewest, data, priors)
        weights = priors["weights"] / priors["weights"].sum()
        replicas = jax.vmap(target.scored, (0, None))(self._from_prior(key, target), weights)
        learnt = Boxes.whole(len(self.chart.names) + 1, _BOXES)
        learnt = jax.tree.map(lambda leaf: jnp.stack([leaf] * self.rungs), learnt)
        flat = redraws.flattened(target, jax.tree.map(lambda leaf: leaf[0], replicas))
        past = jnp.tile(flat[None], (self._pool_size // 4, 1))
        clouds = Clouds.blank(self._pool_size // _STATES_PER_CLOUD, len(flat))
        ladder, zero = Ladder.of(self.rungs, data.n), jnp.zeros((), int)
        counts = inputs.warmup, zero + 3 * target.slots, zero, zero
        return _State(replicas, ladder, learnt, past, zero, clouds, *counts), data

    def meetings(self, warmup: int) -> list[int]:
        return sorted({warmup // 2, 3 * warmup // 4, warmup} - {0})

    def meet(self, seed: tuple[int, ...], states: list[_State], data: Data) -> list[_State]:
        """Every chain then proposes, and so can weigh, each mode that any of them has found."""
        pool = np.concatenate([np.asarray(s.past)[0, : max(s.kept.item(), 1)] for s in states])
        pool = pool[np.arange(self._pool_size) * len(pool) // self._pool_size]
        u = np.random.default_rng(seed).random(self._pool_size // _STATES_PER_CLOUD)
        clouds = _fit_clouds(self.chart, u, pool, data.n)
        return [state._replace(clouds=clouds) for state in states]

    def step(self, key: Array, state: _State, data: Data, priors: Any) -> tuple[_State, Record]:
        target = Target(self.chart, self.fewest, data, priors)
        warming = state.steps < state.warmup
        state, refusals, bridges = self._sweep(key, target, state)
        tuned = *self._tuned(key, target, state, refusals), self._effort(state, data)
        ladder, learnt, effort = select(warming, tuned, (state.ladder, state.learnt, state.effort))
        state = state._replace(ladder=ladder, learnt=learnt, effort=effort, steps=state.steps + 1)

        top = state.top
        record = jax.vmap(lambda point: self.chart.params(point, data.fixed))(top.points)
        record |= {"weights": top.weights, "bridges": bridges, LOGLIK: top.loglik}
        return state, record

    @property
    def _pool_size(self) -> int:
        """How many past states the clouds are fitted to."""
        return 1536 * min(self.chart.model.k, 6)

    def _effort(self, state: _State, data: Data) -> Array:
        """More where the trips are slow, which is where modes are hard to find."""
        slots = self.chart.model.k
        most = min(4 * slots**2, _MOST_WORK / len(data.angles) / self.chart.cost)
        # From four components on, the modes are far more than the trips show.
        trips = _TRIPS_PER_STEP * (max(slots - 1, 4) / 2 if slots > 3 else 1) ** 1.5
        wanted = trips * state.visits / (state.ladder.trips + 1)
        return jnp.maximum(jnp.ceil(jnp.minimum(wanted, most)).astype(int), slots)

    def _from_prior(self, key: Array, target: Target) -> Array:
        """Points for every replica, from a grid along each axis."""
        axes, grid = len(self.chart.names), (jnp.arange(_START_GRID) + 0.5) / _START_GRID

        def of_slot(slot: Array, u: Array) -> Array:
            logs = jax.vmap(lambda x: self.chart.log_priors(jnp.full(axes, x), slot, target.priors))
            odds = jax.nn.softmax(logs(grid), 0)
            return grid[jax.vmap(jax.vmap(pick, (1, 0)), (None, 0))(odds, u)]

        u = uniforms(key, 0, target.slots, self.rungs, axes)
        points = jax.vmap(of_slot, out_axes=1)(jnp.arange(target.slots), u)
        return jnp.where(self.chart.is_common[None, None], points[:, :1], points)

    def _sweep(self, key: Array, target: Target, state: _State) -> tuple[_State, Array, Array]:
        """Visits, swaps and redraws in turn. Also gives the ladder's mean refusals and bridges."""
        # After the warm-up there are fewer visits, since the redraws then change the modes.
        fewer = jnp.maximum(jnp.ceil(_LATER * state.effort).astype(int), min(target.slots, 2))
        count = jnp.where(state.steps < state.warmup, state.effort, fewer)
        redrawn = (state.clouds.shares[0] > 0) * jnp.where(count > fewer, fewer // 2, fewer)

        def turn(i: Array, carry: Any) -> Any:
            state, refusals, bridges = carry
            u = uniforms(key, 2 * i + 1, self.rungs, *visits.uniforms_shape(self.chart))
            replicas = state.visited(target, u)
            lifts = jax.vmap(target.lift)(replicas)
            ladder, refused = state.ladder.swap(u[1:, 0, -1], lifts, state.visits)
            state = state._replace(replicas=replicas, ladder=ladder, visits=state.visits + 1)
            redraw = partial(redraws.redraw, key, 2 * i + 2, target, clouds=state.clouds)
            top = lax.cond(i < redrawn, redraw, lambda top: top, state.top)
            state = state.with_top(top, redraws.flattened(target, top), state.steps + i / count)
            return state, refusals + refused, jnp.logaddexp(bridges, ladder.bridges(lifts))

        start = state, jnp.zeros(self.rungs - 1), jnp.full((2, self.rungs - 1), -jnp.inf)
        state, refusals, bridges = lax.fori_loop(0, count, turn, start)
        return state, refusals / count, bridges - jnp.log(count)

    def _tuned(
        self, key: Array, target: Target, state: _State, refusals: Array
    ) -> tuple[Ladder, Boxes]:
        n, holders = target.data.n, state.ladder.holders
        # The boxes that remain in the end span the second half of the warm-up.
        oldest = state.steps // jnp.maximum(state.warmup // (2 * _BOXES), 1) % _BOXES

        def learn(boxes: Boxes, rung: Array, power: Array, u: Array) -> Boxes:
            # A rung also learns from the two below it, which find new modes sooner.
            source = holders[jnp.maximum(rung - (3 * u[0] ** 2).astype(int), 0)]
            weights = state.replicas.weights[source, : target.slots]
            slot = pick(1.0 * (weights > 0), u[1])
            place = jnp.append(state.replicas.points[source, slot], jnp.sqrt(weights[slot]))
            return boxes.replaced(
                oldest, place, visits.scales(self.chart, u[2:], power * n, _WIDEST_BOX)
            )

        u = uniforms(key, 0, self.rungs, len(self.chart.names) + 3)
        learnt = jax.vmap(learn)(state.learnt, jnp.arange(self.rungs), state.ladder.powers, u)
        rate = 0.5 / (1 + 25 * state.steps / jnp.maximum(state.warmup, 1))
        return state.ladder.tuned(refusals, rate, n), learnt


@kernel(static=1, loops=True)
def _fit_clouds(chart: Chart, u: Array, pool: Array, n: Array) -> Clouds:
    circular = redraws.circular_axes(chart)
    least = jnp.where(circular, 0.3 / (1 + n[0]), 0.1 / jnp.sqrt(1 + n[0]))
    return jax.tree.map(lambda leaf: leaf[None], Clouds.fitted(u, pool, circular, least))
