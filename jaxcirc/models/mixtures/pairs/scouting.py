"""Where a mixture of pairs might put its components: a few steps of EM from many starts."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.data.spaces import Space
from jaxcirc.distributions._support.starts import even_points
from jaxcirc.models.mixtures import folds, proposals
from jaxcirc.models.mixtures.layout import MAX_COMPONENTS
from jaxcirc.models.mixtures.pairs.components import Components, Data, Scout, is_spike
from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import once, tiny, weighted_sum
from jaxcirc.numerics.elementary import sincos

_SEEDS = 32
_WIDTHS = (1.0, 0.45, 0.2)  # Of a candidate's neighbourhood, in standard deviations of the sample.
# How many of a round's starts add a component, begin afresh, and make two components bimodal.
_ADDED, _FRESH, _STRADDLING = 8, 8, 8
_STEPS = 20
_ALIKE = 0.004  # A mean square difference in the log densities.


class Places(NamedTuple):
    """A sample as points of a space in which distance means the same in each variable."""

    coordinates: Array
    order: Array
    """Of the pairs along a slanting line, which turns and mirrors with the data."""

    @classmethod
    def of(cls, sample: Sample, space: Space) -> "Places":
        coordinates, key = [], 0 * sample.shares
        for variable, (is_angle, slant) in enumerate(zip(space.angular, (1, 0.618), strict=True)):
            own = sample.variable(variable)
            each = sincos(own.theta) if is_angle else (own.theta,)
            centred = [value - own.mean(value) for value in each]
            scale = lax.rsqrt(own.mean(sum(value**2 for value in centred)) + tiny(key))
            coordinates += [scale * value for value in centred]
            if is_angle:
                frame = Frame.of(own)
                # The seam is off the opposite of the origin, where rounded angles lie.
                along = frame.sense * (own.theta - frame.origin)
                key += slant * ((along + 3.1) % (2 * np.pi))
            else:
                key += slant * coordinates[-1]
        return cls(jnp.stack(coordinates), jnp.argsort(key))

    def spread(self, shares: Array, count: int) -> Array:
        """Which pairs lie at evenly spaced quantiles. A weight counts as repeats."""
        levels = ((np.arange(count) + 0.4472) / count).astype(shares.dtype)
        return self.order[jnp.searchsorted(jnp.cumsum(shares[self.order]), levels)]


def neighbourhoods(sample: Sample, space: Space, dtype: np.dtype) -> Array:
    """The squared distance of each pair from each seed."""
    places = Places.of(sample, space)
    seeds = places.spread(sample.shares, _SEEDS)
    return sum(
        (each[None] - each[seeds][:, None]).astype(dtype) ** 2 for each in places.coordinates
    )


def candidates(kind: Components, distances: Array, data: Data) -> Array:
    """States for a component on each neighbourhood of each seed."""
    scout = kind.scout(data)
    falls = np.asarray([-0.5 / width**2 for width in _WIDTHS], distances.dtype)[:, None, None]
    claims = quick.exp(falls * distances[None]).reshape(-1, distances.shape[1])
    shares = data.sample.shares.astype(claims.dtype)[None]
    return scout.begin(_normalised(claims * shares)[0])


def starts(
    kind: Components, turn: Array, slot: Array, x: Array, options: Array, data: Data
) -> Array:
    """The most promising, in order, or NaN. Some put a new component in one slot of the fit `x`,
    and the others begin afresh."""
    scout, (components, roots) = kind.scout(data), folds.unpack(x, data.caps)
    k, in_use = len(roots), data.in_use
    state, weights = scout.enter(components), (roots**2).astype(scout.dtype)
    shares = data.sample.shares.astype(scout.dtype)
    is_new = np.arange(k) == slot
    kept = jnp.where(is_new | ~in_use, 0, weights + 1e-3)
    kept /= kept.sum()
    logs = scout.logs(jnp.concatenate([state, options]))
    known, rest = _mix(jnp.stack([weights, kept], 1), logs[:k, None])[1]
    picks, added = proposals.best_additions(logs[k:], rest, data.sample, _ADDED)
    added = jnp.clip(added, 0.03, 0.7)[None]

    def points(count: int, dimension: int) -> Array:
        """In the unit cube, for some starts. They differ from one turn to the next."""
        table = even_points(MAX_COMPONENTS**2 * count, dimension).astype(np.float32)
        return lax.dynamic_slice_in_dim(table, turn * count, count)

    fresh = options[(points(_FRESH, MAX_COMPONENTS).T[:k] * 2 * _SEEDS).astype(np.int32)]
    even = (in_use / in_use.sum()).astype(scout.dtype)[:, None]
    groups = [
        (
            jnp.where(is_new[:, None, None], options[picks][None], state[:, None]),
            jnp.where(is_new[:, None], added, (1 - added) * kept[:, None]),
        ),
        (fresh, jnp.tile(even, (1, _FRESH))),
    ]
    if kind.can_straddle:  # Two components may have to change together, to share out the modes.
        is_moved = is_new | (np.arange(k) == jnp.argmin(jnp.where(kept > 0, kept, 2)))
        one, other = (scout.straddling(u) for u in jnp.split(points(_STRADDLING, 8), 2, axis=1))
        straddling = jnp.where(is_new[:, None, None], one[None], other[None])
        moved = jnp.where(is_moved, 0.1, kept)[:, None]
        groups.append(
            (
                jnp.where(is_moved[:, None, None], straddling, state[:, None]),
                jnp.tile(moved / moved.sum(), (1, _STRADDLING)),
            )
        )
    begun = (jnp.concatenate(each, axis=1) for each in zip(*groups, strict=True))
    states, weights, mixed = _climb(scout, *begun, shares)

    def unlike(scores: Array, other: Array) -> Array:
        return jnp.where(
            weighted_sum(shares, (mixed - other[None]) ** 2) > _ALIKE, scores, -jnp.inf
        )

    def take(scores: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        best = jnp.argmax(scores)
        return unlike(scores, mixed[best]), (best, scores[best])

    free = once(scout.leave(states.reshape(-1, states.shape[2])))
    spikes = is_spike(free, weights.ravel().astype(x.dtype), data).reshape(weights.shape).any(0)
    scores = unlike(jnp.where(spikes, -jnp.inf, weighted_sum(shares, mixed)), known)
    best, scores = lax.scan(take, scores, length=kind.polished)[1]
    margin = kind.margin * (1 + 100 / data.sample.size).astype(scout.dtype) / 2
    is_worthy = scores > jnp.maximum(scores[0], weighted_sum(shares, known)) - margin

    def pack(free: Array, weights: Array) -> Array:
        free = jnp.where(in_use[:, None], free, components)
        return folds.pack(free, jnp.sqrt(weights).astype(x.dtype), data.caps, reach=0.999)

    found = jax.vmap(pack, 1)(free.reshape(states.shape)[:, best], weights[:, best])
    return jnp.where(is_worthy[:, None], found, jnp.nan)


def _normalised(claims: Array) -> tuple[Array, Array]:
    totals = weighted_sum(np.ones(claims.shape[-1], claims.dtype), claims)
    return claims * once(1 / (totals + tiny(totals) ** 0.5))[:, None], totals


def _mix(weights: Array, logs: Array) -> tuple[Array, Array]:
    """Memberships and log densities, from weights (k, starts) and logs (k, starts, n)."""
    joint = once(jnp.where(weights > 0, quick.log(weights), -1e30))[..., None] + logs
    top = once(reduce(jnp.maximum, joint))
    each = once(quick.exp(joint - top[None]))
    total = reduce(jnp.add, each)
    return each * (1 / total)[None], top + quick.log(total)


def _climb(
    scout: Scout, states: Array, weights: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """The states and the weights after EM, and each mixture's log densities."""
    shape = states.shape

    def expect(state: Array, weights: Array) -> tuple[Array, Array]:
        return _mix(weights, scout.logs(state).reshape(*shape[:2], -1))

    def step(_: int, both: tuple[Array, Array]) -> tuple[Array, Array]:
        claims, totals = _normalised(expect(*both)[0].reshape(-1, len(shares)) * shares[None])
        state = jnp.where(totals[:, None] > 1e-6, scout.improve(both[0], claims), both[0])
        return state, totals.reshape(shape[:2])

    state, weights = lax.fori_loop(0, _STEPS, step, (states.reshape(-1, shape[2]), weights))
    return state.reshape(shape), weights, expect(state, weights)[1]
