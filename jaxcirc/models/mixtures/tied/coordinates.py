"""A tied mixture's free parameters as one vector, in which every point obeys the ties and bounds.

The vector holds the directions, the concentrations and the square roots of the weights. Each bound
is reparameterised so that an optimum on it is a stationary point.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.domains import Between, Domain, Params
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.models.mixtures import common
from jaxcirc.models.mixtures.tied.layout import TiedLayout
from jaxcirc.numerics.arrays import once


class Data(NamedTuple):
    sample: Sample
    fixed: Params
    frame: Frame
    few: Sample
    """The distinct angles, or a short stand-in for them, as the frame sees them."""
    least_variance: Array
    cap: Array
    """The largest concentration, in its domain's free coordinate."""


class Components(NamedTuple):
    """With a value for every component, whether it is tied or not."""

    mu: Array
    tightness: Array
    """The concentrations, in their domain's free coordinate."""
    roots: Array
    """The square roots of the weights' shares of what their lower bound leaves."""


@dataclass(frozen=True)
class Coordinates:
    model: TiedLayout
    fixed: Collection[str]

    @property
    def domain(self) -> Domain:
        return self.model.family.domains[self.model.concentration]

    @property
    def is_capped(self) -> bool:
        return bool(self.model.limits or self.model.family.recipe.narrowest)

    @property
    def sizes(self) -> tuple[int, int, int]:
        """How many of each of the `Components` are free."""
        model = self.model
        directions, spreads = (
            0 if name in self.fixed else math.prod(model.shapes[name])
            for name in model.family.domains
        )
        return directions, spreads, 0 if model.weights else model.k + model.uniform

    @property
    def _separation(self) -> Between:
        return Between(self.model.least_separation, TAU - self.model.least_separation)

    def pack(self, each: Components, data: Data) -> Array:
        mu, tightness, roots = (part[:size] for part, size in zip(each, self.sizes, strict=True))
        if self.model.least_separation:
            mu = jnp.stack([mu[0], self._separation.to_free((mu[1] - mu[0]) % TAU)])
        if self.is_capped:
            tightness = data.cap * jnp.arcsin(jnp.clip(tightness / data.cap, -1, 1))
        return jnp.concatenate([mu, tightness, roots])

    def unpack(self, x: Array, data: Data) -> Components:
        """Each part has only its free values."""
        mu, tightness, roots = jnp.split(x, np.cumsum(self.sizes[:2]))
        if self.model.least_separation:
            mu = jnp.stack([mu[0], mu[0] + self._separation.from_free(mu[1])])
        if self.is_capped:
            tightness = data.cap * jnp.sin(tightness / data.cap)
        return Components(mu, tightness, roots)

    def params(self, x: Array, data: Data) -> Params:
        model, (mu, tightness, roots) = self.model, self.unpack(x, data)
        free = {"mu": mu, model.concentration: self.domain.from_free(tightness)}
        found = {k: v.reshape(model.shapes[k]) for k, v in free.items() if k not in self.fixed}
        return (
            found | data.fixed | (self.weights(roots**2 / (roots**2).sum()) if len(roots) else {})
        )

    def weights(self, shares: Array) -> Params:
        k, least = self.model.k, self.model.domains["weights"].low
        weights = least + (1 - least * len(shares)) * shares
        rest = {"uniform_weight": weights[k]} if self.model.uniform else {}
        return {"weights": weights[:k]} | rest

    def mean_logpdf(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        weights, each = self.model.untied({name: once(value) for name, value in params.items()})
        logs = common.component_logs(self.model.family, each, sample.theta, bin_width)
        if self.model.uniform:
            flat = jnp.full_like(logs[:1], math.log(common.uniform_likelihood(bin_width)))
            logs = jnp.concatenate([logs, flat])
        return sample.mean(log_weighted_sum(weights[None], logs.T))

    def loss(self, x: Array, data: Data, bin_width: float | None) -> Array:
        loss = -self.mean_logpdf(self.params(x, data), data.sample, bin_width)
        if not (count := self.sizes[2]):
            return loss
        # The likelihood ignores the scale of the roots, so this term settles it.
        return loss + ((x[-count:] ** 2).sum() - 1) ** 2 / 8
