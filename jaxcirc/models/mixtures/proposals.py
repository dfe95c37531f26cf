"""Where a mixture of a smooth family might put its components."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.models.families.objectives import starts_of
from jaxcirc.numerics.arrays import tiny
from jaxcirc.numerics.elementary import log_positive

_DIRECTIONS = 24
_NARROWINGS = (1, 0.3, 0.08, 0.02, 0.002)
_SPIKES = 256
_ALIKE = 0.7


def components(
    family: type[Family], ordered: Sample, fixed: Params, least_variance: Array
) -> Params:
    """Vectors of candidates for one more component, from a sorted sample."""
    recipe, dtype = family.recipe, ordered.theta.dtype
    if recipe.match is None:
        starts = (recipe.proposals or starts_of(family))(ordered, fixed)
        return dict(
            zip(starts, (a.ravel() for a in jnp.broadcast_arrays(*starts.values())), strict=True)
        )

    levels = (jnp.arange(_DIRECTIONS, dtype=dtype) + 0.4472) / _DIRECTIONS
    quantiles = ordered.theta[
        jnp.searchsorted(jnp.cumsum(ordered.shares), levels, method="compare_all")
    ]
    variances = jnp.minimum(ordered.resultant().variance, 0.7) * jnp.asarray(_NARROWINGS, dtype)
    # Any one angle, or a close group of them, may be worth a narrow component of its own.
    heaviest = ordered.theta
    if len(heaviest) > 2 * _SPIKES:
        heaviest = heaviest[lax.top_k(ordered.shares, 2 * _SPIKES)[1]]
    direction = jnp.concatenate([jnp.tile(quantiles, len(variances)), heaviest])
    variance = jnp.concatenate(
        [jnp.repeat(variances, _DIRECTIONS), jnp.full_like(heaviest, 1.5 * least_variance)]
    )
    return _match(family, direction, jnp.maximum(variance, least_variance))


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


def best_additions(options: Array, rest: Array, sample: Sample, count: int) -> tuple[Array, Array]:
    """Which options gain most when blended with the rest, no two alike, and with what weights.

    `options` has a row of likelihoods for each. One that cannot gain gets a weight of 0.
    """

    def claims(share: Array) -> Array:
        part = share[:, None] * options
        return part / (part + (1 - share[:, None]) * rest[None] + tiny(rest))

    share = lax.fori_loop(
        0, 4, lambda _, s: sample.mean(claims(s)), jnp.full_like(options[:, 0], 0.1)
    )
    share = jnp.minimum(share, 0.9)
    blended = share[:, None] * options + (1 - share[:, None]) * rest[None]
    gains = jnp.nan_to_num(sample.mean(log_positive(blended) - log_positive(rest)[None]), nan=-1e9)
    claimed = claims(share)
    norms = jnp.sqrt(sample.mean(claimed**2))

    def take(gains: Array, _: None) -> tuple[Array, Array]:
        best = jnp.argmax(gains)
        overlap = claimed @ (sample.shares * claimed[best]) / (norms * norms[best])
        return jnp.where(overlap > _ALIKE, gains - 1e3, gains), best

    picks = lax.scan(take, gains, length=count)[1]
    # The first start is never worse than the rest alone, so the likelihood cannot fall as k grows.
    shares = share[picks]
    return picks, shares.at[0].multiply((gains[picks[0]] > 0).astype(shares.dtype))


def _match(family: type[Family], direction: Array, variance: Array) -> Params:
    assert family.recipe.match is not None
    return family.recipe.match(Resultant(direction, 1 - variance, variance))
