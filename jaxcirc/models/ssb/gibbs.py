"""The posterior of an SSB mixture with whole shapes.

A Gibbs sweep draws the allocations, the weights, each origin with its shapes summed out, and then
the shapes exactly from their grid. Given the allocations a component can hardly move, so each sweep
also makes Metropolis moves on the observed likelihood, in a ladder of tempered copies that swap.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp, ndtri
from numpyro.distributions import Distribution
from scipy.special import betaln

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed, wrap
from jaxcirc.core.sampling.chains import Record, Sampler
from jaxcirc.distributions.common import turn_fractions
from jaxcirc.models.mixtures.common import blend
from jaxcirc.numerics.arrays import once, select, tiny
from jaxcirc.numerics.elementary import exp, log_positive

_COPIES = 8
_HOTTEST_GAIN = 8.0  # In the hottest copy, the data favour the fit over the uniform by this much.
_MOVES_PER_COMPONENT = 3
_ROUNDS = 2
_HUG = 0.01  # How close, in radians, a jump is put to an observation.
_ORIGIN_STEPS = 2


class BetaPriors(NamedTuple):
    log_alpha: Any
    """For each component, the log probabilities of the shapes 1, 2 and so on."""
    log_beta: Any
    concentration: Any
    """Of the weights' Dirichlet."""
    origin: Distribution | None


class Inputs(NamedTuple):
    theta: Any
    """The distinct angles."""
    weights: Any
    repeated: Any
    """Each observation, padded with NaN."""
    origin: Any
    """Its value, if it is fixed."""


class _Copy(NamedTuple):
    origin: Array
    alpha: Array
    beta: Array
    weights: Array
    densities: Array
    """Shape (k, distinct angles), relative to the uniform."""
    loglik: Array


class _Proposal(NamedTuple):
    shapes: Array
    shift: Array
    """Of the origin."""
    log_odds: Array
    """Of proposing the way back, against this way."""


@dataclass(frozen=True)
class BetaGibbs(Sampler):
    k: int
    uniform: bool
    origins: str
    """ "free", "common" or "fixed"."""
    max_shape: int
    warmup: int

    def begin(self, key: Array, inputs: Inputs, priors: BetaPriors) -> tuple[Any, Any]:
        sample = Sample.of(inputs.theta, inputs.weights)

        def start(u: Array) -> _Copy:
            origin = TAU * (u[0] if self.origins == "free" else u[0, :1])
            origin = inputs.origin[None] if self.origins == "fixed" else origin
            # The lowest shapes that the priors allow keep every density well above 0.
            alpha, beta = (jnp.argmax(each > -jnp.inf, 1) + 1.0 for each in priors[:2])
            weights = priors.concentration / priors.concentration.sum()
            return self._scored(origin, alpha, beta, weights, sample)

        copies = jax.vmap(start)(jax.random.uniform(key, (_COPIES, 1, self.k)))
        return (copies, jnp.zeros((), int), jnp.asarray(2 * _HOTTEST_GAIN)), (
            sample,
            inputs.repeated,
        )

    def step(self, key: Array, state: Any, data: Any, priors: BetaPriors) -> tuple[Any, Record]:
        (copies, count, gain), (sample, repeated) = state, data
        move_key, spot_key, gibbs_key = jax.random.split(key, 3)
        # The ladder follows the best likelihood seen, and is fixed after the warm-up.
        gain = jnp.where(count < self.warmup, jnp.maximum(gain, copies.loglik[0]), gain)
        powers = (_HOTTEST_GAIN / gain) ** np.linspace(0, 1, _COPIES)
        heaps = sample._replace(shares=sample.shares**2 / (sample.shares @ sample.shares))
        spots = jax.random.choice(spot_key, heaps.theta, (_ROUNDS, self.k), p=heaps.shares)

        def sweep(propose: Any, copies: _Copy, rows: Any) -> _Copy:
            def move(copies: _Copy, row: Any) -> tuple[_Copy, None]:
                u, *rest = row
                j = (u[0, 0] * self.k).astype(int)

                def of_copy(copy: _Copy, power: Array, u: Array) -> _Copy:
                    u = jnp.clip(u, 1e-12, 1 - 1e-12)
                    return self._move(copy, power, u, j, propose(copy, u, j, *rest), sample, priors)

                return jax.vmap(of_copy)(copies, powers, u[1:]), None

            return lax.scan(move, copies, rows)[0]

        def round_of_moves(copies: _Copy, rows: tuple[Array, Array]) -> tuple[_Copy, None]:
            u, spots = rows
            copies = sweep(self._nearby, copies, (u[self.k :],))
            copies = sweep(partial(self._afresh, heaps), copies, (u[: self.k], spots))
            return _swap(u[0, 0, 1:], copies, powers), None

        shape = _ROUNDS, (_MOVES_PER_COMPONENT + 1) * self.k, _COPIES + 1, 10
        copies = lax.scan(round_of_moves, copies, (jax.random.uniform(move_key, shape), spots))[0]
        cold = jax.tree.map(lambda leaf: leaf[0], copies)
        cold = self._scored(*self._gibbs(gibbs_key, cold, repeated, priors), sample)
        record = {"weights": cold.weights[: self.k], "alpha": cold.alpha, "beta": cold.beta}
        record["origin"] = wrap(cold.origin if self.origins == "free" else cold.origin[0])
        record |= {"uniform_weight": cold.weights[-1]} if self.uniform else {}
        copies = jax.tree.map(lambda each, one: each.at[0].set(one), copies, cold)
        return (copies, count + 1, gain), record

    @property
    def _log_normalisers(self) -> Array:
        shapes = np.arange(1, self.max_shape + 1)
        return jnp.asarray(-betaln(shapes[:, None], shapes))

    def _densities(self, origin: Array, alpha: Array, beta: Array, theta: Array) -> Array:
        log_x, log_rest = _logs(theta[None] - origin[:, None])
        constant = self._log_normalisers[_place(alpha), _place(beta)]
        logs = (alpha - 1)[:, None] * log_x + (beta - 1)[:, None] * log_rest + constant[:, None]
        return exp(logs)

    def _scored(
        self, origin: Array, alpha: Array, beta: Array, weights: Array, sample: Sample
    ) -> _Copy:
        densities = self._densities(origin, alpha, beta, sample.theta)
        return _Copy(origin, alpha, beta, weights, densities, _loglik(weights, densities, sample))

    def _log_prior(self, copy: _Copy, priors: BetaPriors) -> Array:
        rows = np.arange(self.k)
        shapes = (
            priors.log_alpha[rows, _place(copy.alpha)] + priors.log_beta[rows, _place(copy.beta)]
        )
        weights = (priors.concentration - 1) @ jnp.log(copy.weights + tiny(copy.weights))
        return shapes.sum() + weights + _origin_prior(priors, copy.origin).sum()

    def _nearby(self, copy: _Copy, u: Array, j: Array) -> _Proposal:
        """Slide component j, or reshape it, mostly about its mean. Both are symmetric."""
        old, reshape = jnp.stack([copy.alpha[j], copy.beta[j]]), u[0] < 0.55
        new = old + jnp.where(reshape, jnp.round(0.7 * 15 ** u[1] * ndtri(u[2:4])), 0)
        allowed = ((new >= 1) & (new <= self.max_shape)).all()
        new = jnp.where(allowed, new, old)
        recentre = TAU * (old[0] / old.sum() - new[0] / new.sum())
        recentre = jnp.where((u[4] < 0.8) & (self.origins == "free"), recentre, 0)
        shift = jnp.where(reshape, recentre, 1e-3 * 1500 ** u[1] * ndtri(u[4]))
        return _Proposal(new, shift * (self.origins != "fixed"), jnp.where(allowed, 0, -jnp.inf))

    def _afresh(self, heaps: Sample, copy: _Copy, u: Array, j: Array, spot: Array) -> _Proposal:
        """Draw component j anywhere or, half the time, as a jump beside a heap of observations."""
        old, free = jnp.stack([copy.alpha[j], copy.beta[j]]), self.origins == "free"
        new = jnp.floor((self.max_shape + 1.0) ** u[2:4])

        def anywhere(shapes: Array) -> Array:
            return (jnp.log1p(1 / shapes) / np.log(self.max_shape + 1)).prod() / TAU

        if not free:
            return _Proposal(new, 0 * spot, jnp.log(anywhere(old) / anywhere(new)))

        def density(shapes: Array, origin: Array) -> Array:
            ahead = signed(heaps.theta - origin) * jnp.where(shapes[0] == 1, 1, -1)
            near = heaps.mean(jnp.where((ahead > 0) & (ahead < _HUG), 1.0, 0))
            jumps = (shapes.min() == 1) & (shapes.max() > 1)
            return anywhere(shapes) + jumps * near / (2 * _HUG * (self.max_shape - 1))

        steep, forward = 2 + jnp.floor(u[2] * (self.max_shape - 1)), u[3] < 0.5
        new = jnp.where(u[0] < 0.5, new, jnp.where(np.arange(2) == forward, steep, 1))
        origin = jnp.where(u[0] < 0.5, TAU * u[4], spot - jnp.where(forward, _HUG, -_HUG) * u[4])
        odds = density(old, copy.origin[j]) / density(new, origin)
        return _Proposal(new, origin - copy.origin[j], jnp.log(odds))

    def _move(
        self,
        copy: _Copy,
        power: Array,
        u: Array,
        j: Array,
        proposal: _Proposal,
        sample: Sample,
        priors: BetaPriors,
    ) -> _Copy:
        """Try a proposal for component j, at times with a trade of its weight."""
        new, chosen, trade = once(proposal.shapes), np.arange(self.k) == j, u[5] < 0.5
        alpha, beta = jnp.where(chosen, new[0], copy.alpha), jnp.where(chosen, new[1], copy.beta)
        if self.origins == "free":
            own = once(signed(copy.origin[j] + proposal.shift))
            origin = jnp.where(chosen, own, copy.origin)
            row = self._densities(own[None], new[:1], new[1:], sample.theta)
            densities = jnp.where(chosen[:, None], row, copy.densities)
        else:
            origin = once(signed(copy.origin + proposal.shift))
            densities = self._densities(origin, alpha, beta, sample.theta)

        weights, count = copy.weights, len(copy.weights)
        if count > 1:
            other = (j + 1 + (u[6] * (count - 1)).astype(int)) % count
            total = weights[j] + weights[other]
            # A symmetric step in the pair's split, reflected at both ends.
            split = jnp.abs((weights[j] / total + ndtri(u[7]) * 100 ** -u[9] + 1) % 2 - 1)
            change = jnp.where(trade, split * total - weights[j], 0)
            places = np.arange(count)
            weights = once(jnp.abs(weights + change * (1.0 * (places == j) - (places == other))))

        moved = _Copy(origin, alpha, beta, weights, densities, _loglik(weights, densities, sample))
        gain = self._log_prior(moved, priors) - self._log_prior(copy, priors) + proposal.log_odds
        accepted = jnp.log(u[8]) < gain + power * (moved.loglik - copy.loglik)
        return select(accepted, moved, copy)

    def _gibbs(
        self, key: Array, copy: _Copy, theta: Array, priors: BetaPriors
    ) -> tuple[Array, Array, Array, Array]:
        allocation_key, weight_key, origin_key, shape_key = jax.random.split(key, 4)
        present, theta = ~jnp.isnan(theta), jnp.nan_to_num(theta)
        rows = [*self._densities(*copy[:3], theta), *[jnp.ones_like(theta)] * self.uniform]
        totals = jnp.cumsum(copy.weights[:, None] * jnp.stack(rows), axis=0)
        level = jax.random.uniform(allocation_key, theta.shape) * totals[-1]
        owner = jnp.sum(totals[:-1] < level[None], axis=0)
        members = ((owner[None] == np.arange(len(rows))[:, None]) & present[None]).astype(float)
        counts = members.sum(1)
        weights = jax.random.dirichlet(weight_key, priors.concentration + counts)

        def grid(origin: Array) -> Array:
            """The log posterior of each component's shapes, shape (k, alphas, betas)."""
            own = jnp.take(origin, owner, mode="clip")
            log_x, log_rest = jnp.stack(_logs(theta - own)) @ members[: self.k].T
            steps = np.arange(self.max_shape)[None]
            by_alpha = priors.log_alpha + steps * log_x[:, None]
            by_beta = priors.log_beta + steps * log_rest[:, None]
            constant = counts[: self.k, None, None] * self._log_normalisers[None]
            return by_alpha[:, :, None] + by_beta[:, None, :] + constant

        def evidence(origin: Array) -> Array:
            each = logsumexp(grid(origin), (1, 2))
            each = each if self.origins == "free" else each.sum(keepdims=True)
            return each + _origin_prior(priors, origin)

        def step(state: tuple[Array, Array], u: Array) -> tuple[tuple[Array, Array], None]:
            origin = state[0] + 0.01 * 300 ** u[0] * (2 * u[1] - 1)
            value = evidence(origin)
            return select(jnp.log(u[2]) < value - state[1], (origin, value), state), None

        origin = copy.origin
        if self.origins != "fixed":
            u = jax.random.uniform(origin_key, (_ORIGIN_STEPS, 3, len(origin)))
            origin = signed(lax.scan(step, (origin, evidence(origin)), u)[0][0])

        logs, u = grid(origin), jax.random.uniform(shape_key, (2, self.k))
        odds = jnp.exp(logs - logs.max((1, 2), keepdims=True))
        alpha = _draw(odds.sum(2), u[0])
        beta = _draw(odds[np.arange(self.k), alpha], u[1])
        return origin, alpha + 1.0, beta + 1.0, weights


def _place(shape: Array) -> Array:
    return shape.astype(jnp.uint32) - 1


def _logs(offset: Array) -> tuple[Array, Array]:
    x, rest = turn_fractions(offset)
    return log_positive(x + tiny(x) ** 0.25), log_positive(rest)


def _loglik(weights: Array, densities: Array, sample: Sample) -> Array:
    return sample.n * sample.mean(log_positive(blend(weights, densities)))


def _origin_prior(priors: BetaPriors, origin: Array) -> Array:
    if priors.origin is None:
        return jnp.zeros_like(origin)
    with jax.numpy_rank_promotion("allow"):
        return priors.origin.log_prob(signed(origin))


def _draw(odds: Array, u: Array) -> Array:
    totals = jnp.cumsum(odds, axis=1)
    return jnp.sum(totals <= u[:, None] * totals[:, -1:], axis=1)


def _swap(u: Array, copies: _Copy, powers: Array) -> _Copy:
    """Offer each copy its cooler neighbour's place, from the hottest down."""
    order, thresholds = jnp.arange(_COPIES), jnp.log(u)

    def offer(order: Array, i: Array) -> tuple[Array, None]:
        pair = lax.dynamic_slice(order, (i,), (2,))
        cool, hot = copies.loglik[pair]
        accepted = thresholds[i] < (powers[i] - powers[i + 1]) * (hot - cool)
        return lax.dynamic_update_slice(order, jnp.where(accepted, pair[::-1], pair), (i,)), None

    order = lax.scan(offer, order, jnp.arange(_COPIES - 1), reverse=True)[0]
    return jax.tree.map(lambda leaf: leaf[order], copies)
