"""Where a mixture of a smooth family might put its components."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.models.families.objectives import starts_of
from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import once, weighted_sum

_DIRECTIONS = 24
_NARROWINGS = (1, 0.3, 0.08, 0.02, 0.002)
_NEIGHBOURS = 6
_ALIKE = 0.7
_LEAST_GAIN = 2e-6  # That float32 can tell from none.
_LARGEST_LOG = 60  # Of a ratio that float32 can work with.


def components(
    family: type[Family], ordered: Sample, fixed: Params, least_variance: Array, rests: list[Array]
) -> Params:
    """Vectors of candidates for one more component, from a sorted sample.

    `rests` has the log-likelihoods of each mixture to which one of them may be added.
    """
    recipe, dtype = family.recipe, ordered.theta.dtype
    if recipe.match is None:
        grid = (recipe.proposals or starts_of(family))(ordered, fixed)
    else:
        levels = (jnp.arange(_DIRECTIONS, dtype=dtype) + 0.4472) / _DIRECTIONS
        places = jnp.searchsorted(jnp.cumsum(ordered.shares), levels, method="compare_all")
        broad = jnp.minimum(ordered.resultant().variance, 0.7) * jnp.asarray(_NARROWINGS, dtype)
        narrow = 1.5 * least_variance
        spikes = [_spikes(ordered, rest, narrow) for rest in rests]
        direction = ordered.theta[jnp.stack([places] * len(broad) + spikes)]
        variance = jnp.maximum(jnp.hstack([broad, *[narrow] * len(rests)]), least_variance)
        grid = _match(family, direction, variance[:, None])
    return dict(zip(grid, (a.ravel() for a in jnp.broadcast_arrays(*grid.values())), strict=True))


def _spikes(ordered: Sample, rest: Array, variance: Array) -> Array:
    """The places of the angles, or close groups of them, that most deserve a narrow component.

    Each is judged by a normal density on its nearest neighbours, so the work is linear in n.
    """
    size, count = len(rest), jnp.sum(ordered.shares > 0, dtype=jnp.int32)
    offsets = jnp.arange(-_NEIGHBOURS, _NEIGHBOURS + 1, dtype=jnp.int32)[:, None]
    around = jnp.arange(-_NEIGHBOURS, size + _NEIGHBOURS, dtype=jnp.int32) % jnp.maximum(count, 1)

    def band(values: Array) -> Array:
        shift = partial(lax.dynamic_slice_in_dim, values[around], slice_size=size)
        return jax.vmap(shift)(jnp.arange(len(offsets), dtype=jnp.uint32))

    theta, shares, rests = map(band, (ordered.theta, ordered.shares, rest))
    # In a short sample, the band would meet itself.
    shares = jnp.where((-count < 2 * offsets) & (2 * offsets <= count), shares, 0)
    squares = signed(theta - ordered.theta[None]) ** 2 / (2 * variance)
    logs = jnp.log(math.pi / variance) / 2 - squares / 2 - rests
    shares, ones = shares.astype(jnp.float32), np.ones(len(offsets), np.float32)
    gains = _add(logs, lambda values: jnp.dot(ones, shares * values), 0).gains
    gains = jnp.where(ordered.shares > 0, gains, -1e9)
    next_to = np.s_[_NEIGHBOURS - 1 : _NEIGHBOURS + 2]
    beaten = ((squares < 1) & (band(gains) > gains[None]))[next_to].any(0)

    # One kernel cannot hold `top_k`.
    def take(gains: Array, _: None) -> tuple[Array, Array]:
        best = jnp.argmax(gains)
        return lax.dynamic_update_index_in_dim(gains, np.float32(-np.inf), best, 0), best

    return lax.scan(take, jnp.where(beaten, gains - 1e3, gains), length=_DIRECTIONS)[1]


def vary(options: Array, scalars: int) -> Array:
    """Copies with the first `scalars` coordinates shifted, since a part differs from the whole."""
    columns = (jnp.arange(options.shape[1]) < scalars).astype(options.dtype)[None]
    return jnp.concatenate([options + shift * columns for shift in (0, -1, 1, 2, 3)])


def partition(
    family: type[Family], ordered: Sample, k: int, offset: Array, least_variance: Array
) -> Params:
    """A component for each of k arcs of equal weight. `offset` turns the arcs by part of one."""
    places = (k * (jnp.cumsum(ordered.shares) - ordered.shares / 2) + offset).astype(jnp.int32) % k

    def resultant(arc: Array) -> Resultant:
        shares = ordered.shares * jnp.where(places == arc, 1, 1e-9).astype(offset.dtype)
        return ordered._replace(shares=shares / shares.sum()).resultant()

    first = jax.vmap(resultant)(jnp.arange(k))
    return _match(family, first.direction, jnp.clip(first.variance, least_variance, 0.95))


class _Additions(NamedTuple):
    shares: Array
    gains: Array
    """In the mean log-likelihood."""
    claims: Array
    """The part of each angle that each one would take."""


def _add(logs: Array, mean: Callable[[Array], Array], axis: int) -> _Additions:
    """Blend each option with the rest, by four steps of EM on its weight alone, in float32.

    `logs` are the options' log-likelihoods less the rest's. `mean` removes the angles' `axis`.
    """
    logs = once(logs.astype(jnp.float32))
    ratios = quick.exp(jnp.minimum(logs, _LARGEST_LOG))

    def odds(shares: Array) -> Array:
        return jnp.expand_dims(shares / (1 - shares), axis) * ratios

    def claims(shares: Array) -> Array:
        return odds(shares) / (1 + odds(shares))

    first = jnp.full(logs.shape[1 - axis], 0.1, logs.dtype)
    shares = lax.fori_loop(0, 4, lambda _, s: jnp.minimum(mean(claims(s)), 0.9), first)
    gains = mean(quick.log(1 + odds(shares)) + jnp.maximum(logs - _LARGEST_LOG, 0))
    return _Additions(shares, jnp.nan_to_num(gains + jnp.log1p(-shares), nan=-1e9), claims(shares))


def best_additions(options: Array, rest: Array, sample: Sample, count: int) -> tuple[Array, Array]:
    """Which options gain most when blended with the rest, no two alike, and with what weights.

    `options` has a row of log-likelihoods for each. One that cannot gain gets a weight of 0.
    """
    weights = sample.shares.astype(jnp.float32)
    mean = partial(weighted_sum, weights)
    shares, gains, claims = _add(options - rest[None], mean, 1)
    shares, gains = shares.astype(rest.dtype), gains.astype(rest.dtype)
    norms = jnp.sqrt(mean(claims**2))

    def take(gains: Array, _: None) -> tuple[Array, Array]:
        best = jnp.argmax(gains)
        overlap = weighted_sum(weights * claims[best], claims) / (norms * norms[best])
        return jnp.where(overlap > _ALIKE, gains - 1e3, gains), best

    picks = lax.scan(take, gains, length=count)[1]
    # The first start is never worse than the rest alone, so the likelihood cannot fall as k grows.
    is_idle = (np.arange(count) == 0) & (gains[picks] < _LEAST_GAIN)
    return picks, jnp.where(is_idle, 0, shares[picks])


def _match(family: type[Family], direction: Array, variance: Array) -> Params:
    assert family.recipe.match is not None
    return family.recipe.match(Resultant(direction, 1 - variance, variance))
