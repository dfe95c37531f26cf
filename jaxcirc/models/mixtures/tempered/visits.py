"""Metropolis moves for one slot of a replica.

A visit takes a slot, and a partner with which that slot trades its weight. The rest stays put
meanwhile, so a move costs one pass over the data however many components there are. There are steps
of many lengths, and leaps to a component like those of the warm-up. A leap may also fill or empty
the slot, which is a reversible jump between orders.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxcirc.core.sampling.uniforms import NEVER, pick
from jaxcirc.models.mixtures.tempered.boxes import Boxes
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.mixtures.tempered.target import Replica, Target
from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import once, select

_ROUNDS = 3
_STEPS_PER_LEAP = 2
_HINTED = 0.4  # The share of leaps that go to the chart's boxes, and not to the learnt ones.
_BESIDE = 0.4  # The share of the hinted leaps that go beside another component.
_NEAR = 0.15  # Half of the hinted leaps keep the root of the weight within this.
_EMPTYING = 0.3  # The share of leaps that offer to empty a slot, where it may be.
_LONGEST_STEP = 12.0  # In standard errors.
_LEAST_WEIGHT = 1e-300


class _Guest(NamedTuple):
    """The component in the slot."""

    place: Array
    """Its point, and then the square root of its weight, which is 0 if the slot is empty."""
    left: Array
    """The partner's weight. A difference would lose a tiny one."""
    loglik: Array
    value: Array
    """The log density of the rung, up to a constant."""


def uniforms_shape(chart: Chart) -> tuple[int, int]:
    return 1 + _ROUNDS * (1 + _STEPS_PER_LEAP), 2 * len(chart.names) + 6


def scales(chart: Chart, u: Array, n: Array, longest: float) -> Array:
    """A random length along each axis of a place, for a density that rests on n observations.

    A smooth parameter is known to about 1/sqrt(n), but the place of a jump to 1/n.
    """
    error, circular = 1 / jnp.sqrt(1 + n), np.append(chart.is_circular, False)
    least = jnp.where(circular, error**2, 0.7 * error)
    most = longest * error * np.where(circular, 0.25, 1)
    return jnp.minimum(least * jnp.exp(u * jnp.log(most / least)), 0.5)


def visit(
    target: Target, slot: Array, replica: Replica, power: Array, learnt: Boxes, u: Array
) -> Replica:
    moves = _Visit(target, slot, replica, power, learnt, u[0, 0])

    def round_of_moves(guest: _Guest, u: Array) -> tuple[_Guest, None]:
        guest = moves.leap(guest, u[0])
        return lax.scan(lambda guest, u: (moves.step(guest, u), None), guest, u[1:])[0], None

    place = jnp.append(replica.points[slot], jnp.sqrt(replica.weights[slot]))
    rounds = u[1:].reshape(_ROUNDS, 1 + _STEPS_PER_LEAP, -1)
    guest = moves.valued(place, moves.partner @ replica.weights, replica.loglik)
    guest = lax.scan(round_of_moves, guest, rounds)[0]
    point, weight = guest.place[:-1], guest.place[-1] ** 2
    weights = jnp.where(moves.partner, guest.left, replica.weights).at[slot].set(weight)
    replica = Replica(
        replica.points.at[slot].set(point),
        weights / weights.sum(),
        replica.logs.at[slot].set(target.logs(point)),
        guest.loglik,
    )
    return _slide(target, replica, power, u[0, 1:]) if target.chart.is_common.any() else replica


class _Visit:
    def __init__(
        self, target: Target, slot: Array, replica: Replica, power: Array, learnt: Boxes, u: Array
    ) -> None:
        self.target, self.slot, self.power, self.learnt = target, slot, power, learnt
        self.circular = np.append(target.chart.is_circular, False)
        self.own = np.append(~target.chart.is_common, True)
        places = jnp.arange(len(replica.weights))
        others = (places != slot) & (replica.weights > 0)
        # A uniform component is the likeliest to have weight to spare.
        odds = others * jnp.where(places < target.slots, 1, target.slots / 2)
        self.partner, self.has_partner = others & (places == pick(odds, u)), others.any()
        self.total = replica.weights[slot] + self.partner @ replica.weights
        beside = target.chart.beside(replica.points, others[: target.slots], power * target.data.n)
        self.hints = target.data.hints.joined(beside, _BESIDE)

        # The mixture's log-likelihoods if the slot were empty, and the share not the partner's.
        weights = jnp.where(self.partner, self.total, replica.weights).at[slot].set(0)
        top, terms = target.terms(replica.logs, weights)
        whole = reduce(jnp.add, terms)
        self.rest = top + quick.log(whole)
        self.apart = sum(jnp.where(self.partner[i], 0, x) for i, x in enumerate(terms)) / whole

        shapes, count = target.priors["weights"], others[: target.slots].sum()
        self.shapes, self.may_empty = (shapes[slot], self.partner @ shapes), count >= target.fewest
        self.log_odds = jnp.zeros(())
        if target.fewest < target.slots:
            # Each order is as likely as another, and so is each choice of slots for it.
            held = others @ shapes
            logs = gammaln(jnp.stack([held + shapes[slot], held, shapes[slot]]))
            self.log_odds = jnp.log((count + 1) / (target.slots - count)) + 2 * logs[0] - logs.sum()

    def leap(self, guest: _Guest, u: Array) -> _Guest:
        rest, root = u[3 : 4 + len(self.own)], guest.place[-1]
        hinted = jnp.where(u[-1] < 0.5, rest[-1], root + _NEAR * (2 * rest[-1] - 1))
        hinted = jnp.append(self.hints.draw(rest[:-1]), hinted)
        place = jnp.where(u[1] < _HINTED, hinted, self.learnt.draw(rest))
        empties = self.may_empty & (guest.place[-1] > 0) & (u[2] < _EMPTYING)
        place = jnp.where(empties, guest.place.at[-1].set(0), place)
        place, left = self._tidied(guest, place, self.total - place[-1] ** 2, empties)
        used = jnp.asarray(self.own).at[-1].set(self.has_partner)
        near = jnp.where(self.has_partner, 0.5 + (abs(place[-1] - root) < _NEAR) / (4 * _NEAR), 1)

        def chance(end: Array) -> Array:
            density = _HINTED * near * self.hints.density(end[:-1], self.circular, self.own)
            density += (1 - _HINTED) * self.learnt.density(end, self.circular, used)
            return jnp.where(end[-1] > 0, density, _EMPTYING)

        back, forth = jax.vmap(chance)(jnp.stack([guest.place, place]))
        return self._attempt(guest, place, left, u[0] * forth / back)

    def step(self, guest: _Guest, u: Array) -> _Guest:
        """Along one axis or a few. At times it takes the shapes together."""
        noise, chosen = 2 * u[4 : 4 + len(self.own)] - 1, u[4 + len(self.own) :] + ~self.own
        moving = (chosen == chosen.min()) | (chosen < 0.35)
        together = np.append(~self.circular[:-1], False) & (u[1] < 0.3)
        noise = jnp.where(together, 2 * u[2] - 1, moving * noise)
        lengths = scales(self.target.chart, u[3], self.power * self.target.data.n, _LONGEST_STEP)
        root = guest.place[-1]
        place = guest.place + noise * lengths
        left = guest.left + (root**2 - place[-1] ** 2)
        # Now and then the weights move by a factor, which reaches the tiny ones of a sparse prior.
        by_factor = self.has_partner & (u[1] > 0.9) & (root > 0)
        stride = 3 * u[3] * (2 * u[2] - 1) / jnp.minimum(jnp.minimum(*self.shapes), 1)
        log_odds = 2 * jnp.log(root) - jnp.log(guest.left) + stride
        pair = self.total * jax.nn.sigmoid(np.array([1, -1]) * log_odds)
        scaled = guest.place.at[-1].set(jnp.sqrt(pair[0])), pair[1]
        place, left = select(by_factor, scaled, (jnp.where(root > 0, place, guest.place), left))
        place, left = self._tidied(guest, place, left, jnp.asarray(False))
        slopes = jnp.where(by_factor, root / place[-1] * guest.left / left, 1)
        return self._attempt(guest, place, left, u[0] * slopes)

    def valued(self, place: Array, left: Array, loglik: Array) -> _Guest:
        root = place[-1]
        split = (2 * self.shapes[0] - 1) * jnp.log(root) + math.log(2) + self.log_odds
        split += (self.shapes[1] - 1) * jnp.log(left / self.total)
        reference, prior = self.target.of_component(place[:-1], self.slot)
        own = reference + self.power * (prior - reference) + jnp.where(self.has_partner, split, 0)
        return _Guest(place, left, loglik, self.power * loglik + jnp.where(root > 0, own, 0))

    def _tidied(
        self, guest: _Guest, place: Array, left: Array, empties: Array
    ) -> tuple[Array, Array]:
        """A place that is out of bounds becomes the present one, which amounts to a refusal."""
        place = jnp.where(self.own, place, guest.place)
        place = jnp.where(self.circular, place - jnp.floor(place), place)
        point, root = place[:-1], jnp.where(self.has_partner, place[-1], 1)
        left = jnp.where(self.has_partner, left, 0)
        fits = (empties | (root > _LEAST_WEIGHT**0.5)) & (left > _LEAST_WEIGHT)
        allowed = ((point > 0) & (point < 1)).all() & (fits | ~self.has_partner)
        place, left = select(allowed, (jnp.append(point, root), left), (guest.place, guest.left))
        return once(place), left

    def _attempt(self, guest: _Guest, place: Array, left: Array, threshold: Array) -> _Guest:
        weight, dtype = place[-1] ** 2, self.rest.dtype
        shift = once(jnp.fmax(jnp.log(weight), 2 * NEVER).astype(dtype))
        logs = self.target.logs(place[:-1]) + shift
        kept = self.apart + once((left / self.total).astype(dtype)) * (1 - self.apart)
        ratio = quick.exp(-jnp.abs(logs - self.rest))
        blended = jnp.where(logs > self.rest, 1 + kept * ratio, kept + ratio)
        loglik = self.target.total(jnp.maximum(logs, self.rest) + quick.log(blended))
        moved = self.valued(place, left, loglik)
        return select(jnp.log(threshold) < moved.value - guest.value, moved, guest)


def _slide(target: Target, replica: Replica, power: Array, u: Array) -> Replica:
    """A step in the direction that all the components share."""
    length = (1 + power * target.data.n) ** -u[1] / 2
    points = replica.points + (target.chart.is_common * length * (2 * u[2] - 1))[None]
    moved = target.scored(once(points - jnp.floor(points)), replica.weights)

    def value(each: Replica) -> Array:
        return target.of_points(each.points, each.weights)[0] + power * target.lift(each)

    return select(jnp.log(u[0]) < value(moved) - value(replica), moved, replica)
