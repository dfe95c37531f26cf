"""The mass M: its draws given the number of clusters, and its maximum-likelihood estimate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammaln, logsumexp

from jaxcirc.errors import warn
from jaxcirc.models.dirichlet.kappa_moves import choose

_LEAST, _MOST = 0.01, 100.0
_EXPLORED = np.geomspace(_LEAST, _MOST, 81)
_CANDIDATES = np.geomspace(_LEAST, _MOST, 2001)
_BATCHES = 8
_ROUGH = 0.25


class GammaPrior(NamedTuple):
    shape: float
    rate: float

    def update(self, key: Array, mass: Array, clusters: Array, n: Array) -> Array:
        """Escobar and West (1995)."""
        beta_key, pick_key, gamma_key = jax.random.split(key, 3)
        rate = self.rate - jnp.log(jax.random.beta(beta_key, mass + 1, jnp.maximum(n, 1)))
        odds = (self.shape + clusters - 1) / (n * rate)
        lower = jax.random.uniform(pick_key) * (1 + odds) > odds
        drawn = jax.random.gamma(gamma_key, self.shape + clusters - lower) / rate
        return jnp.maximum(drawn, 1e-300)


class FlatPrior(NamedTuple):
    """Uniform in log M, for a chain that visits every M of high likelihood."""

    values: np.ndarray = _EXPLORED

    def update(self, key: Array, mass: Array, clusters: Array, n: Array) -> Array:
        each = jnp.asarray(self.values)
        logs = clusters * jnp.log(each) + jax.lax.lgamma(each) - jax.lax.lgamma(each + n)
        return each[choose(logs, jax.random.uniform(key))]


def most_likely_masses(clusters: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each sample, from its draws of the number of clusters under `FlatPrior`.

    The data bear on M through that number k alone, so the likelihood of M is proportional to the
    mean over the draws of p(k | M) / p(k). A jackknife along the chains gives its error.
    """
    masses, errors = np.ones(len(sizes)), np.zeros(len(sizes))
    for place in np.flatnonzero(sizes > 1):
        n, drawn = sizes[place], clusters[place].ravel()
        seen, which = np.unique(drawn, return_inverse=True)
        prior = logsumexp(_log_odds(seen, _EXPLORED, n), axis=1, keepdims=True)
        ratios = np.exp(_log_odds(seen, _CANDIDATES, n) - prior)
        parts = np.array_split(which, _BATCHES)
        each = np.array([np.bincount(part, minlength=len(seen)) for part in parts]) @ ratios
        masses[place] = _CANDIDATES[each.sum(0).argmax()]
        without = np.log(_CANDIDATES[(each.sum(0) - each).argmax(1)])
        errors[place] = without.std() * (_BATCHES - 1) ** 0.5

    def where(flags: np.ndarray) -> str:
        return f" in {flags.sum()} of {len(flags)} samples" * (len(flags) > 1)

    if (single := sizes == 1).any():
        warn(f"one observation says nothing about the mass, so it is 1{where(single)}")
    if (bound := np.isin(masses, _CANDIDATES[[0, -1]])).any():
        warn(
            f"the mass's likelihood is highest at an end of its range, {_LEAST:g} to {_MOST:g}"
            f"{where(bound)}: the data favour one cluster, or else the base alone"
        )
    if (rough := errors > _ROUGH).any():
        warn(
            f"the maximum-likelihood mass is rough{where(rough)}. Its logarithm has a Monte Carlo "
            f"error of up to {errors.max():.2f}: raise draws, or give the mass a prior"
        )
    return masses


def _log_odds(clusters: np.ndarray, masses: np.ndarray, n: int) -> np.ndarray:
    """log p(k | M) less a term in k alone, of shape (clusters, masses)."""
    return np.outer(clusters, np.log(masses)) + gammaln(masses) - gammaln(masses + n)
