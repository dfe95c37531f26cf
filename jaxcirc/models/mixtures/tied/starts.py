"""Starting values for a tied mixture, in groups of which the search polishes the best of each.

A group gives one component a sector of the data, and makes it either broad or narrow. In the first
round the other components are spread quasi-randomly. Later, they stay as in the best fit so far.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Resultant
from jaxcirc.distributions._support.starts import even_points
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures.tied.coordinates import Components, Coordinates, Data
from jaxcirc.models.mixtures.tied.layout import TiedLayout

_SECTORS = 6
_CANDIDATES = 64
_BROADEST = 0.9  # A circular variance.


def round_count(model: TiedLayout) -> int:
    return model.k + (model.k > 2)


def from_single(space: Coordinates, single: Params, data: Data) -> Array:
    """The family's own fit, with all the weight that its component may have."""
    model, ones = space.model, jnp.ones(space.model.k, data.cap.dtype)
    tightness = space.domain.to_free(single[model.concentration])
    roots = jnp.zeros(model.k + model.uniform, ones.dtype).at[0].set(1)
    return space.pack(Components(single["mu"] * ones, tightness * ones, roots), data)


def candidates(space: Coordinates, turn: Array, best: Array, data: Data) -> Array:
    """Of shape (groups, candidates, coordinates), for the round of this number."""
    model, k, dtype = space.model, space.model.k, best.dtype
    grid = np.meshgrid(range(_SECTORS), range(2), range(min(k, 2)), range(_CANDIDATES))
    sector, is_narrow, slot, _ = (each.reshape(-1, 1) for each in grid)
    points = jnp.asarray(even_points(len(slot), 3 * k + 1), dtype)
    points = (points + 0.618 * turn.astype(dtype)) % 1
    place, narrowness, share = jnp.split(points, [k, 2 * k], axis=1)
    chosen = (slot + 2 * turn) % k == np.arange(k + 1)[None]
    own = chosen[:, :k]

    place = jnp.where(own, (sector.astype(dtype) + place) / _SECTORS, place)
    mu = _observations(place, data)
    if model.opposite:
        mu = jnp.where(own[:, :1], mu[:, :1], mu[:, 1:] + math.pi)
    by_group = (is_narrow.astype(dtype) + narrowness) / 2
    tightness = _tightness(space, jnp.where(own | model.equal, by_group, narrowness**2), data)
    shares = 0.2 + share

    # A later round moves only the chosen component, and tries it with small weights too.
    kept, later = space.unpack(best, data), turn > 0
    if len(kept.mu) > 1:
        mu = jnp.where(later & ~own, kept.mu[None], mu)
    if len(kept.tightness):
        tightness = jnp.where(later & (~own | model.equal), kept.tightness[None], tightness)
    if count := len(kept.roots):
        others = jnp.where(chosen[:, :count], 0, kept.roots[None] ** 2 + 1e-3)
        moved = jnp.where(chosen[:, :count], 0.01 ** share[:, :1] * others.sum(1)[:, None], others)
        shares = jnp.where(later, moved, shares[:, :count])
    each = Components(mu, tightness, jnp.sqrt(shares / shares.sum(1, keepdims=True)))
    return jax.vmap(space.pack, (0, None))(each, data).reshape(-1, _CANDIDATES, len(best))


def _observations(levels: Array, data: Data) -> Array:
    """The angles at these levels in [0, 1). Ties count once, so that an outlier has its turn."""
    ranks = jnp.cumsum((data.few.shares > 0).astype(levels.dtype))
    places = jnp.searchsorted(ranks, levels * ranks[-1], side="right", method="compare_all")
    return (
        data.frame.origin + data.frame.sense * data.few.theta[jnp.minimum(places, len(ranks) - 1)]
    )


def _tightness(space: Coordinates, narrowness: Array, data: Data) -> Array:
    """From nearly uniform at 0 to nearly as narrow as is allowed at 1."""
    recipe = space.model.family.recipe
    variance = _BROADEST * (data.least_variance / _BROADEST) ** narrowness
    if recipe.match:
        params = recipe.match(Resultant(0 * variance, 1 - variance, variance))
    else:
        assert recipe.narrowest is not None
        params = recipe.narrowest(variance)
    domain = space.domain
    value = jnp.minimum(params[space.model.concentration], (1 - 1e-6) * domain.high)
    return jnp.minimum(domain.to_free(value), 0.99 * data.cap)
