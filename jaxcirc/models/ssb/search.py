"""The search for an SSB mixture with whole shapes.

The likelihood jumps as an origin passes an observation, and EM stalls between whole numbers, so
neither a gradient nor EM alone gets far. Here chains are annealed on the observed likelihood. Each
move changes one component or two, and is followed by EM steps that enumerate the grid of shapes.
The random numbers are fixed, so a sample always gets the same fit.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import gammaln

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.distributions.common import turn_fractions
from jaxcirc.models.mixtures.common import blend
from jaxcirc.numerics.arrays import epsilon, select, tiny
from jaxcirc.numerics.elementary import exp, log_positive
from jaxcirc.numerics.quadrature import gauss_legendre

DRAWS_PER_MOVE = 12
_EM_STEPS = 3
_AROUND = 256
_FINALISTS = 32
_SURVEY_STEPS = 6
_NARROW = 1.0  # A bin times the largest shape. Below it, the middle gives three digits.


class Chain(NamedTuple):
    origin: Array
    alpha: Array
    beta: Array
    weights: Array
    """One for each component, then the uniform one's if there is one."""
    score: Array
    """The mean log-likelihood, relative to the uniform distribution's."""


def clearance(like: Array) -> float:
    """How far from an observation a jump is put, so that rounding cannot change its side."""
    return epsilon(like) ** 0.6 * (1 if like.dtype == jnp.float64 else 0.2)


@dataclass(frozen=True)
class Search:
    max_shape: int
    origins: str
    """ "free", "common" or "fixed"."""
    bin_width: float | None

    def anneal(self, chains: Chain, sample: Sample, luck: Array, heat: float) -> Chain:
        """The best state of each chain. `heat` is the first temperature, in log-likelihood.

        `luck` has `DRAWS_PER_MOVE` uniform numbers for each step and chain. The first step only
        settles the chains, so that they need no score.
        """
        steps, count, _ = luck.shape
        chains = chains._replace(score=jnp.full_like(chains.score, -jnp.inf))
        # Rival optima lie further apart in a larger sample.
        heat_per_angle = heat / jnp.minimum(jnp.sum(sample.shares > 0), 150).astype(sample.n.dtype)

        def move(i: Array, chain: Chain, u: Array) -> Chain:
            return self.settle(select(i > 0, self._move(chain, u, sample), chain), sample)

        def step(state: tuple[Chain, Chain], turn: Any) -> tuple[tuple[Chain, Chain], None]:
            (chains, best), (i, u) = state, turn
            moved = jax.vmap(partial(move, i))(chains, u)
            progress = i.astype(u.dtype) / steps
            temperature = heat_per_angle * jnp.maximum(1 - progress / 0.8, 0) ** 2
            accepted = moved.score > chains.score + temperature * jnp.log(u[:, -1] + tiny(u))
            chains = jax.vmap(select)(accepted, moved, chains)
            best = jax.vmap(select)(chains.score > best.score, chains, best)
            # Now and then, the weakest chain gives way to the best state of a strong one.
            ranks = jnp.argsort(-best.score)
            donor = jax.tree.map(lambda leaf: leaf[ranks[i // 4 % max(count // 4, 1)]], best)
            replaced = (
                (jnp.arange(count) == jnp.argmin(chains.score)) & (progress > 0.3) & (i % 4 == 0)
            )
            return (jax.vmap(select, (0, None, 0))(replaced, donor, chains), best), None

        return lax.scan(step, (chains, chains), (jnp.arange(steps), luck))[0][1]

    def survey(self, flat: Chain, sample: Sample) -> Chain:
        """Good states of a lone component. Without bins, one EM step gives its best shapes.

        A jump is best beside an observation. The other origins tried lie between neighbouring
        observations, and evenly around the circle. The most promising are then looked at closely.
        """

        def at(origins: Array, steps: int) -> Chain:
            settle = partial(self.settle, sample=sample, steps=steps)
            return jax.vmap(lambda origin: settle(flat._replace(origin=origin[None])))(origins)

        if self.origins == "fixed":
            return at(flat.origin, _SURVEY_STEPS)
        theta, gap, spacing = sample.theta, clearance(sample.theta), TAU / _AROUND
        around = spacing * (jnp.arange(_AROUND, dtype=theta.dtype) + 0.382)
        between = theta + TAU / 2 * turn_fractions(jnp.roll(theta, -1) - theta)[0]
        origins = jnp.concatenate([theta - gap, theta + gap, between, around])
        real = jnp.pad(jnp.tile(sample.shares > 0, 3), (0, _AROUND), constant_values=True)
        scores = jnp.where(real, at(origins, 1).score, -jnp.inf)
        best = origins[lax.top_k(scores, _FINALISTS)[1]]
        shifts = spacing * jnp.asarray([0, -1 / 3, 1 / 3], theta.dtype)
        return at((best[:, None] + shifts[None]).ravel(), _SURVEY_STEPS)

    def scatter(self, chain: Chain, u: Array, sample: Sample) -> Chain:
        """A random start, from a row of uniform numbers for each component."""
        k = len(chain.origin)
        if self.origins == "common":
            chain = chain._replace(origin=jnp.full_like(chain.origin, TAU * u[0, -1]))
        origin, alpha, beta = jax.vmap(self._fresh, (0, 0, None))(chain.origin, u, sample)
        weights = jnp.where(jnp.arange(len(chain.weights)) < k, 1, 0.3).astype(u.dtype)
        return Chain(origin, alpha, beta, weights / weights.sum(), chain.score)

    def can_survey(self, components: int) -> bool:
        """`components` counts a uniform one too."""
        return components == 1 and self.bin_width is None

    def settle(self, chain: Chain, sample: Sample, steps: int = _EM_STEPS) -> Chain:
        """Take EM steps, and score the result."""

        def step(_: int, state: tuple[Chain, Chain]) -> tuple[Chain, Chain]:
            scored, following = self._em_step(state[1], sample)
            return select(scored.score > state[0].score, scored, state[0]), following

        unscored = chain._replace(score=jnp.full_like(chain.score, -jnp.inf))
        return lax.fori_loop(0, steps + 1, step, (unscored, chain))[0]

    def step_aside(self, chain: Chain, sample: Sample) -> Chain:
        """Move an origin that is within rounding error of an observation to the side it was on."""
        if self.origins == "fixed":
            return chain
        offsets, gap = signed(sample.theta[None] - chain.origin[:, None]), clearance(chain.origin)
        close = (jnp.abs(offsets) < gap / 2) & (sample.shares[None] > 0)
        away = jnp.where((close & (offsets >= 0)).any(1), -gap, gap).astype(offsets.dtype)
        return chain._replace(origin=chain.origin + jnp.where(close.any(1), away, 0))

    def _em_step(self, chain: Chain, sample: Sample) -> tuple[Chain, Chain]:
        """The chain with its score, and its successor."""
        origin, alpha, beta, weights, _ = chain
        x, rest, spans = self._nodes(chain, sample.theta)
        log_x, log_rest = log_positive(x), log_positive(rest)
        a, b = alpha[:, None, None], beta[:, None, None]
        densities = spans * exp((a - 1) * log_x + (b - 1) * log_rest + self._log_normaliser(a, b))
        total = blend(weights, densities.sum(1))
        scored = chain._replace(score=sample.mean(log_positive(total)))

        claims = densities / total[None, None]
        slope = (b - 1) / rest - (a - 1) / x
        terms = claims, claims * log_x, claims * log_rest, claims * slope, claims * slope**2
        mass, mean_log_x, mean_log_rest, pull, stiffness = (
            sample.mean(each).sum(1) for each in terms
        )
        k, mass = len(origin), mass + tiny(mass) ** 0.5
        shares = weights[:k] * mass
        if len(weights) > k:
            shares = jnp.append(shares, jnp.maximum(1 - shares.sum(), 0))
        new_alpha, new_beta = self._best_shapes(mean_log_x / mass, mean_log_rest / mass)

        # A scoring step for each origin whose density has no jump, unless its shapes move instead.
        still = (new_alpha == alpha) & (new_beta == beta) & (jnp.minimum(alpha, beta) > 1)
        stiffness = jnp.maximum(stiffness, mass / _variance(alpha, beta))
        if self.origins == "common":
            pull, stiffness, still = weights[:k] @ pull, weights[:k] @ stiffness, still.all()
        if self.origins != "fixed":
            origin = origin + jnp.where(still, TAU * pull / stiffness, 0)
        return scored, Chain(origin, new_alpha, new_beta, shares / shares.sum(), scored.score)

    def _nodes(self, chain: Chain, theta: Array) -> tuple[Array, Array, Array | float]:
        """Shape (k, nodes, n): where in each component's turn to take its density, and weights."""
        offset, floor = (theta[None] - chain.origin[:, None])[:, None], tiny(theta) ** 0.25
        spans: Array | float = 1.0
        if self.bin_width is not None and self.bin_width * self.max_shape < _NARROW:
            # The middle will do. In the bin with the origin, only the higher side counts.
            half, offset = self.bin_width / 2, signed(offset)
            side = jnp.where(chain.alpha <= chain.beta, 1, -1).astype(theta.dtype)[:, None, None]
            inside, length = jnp.abs(offset) < half, half + side * offset
            is_flat = (chain.alpha + chain.beta == 2)[:, None, None]
            spans = jnp.where(inside & ~is_flat, length / self.bin_width, 1)
            offset = jnp.where(inside, side * length / 2, offset)
        elif self.bin_width is not None:
            # A bin is integrated in two parts, which meet at the origin if it holds the origin.
            half, offset = self.bin_width / 2, signed(offset)
            cut = jnp.where(jnp.abs(offset) < half, 0, offset)
            nodes, weights = (jnp.asarray(a, theta.dtype)[None, :, None] for a in gauss_legendre(2))
            lengths = offset - half - cut, offset + half - cut
            spans = (
                jnp.concatenate([jnp.abs(each) * weights for each in lengths], 1) / self.bin_width
            )
            offset = jnp.concatenate([cut + each * nodes for each in lengths], 1)
        x, rest = turn_fractions(offset)
        return x + floor, rest, spans

    def _log_normaliser(self, alpha: Array, beta: Array) -> Array:
        table = jnp.asarray(gammaln(np.maximum(np.arange(2 * self.max_shape + 1), 1)), alpha.dtype)
        a, b = alpha.astype(jnp.uint32), beta.astype(jnp.uint32)
        return table[a + b] - table[a] - table[b]

    def _best_shapes(self, mean_log_x: Array, mean_log_rest: Array) -> tuple[Array, Array]:
        """The best point of the grid, for each component."""
        alpha = jnp.arange(1, self.max_shape + 1, dtype=mean_log_x.dtype)[None]
        # One more in beta gains while (alpha + beta)/beta > exp(-mean_log_rest), so each row of the
        # grid has its best point in closed form.
        odds = jnp.maximum(jnp.expm1(-mean_log_rest), 1e-9)[:, None]
        beta = jnp.clip(jnp.floor(alpha / odds) + 1, 1, self.max_shape)
        value = alpha * mean_log_x[:, None] + beta * mean_log_rest[:, None]
        best = jnp.argmax(value + self._log_normaliser(alpha, beta), axis=1)
        return best.astype(alpha.dtype) + 1, jnp.take_along_axis(beta, best[:, None], axis=1)[:, 0]

    def _move(self, chain: Chain, u: Array, sample: Sample) -> Chain:
        """Draw a component afresh, slide it, describe it from another origin, or cleave it."""
        origin, alpha, beta, weights, score = chain
        k, free = len(origin), self.origins == "free"
        chosen = jnp.arange(k) == (u[0] * k).astype(jnp.int32)
        redraw, slide = u[1] < 0.4, u[1] > 0.7
        # Two jumps that face each other can only move as a pair.
        neighbours = jnp.abs(signed(origin - (chosen * origin).sum())) < 0.4
        together = ((u[1] > 0.88) & neighbours) | (not free)

        shift = jnp.sign(u[2] - 0.5) * _log_uniform(
            u[3], jnp.where(slide & (u[4] < 0.4), 1e-4, 0.02), jnp.where(slide, 1.0, 4.0)
        )
        shift = shift * (self.origins != "fixed") * jnp.where(chosen | together, 1, 0)
        # Shapes that keep the mean and, roughly, the variance.
        mean = alpha / (alpha + beta)
        moved_mean = jnp.clip((mean - shift / TAU) % 1, 1e-3, 1 - 1e-3)
        sharpen = jnp.exp(jnp.where(chosen, (2 * u[4] - 1) ** 3, 0))
        total = jnp.maximum(sharpen * moved_mean * (1 - moved_mean) / _variance(alpha, beta) - 1, 2)
        new_alpha, new_beta = self._whole(total, moved_mean, u[5], u[6])
        recentred = origin + TAU * (mean - new_alpha / (new_alpha + new_beta))
        reshaped = recentred if free else origin + shift, new_alpha, new_beta
        moved = select(slide, (origin + shift, alpha, beta), reshaped)
        fresh = self._fresh(origin[0], u[2:], sample)
        affected = chosen | (~redraw & together)
        origin, alpha, beta = select(affected, select(redraw, fresh, moved), (origin, alpha, beta))

        share = _log_uniform(u[9], 0.02, 0.7)
        # A weight of 0 is a trap for EM, so every move lifts the weights a little.
        weights = weights + 1e-3 * u[8] ** 8
        others = jnp.where(jnp.pad(chosen, (0, len(weights) - k)), 0, weights) + tiny(u) ** 0.5
        redrawn = (1 - share) * others / others.sum() + jnp.pad(
            share * chosen, (0, len(weights) - k)
        )
        weights = jnp.where(redraw, redrawn, weights / weights.sum())
        result = Chain(origin, alpha, beta, weights, score)
        if free and k > 1:
            result = select(u[1] < 0.15, self._cleave(chain, chosen, u[2:], sample), result)
        return result._replace(origin=self._hug(*result[:3], u[10], sample))

    def _cleave(self, chain: Chain, chosen: Array, u: Array, sample: Sample) -> Chain:
        """Make two components into jumps that face each other, as the two sides of one peak."""
        rising, falling = chosen, jnp.roll(chosen, jnp.where(u[5] < 0.5, 1, -1))
        pair = jnp.pad(rising | falling, (0, len(chain.weights) - len(chosen)))
        cut = _observation(u[0], sample) + jnp.sign(u[3] - 0.5) * 1e-4
        steep = jnp.round(_log_uniform(u[1:3], min(4.0, self.max_shape), float(self.max_shape)))
        return Chain(
            jnp.where(rising | falling, cut, chain.origin),
            jnp.where(rising, steep[0], jnp.where(falling, 1, chain.alpha)),
            jnp.where(falling, steep[1], jnp.where(rising, 1, chain.beta)),
            jnp.where(pair, (pair * chain.weights).sum() / 2, chain.weights),
            chain.score,
        )

    def _fresh(self, origin: Array, u: Array, sample: Sample) -> tuple[Array, Array, Array]:
        """A random component with its mode at a random observation."""
        theta = _observation(u[0], sample)
        total = _log_uniform(u[1], 3.0, 2.0 * self.max_shape)
        if self.origins != "free":
            return origin, *self._whole(total, ((theta - origin) / TAU) % 1, u[3], u[4])
        # Half of them jump, up or down.
        alpha, beta = self._whole(total, jnp.clip(2 * u[2] - 0.5, 0, 1), u[3], u[4])
        mode = (alpha - 1 + 1e-6) / (alpha + beta - 2 + 2e-6)
        return theta - TAU * mode, alpha, beta

    def _whole(self, total: Array, mean: Array, u: Array, v: Array) -> tuple[Array, Array]:
        """Whole shapes of about this sum and mean, rounded up or down at random."""
        total = jnp.minimum(total, self.max_shape / jnp.maximum(mean, 1 - mean))
        alpha, beta = jnp.floor(total * mean + u), jnp.floor(total * (1 - mean) + v)
        return jnp.clip(alpha, 1, self.max_shape), jnp.clip(beta, 1, self.max_shape)

    def _hug(self, origin: Array, alpha: Array, beta: Array, u: Array, sample: Sample) -> Array:
        """Bring each jump up to the nearest observation on its high side, or to that one's bin."""
        if self.origins == "fixed":
            return origin
        forward, backward = (alpha == 1) & (beta > 1), (beta == 1) & (alpha > 1)
        if self.origins == "common":  # The other components may pull the other way.
            forward, backward = forward.any() & (u < 0.4), backward.any() & (u > 0.6)
        elif self.bin_width is not None:
            forward, backward = forward & (u < 0.5), backward & (u < 0.5)
        sign = jnp.broadcast_to(jnp.where(forward, 1, -1), origin.shape).astype(origin.dtype)
        gap = clearance(origin) if self.bin_width is None else self.bin_width / 2
        ahead, _ = turn_fractions(sign[:, None] * (sample.theta[None] - origin[:, None]))
        nearest = TAU * jnp.where(sample.shares[None] > 0, ahead, 1).min(1)
        return signed(jnp.where(forward | backward, origin + sign * (nearest - gap), origin))


def _observation(u: Array, sample: Sample) -> Array:
    """A random one, as often by weight as not."""
    present = sample.shares > 0
    odds = jnp.cumsum(sample.shares + present / present.sum().astype(u.dtype))
    return sample.theta[jnp.minimum(jnp.sum(odds < u * odds[-1]), len(odds) - 1)]


def _variance(alpha: Array, beta: Array) -> Array:
    return alpha * beta / ((alpha + beta) ** 2 * (alpha + beta + 1))


def _log_uniform(u: Array, low: Array | float, high: Array | float) -> Array:
    return low * jnp.exp(u * jnp.log(high / low))
