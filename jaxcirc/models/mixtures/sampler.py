"""NUTS for a mixture of a smooth family."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures.common import blend, component_likelihoods
from jaxcirc.numerics.elementary import log_positive


@dataclass(frozen=True)
class MixtureNuts(Nuts):
    is_correlated = False

    def _mean_logpdf(self, params: Params, prepared: Sample) -> Array:
        family, k = self.model.family, self.model.k
        each = {name: jnp.broadcast_to(params[name], k) for name in family.domains}
        weights = jnp.hstack([params[k] for k in ("weights", "uniform_weight") if k in params])
        likelihoods = component_likelihoods(family, each, prepared.theta, self.bin_width)
        return prepared.mean(log_positive(blend(weights, likelihoods)))
