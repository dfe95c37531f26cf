"""Moves with most of the allocations summed out. Given them all, a large cluster can hardly move.

The observations are put in a random order, and each cluster keeps only its first member, its
founder. Given a gamma weight g for each cluster, the others choose independently among the
clusters founded before them. With f for the kernels, the posterior is then proportional to

    prod over clusters of M prior(mu, kappa) exp(-g) f(founder)
    * prod over the other observations of the sum over earlier clusters of g f(observation).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.models.dirichlet.kappa_moves import choose
from jaxcirc.models.dirichlet.state import (
    Priors,
    State,
    draw_means,
    length,
    log_height,
    points_of,
)
from jaxcirc.numerics.bessel import log_i0e
from jaxcirc.numerics.elementary import exp, log_positive

_TINY = 1e-300
_NEVER = 2.0
"""The turn of the padding and of an empty slot, which is after every observation's."""
_TRADES = 16
_OBSERVATIONS_PER_TRADE = 24


class _Clusters(NamedTuple):
    """One cluster, or many along the last axis."""

    founded: Array
    """The turn of the founder."""
    weight: Array
    kappa: Array
    cos: Array
    sin: Array

    @property
    def mean(self) -> Array:
        return jnp.stack([self.cos, self.sin])

    def log_kernel(self, point: Array) -> Array:
        """The log of 2 pi times the density."""
        return self.kappa * (self.cos * point[0] + self.sin * point[1] - 1) - log_i0e(self.kappa)

    def odds(self, turns: Array, points: Array) -> Array:
        """Of shape (clusters, observations)."""
        cosines = self.cos[:, None] * points[:1] + self.sin[:, None] * points[1:]
        scale = self.weight * exp(-log_i0e(self.kappa))
        each = scale[:, None] * exp(self.kappa[:, None] * (cosines - 1)) + _TINY
        return jnp.where(self.founded[:, None] < turns[None], each, 0)


def _put_in_order(key: Array, state: State) -> tuple[Array, Array, _Clusters]:
    """Each observation's turn, whether it is left to choose, and the clusters."""
    turns, rates = 1 - jax.random.uniform(key, (2, len(state.slots)))
    turns, capacity = jnp.where(state.slots >= 0, turns, _NEVER), state.means.shape[1]
    founded = jnp.minimum(jax.ops.segment_min(turns, state.slots, capacity), _NEVER)
    weights = state.sums(-log_positive(rates)[None])[0]
    clusters = _Clusters(founded, weights, jnp.broadcast_to(state.kappa, capacity), *state.means)
    return turns, (state.slots >= 0) & (founded[state.slots] != turns), clusters


def _log_likelihood(totals: Array, free: Array) -> Array:
    return log_positive(jnp.where(free, totals + _TINY, 1)).sum()


def _allocate(key: Array, turns: Array, free: Array, founded: Array, odds: Array) -> Array:
    def count(carry: tuple[Array, Array], cluster: Any) -> tuple[tuple[Array, Array], None]:
        (left, slots), (slot, turn, own) = carry, cluster
        chosen = jnp.where(free, (left > 0) & (own > 0), (turns == turn) & (turn < _NEVER))
        return (left - own, jnp.where(chosen, slot, slots)), None

    levels = (1 - jax.random.uniform(key, turns.shape)) * odds.sum(0)
    clusters = np.arange(len(founded), dtype=np.int32), founded, odds
    return lax.scan(count, (levels, jnp.full(len(turns), -1, jnp.int32)), clusters)[0][1]


def move_shared_kappa(key: Array, state: State, priors: Priors) -> State:
    order_key, step_key, slot_key = jax.random.split(key, 3)
    turns, free, clusters = _put_in_order(order_key, state)
    cosines = (state.points * state.means[:, state.slots]).sum(0)

    def weigh(kappa: Array) -> tuple[Array, Array]:
        odds = clusters._replace(kappa=kappa[None]).odds(turns, state.points)
        founders = jnp.where(free | (state.slots < 0), 0, kappa * (cosines - 1) - log_i0e(kappa))
        return odds, _log_likelihood(odds.sum(0), free) + founders.sum()

    u = jax.random.uniform(step_key, (3,))
    other, ratio = priors.kappa.propose(u, state.kappa, free.sum() / 4)
    (held, before), (moved, after) = weigh(state.kappa), weigh(other)
    taken = jnp.log(u[2]) < ratio + after - before
    slots = _allocate(slot_key, turns, free, clusters.founded, jnp.where(taken, moved, held))
    return state._replace(slots=slots, kappa=jnp.where(taken, other, state.kappa))


def trade(key: Array, state: State, priors: Priors) -> State:
    """Reversible jumps, in which a cluster is born, dies or shifts at the cost of an earlier one.

    That parent makes up the difference in weight and, nearly, in the first trigonometric moment,
    so the density changes little. Each cluster has its own kappa, under a continuous prior.
    """
    order_key, offer_key, mean_key, step_key, slot_key = jax.random.split(key, 5)
    turns, free, clusters = _put_in_order(order_key, state)
    points, present, places = state.points, state.slots >= 0, np.arange(len(state.kappa))

    # Early founders have the large clusters, so each scale of turn gets the same attention.
    chances = jnp.where(present, 1 / (turns + 1 / present.sum()), 0)
    chances /= chances.sum()
    u = jax.random.uniform(offer_key, (3, _TRADES))
    founders, kappas = jnp.searchsorted(jnp.cumsum(chances), u[2]), priors.kappa.draw(u)
    means = draw_means(mean_key, kappas[None] * points[:, founders])

    def log_prior(one: _Clusters) -> Array:
        """As a density of the point in the disc that stands for its first moment."""
        root = jnp.hypot(one.kappa, 1.5)
        area = one.kappa * (1 + one.kappa) * (root / 2 + 2.25) / (root * (root + 0.5) ** 3)
        own = priors.kappa.table.log_density(jnp.log1p(one.kappa))  # type: ignore[union-attr]
        return own + log_height(priors.table, one.mean) - jnp.log(area)

    def step(number: Array, carry: Any) -> Any:
        table, odds, free, before, full = carry
        founder, kappa, mean, u = (each[number] for each in offers)
        clusters = _Clusters(*table)
        held = clusters.founded < _NEVER
        born, dies, count = u[0] < 1 / 3, u[0] > 2 / 3, held.sum()
        slot = jnp.where(born, jnp.argmin(held), choose(jnp.where(held, 0, -jnp.inf), u[1]))
        old = _Clusters(*table[:, slot])
        turn = jnp.where(born, turns[founder], old.founded)
        founder = jnp.argmax(turns == turn)
        point = points[:, founder]

        # The parent is picked as the founder would pick its cluster.
        claims = odds[:, founder]
        parent_slot = choose(jnp.log(claims), u[2])
        parent = _Clusters(*table[:, parent_slot])

        # A newborn's weight is exponential, of mean 1/turn, and cut off at what the parent has.
        within = -jnp.expm1(-turn * (parent.weight + old.weight))
        newborn = _Clusters(turn, -jnp.log1p(-u[3] * within) / turn, kappa, *mean)
        shifted, shift_ratio = _shift(u[3:8], old, priors)
        gone = old._replace(founded=jnp.asarray(_NEVER), weight=jnp.zeros(()))
        new = _either(born, newborn, _either(dies, gone, shifted))
        heir = _make_up(parent, old, new)

        pair = jnp.stack([jnp.stack(new), jnp.stack(heir)], axis=1)
        rows = _Clusters(*pair).odds(turns, points)
        others = ((places != slot) & (places != parent_slot)).astype(float) @ odds
        now_free = jnp.where(turns == turn, dies, free)
        after = _log_likelihood(others + rows[0] + rows[1], now_free)

        child = _either(born, new, old)
        offered = chances[founder] * turn * jnp.exp(-turn * child.weight) / within
        birth = jnp.log(state.mass / (offered * (count + born)))
        birth += log_height(priors.table, child.mean)
        shift_ratio += new.log_kernel(point) - old.log_kernel(point)
        ratio = after - before + jnp.where(born, birth, jnp.where(dies, -birth, shift_ratio))
        origin = points[:, jnp.argmax(turns == parent.founded)]
        ratio += heir.log_kernel(origin) - parent.log_kernel(origin)
        ratio += log_prior(heir) - log_prior(parent) + 2 * jnp.log(parent.weight / heir.weight)
        claim = rows[1, founder]
        ratio += jnp.log(claim / (others[founder] + claim) * claims.sum() / claims[parent_slot])

        possible = (claims.sum() > 0) & (heir.weight > 0) & (heir.kappa > 0)
        possible &= ~born | (free[founder] & ~held.all())
        taken = possible & (jnp.log(u[8]) < ratio)
        for i, each in enumerate((slot, parent_slot)):
            table = jnp.where(taken & (places == each)[None], pair[:, i : i + 1], table)
            row = jnp.where(taken, rows[i], odds[each])
            odds = lax.dynamic_update_index_in_dim(odds, row, each, 0)
        free, before = jnp.where(taken, now_free, free), jnp.where(taken, after, before)
        return table, odds, free, before, full | held.all()

    odds = clusters.odds(turns, points)
    start = jnp.stack(clusters), odds, free, _log_likelihood(odds.sum(0), free), state.full
    offers = founders, kappas, means.T, jax.random.uniform(step_key, (_TRADES, 9))
    trades = jnp.clip(present.sum() // _OBSERVATIONS_PER_TRADE, 3, _TRADES)
    table, odds, free, _, full = lax.fori_loop(0, trades, step, start)
    clusters = _Clusters(*table)
    return state._replace(
        slots=_allocate(slot_key, turns, free, clusters.founded, odds),
        means=clusters.mean,
        kappa=clusters.kappa,
        full=full,
    )


def _either(condition: Array, one: _Clusters, other: _Clusters) -> _Clusters:
    return _Clusters(*(jnp.where(condition, a, b) for a, b in zip(one, other, strict=True)))


def _shift(u: Array, old: _Clusters, priors: Priors) -> tuple[_Clusters, Array]:
    """A random walk of a cluster, and the log ratio of the priors with that of the proposals."""
    scale = jnp.sqrt(old.founded) * jnp.exp(3 * u[1] - 1)
    kappa, ratio = priors.kappa.propose(u, old.kappa, 2 / old.founded)
    growth = (2 * u[2] - 1) * 2 * scale
    cos, sin = points_of((2 * u[3] - 1) * scale / jnp.sqrt(1 + (kappa + old.kappa) / 2))
    mean = old.cos * cos - old.sin * sin, old.cos * sin + old.sin * cos
    new = _Clusters(old.founded, old.weight * jnp.exp(growth), kappa, *mean)
    heights = log_height(priors.table, new.mean) - log_height(priors.table, old.mean)
    return new, ratio + growth + heights


def _make_up(parent: _Clusters, old: _Clusters, new: _Clusters) -> _Clusters:
    """The parent after its child has changed. Its kappa is not positive if there is none such."""

    def moment(one: _Clusters) -> Array:
        # Close to I1/I0, and unlike that it has an inverse in closed form.
        return one.weight * one.kappa / (0.5 + jnp.hypot(one.kappa, 1.5)) * one.mean

    weight = parent.weight + old.weight - new.weight
    point = (moment(parent) + moment(old) - moment(new)) / weight
    rho = length(point)
    gap = 1 - rho**2
    kappa = rho * (0.5 + jnp.sqrt(0.25 + 2 * gap)) / gap
    return _Clusters(parent.founded, weight, kappa, *(point / rho))
