"""The Bayes factor by counting ties in a Gibbs chain."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.core.sampling import diagnostics
from jaxcirc.core.sampling.chains import Record, Sampler, Settings, run_chains
from jaxcirc.distributions import von_mises
from jaxcirc.errors import warn
from jaxcirc.numerics.bessel import log_i0


@dataclass(frozen=True)
class TieGibbs(Sampler):
    """The chain of Ghosh, Jammalamadaka and Tiwari, in which the two means may tie."""

    shared_kappa: bool

    lanes = 32

    def begin(self, key: Array, inputs: Any, shared: Any) -> tuple[Array, Any]:
        return jnp.arctan2(inputs[0][:, 1], inputs[0][:, 0]), inputs

    def step(self, key: Array, means: Array, data: Any, shared: Any) -> tuple[Array, Record]:
        (totals, sizes), (grid, pull, log_mass) = data, shared
        kappa_key, mean_key, tie_key = jax.random.split(key, 3)

        def along(point: Array, mean: Array) -> Array:
            return point[..., 0] * jnp.cos(mean) + point[..., 1] * jnp.sin(mean)

        logs = jnp.outer(along(totals, means), grid) - jnp.outer(sizes, log_i0(grid))
        logs = logs.sum(0, keepdims=True) if self.shared_kappa else logs
        own = grid[jax.random.categorical(kappa_key, logs)][:, None] * totals
        # Each mean alone, both as one, and each alone again for the remixing.
        pulls = jnp.concatenate([own, own.sum(0, keepdims=True), own]) + pull[None]
        lengths = jnp.hypot(*pulls.T)
        fresh = von_mises.sample(mean_key, jnp.arctan2(pulls[:, 1], pulls[:, 0]), lengths)
        apart = log_mass + log_i0(lengths[:2]) - log_i0(jnp.hypot(*pull))
        noise = jax.random.logistic(tie_key, (2,))
        first = jnp.where(along(own[0], means[1]) - apart[0] > noise[0], means[1], fresh[0])
        tied = along(own[1], first) - apart[1] > noise[1]
        return jnp.where(tied, fresh[2], fresh[3:]), {"tied": tied}


def odds_by_ties(
    sampler: TieGibbs, totals: np.ndarray, sizes: np.ndarray, shared: Any, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The log odds of a tie, and their standard error."""
    inputs = np.stack([totals.real, totals.imag], axis=-1), sizes
    ones = np.ones(len(totals), int)
    ties = run_chains(sampler, lambda block: block.take(inputs), ones, shared, settings)["tied"]
    share = ties.mean((1, 2))
    ess = diagnostics.mixing(np.moveaxis(ties, 0, 2).astype(float), False)[1]
    if np.any(~(ess * share * (1 - share) >= 10) & (sizes > 0).all(1)):
        warn(
            "the chain almost always or almost never tied, so its Bayes factor is rough: use the "
            "exact method, or a mass near the Bayes factor"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(share) - np.log1p(-share), 1 / np.sqrt(ess * share * (1 - share))
