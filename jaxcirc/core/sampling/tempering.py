"""A ladder of distributions, from a reference at the power 0 to the posterior at 1.

A replica of the chain stands on each rung. Even and odd pairs of neighbours offer to swap in turn,
which carries a replica along the ladder with no doubling back (Syed et al. 2022). A replica's lift
is the log ratio of the posterior, not normalised, to the reference. The lifts decide the swaps, and
give the evidence as a product of bridges from each rung to the next.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.diagnostics import effective_sample_size
from scipy.special import logsumexp


class Ladder(NamedTuple):
    powers: Array
    holders: Array
    """The replica on each rung."""
    rising: Array
    """Whether each replica has been at the bottom since it was last at the top."""
    trips: Array
    """How many times a replica has come from the bottom to the top."""

    @classmethod
    def of(cls, rungs: int, n: Array) -> Self:
        places = jnp.arange(rungs)
        return cls(_spaced(jnp.ones(rungs - 1), n), places, places == 0, jnp.zeros(()))

    @property
    def rungs(self) -> Array:
        """The rung of each replica."""
        places = jnp.arange(len(self.holders))
        return jnp.where(self.holders[None] == places[:, None], places[None], 0).sum(1)

    def swap(self, u: Array, lifts: Array, turn: Array) -> tuple[Self, Array]:
        """Also gives each pair's probability of refusal. `u` has a uniform for each pair."""
        gains = -jnp.diff(self.powers) * jnp.diff(lifts[self.holders])
        swapped = ((jnp.arange(len(gains)) + turn) % 2 == 0) & (jnp.log(u) < gains)
        moves = jnp.diff(jnp.pad(swapped.astype(int), 1))
        holders = self.holders[jnp.arange(len(moves)) + moves]
        rising = self.rising.at[holders[0]].set(True).at[holders[-1]].set(False)
        trips = self.trips + self.rising[holders[-1]]
        refusals = -jnp.expm1(jnp.minimum(gains, 0))
        return self._replace(holders=holders, rising=rising, trips=trips), refusals

    def tuned(self, refusals: Array, rate: Array, n: Array) -> Self:
        """Move the rungs toward where all pairs refuse alike, which makes the trips quickest."""
        gaps = jnp.diff(jnp.log(self.powers + _least_power(n)))
        gaps *= jnp.exp(rate * (refusals.mean() - refusals))
        return self._replace(powers=_spaced(gaps, n))

    def bridges(self, lifts: Array) -> Array:
        """For each pair, the log weights that take its lower and upper rung to their midpoint."""
        ordered, half = lifts[self.holders], jnp.diff(self.powers) / 2
        return jnp.stack([half * ordered[:-1], -half * ordered[1:]])


def _least_power(n: Array) -> Array:
    """Below it, n observations hardly move the prior."""
    return 0.1 / (1 + n)


def _spaced(gaps: Array, n: Array) -> Array:
    least = _least_power(n)
    shares = jnp.cumsum(gaps)[:-1] / gaps.sum()
    return jnp.hstack([0, least * jnp.expm1(shares * jnp.log1p(1 / least)), 1])


def log_evidence(bridges: np.ndarray) -> tuple[float, float]:
    """With its standard error, from one sample's bridges, of shape (chains, draws, 2, pairs).

    Each chain has its own ladder, and so its own estimate. The error comes from each draw's
    first-order effect on that, and so it covers both autocorrelation and chains that disagree.
    """
    means = logsumexp(bridges, axis=1, keepdims=True) - np.log(bridges.shape[1])
    effects = (means + np.exp(bridges - means)).sum(-1) @ [1, -1]
    if not np.ptp(effects) > 0:
        return effects.mean(), 0.0
    size = effective_sample_size(effects)
    return effects.mean(), effects.std() / np.sqrt(
        size if 0 < size < effects.size else effects.size
    )
