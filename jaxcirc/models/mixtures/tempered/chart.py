"""A mixture's component as a point of the unit cube, where the tempered sampler moves it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.core.sampling.coordinates import Bounds
from jaxcirc.core.sampling.labels import Features
from jaxcirc.core.sampling.priors import Priors, check_priors, default_log_prior, log_prior
from jaxcirc.core.sampling.runs import free_shapes
from jaxcirc.core.sampling.uniforms import NEVER
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.models.mixtures.tempered.boxes import Boxes


@dataclass(frozen=True)
class Chart:
    """For any family. A kind of mixture may subclass it, to choose better axes."""

    model: Any
    fixed: tuple[str, ...]
    bounds: tuple[tuple[str, Bounds], ...]
    """Of the priors that are narrower than their domains."""
    bin_width: float | None
    is_small: bool
    """Whether float32 would do for the log-likelihoods."""

    @classmethod
    def features(cls) -> Features | None:
        """What tells the components apart, if their parameters do not."""
        return None

    @classmethod
    def read_priors(cls, model: MixtureLayout, priors: Any, fixed: Mapping[str, Any]) -> Priors:
        return check_priors(model, priors, free_shapes(model, fixed))

    def tabulated(self, priors: Priors) -> dict[str, Any]:
        """The user's priors, in the form that `log_priors` reads."""
        return priors

    @property
    def cost(self) -> float:
        """Of one likelihood at one angle, in multiples of the least."""
        return 2.5 if self.bin_width is None else 50

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameter along each axis."""
        return tuple(name for name in self.model.family.domains if name not in self.fixed)

    @property
    def is_circular(self) -> np.ndarray:
        return np.array([self.model.domains[name].is_direction for name in self.names], bool)

    @property
    def is_common(self) -> np.ndarray:
        """Whether all the components share their place along each axis."""
        return np.zeros(len(self.names), bool)

    def prepare(self, sample: Sample, fixed: Params) -> Array:
        """What `log_likelihoods` needs of the angles. It works in this array's precision."""
        return sample.theta

    def hints(self, sample: Sample) -> Boxes:
        """Where a component may well lie, whatever the prior says. They must cover the cube."""
        return Boxes.whole(len(self.names))

    def beside(self, points: Array, filled: Array, n: Array) -> Boxes:
        """Where a component may well lie, given the others."""
        return Boxes.whole(len(self.names))

    def params(self, point: Array, fixed: Params) -> Params:
        return fixed | {name: self._along(name, point[i])[0] for i, name in enumerate(self.names)}

    def position(self, point: Array) -> Array:
        """A number under 2 by which to put components in order. No heap lies at its seam."""
        return (point[0] + 0.7827) % 1 if self.is_circular[0] else point[0]

    def log_priors(self, point: Array, slot: Array, priors: dict[str, Any]) -> Array:
        """The log density along each axis, for the component in this slot."""
        return jnp.array(
            [
                self._log_prior(name, value, slot, priors) + log_slope
                for i, name in enumerate(self.names)
                for value, log_slope in [self._along(name, point[i])]
            ]
        )

    def log_likelihoods(self, params: Params, angles: Array) -> Array:
        """They must be finite."""
        dist = self.model.family(**params, validate_args=False)
        return jnp.fmax(log_likelihoods(dist, angles, self.bin_width), NEVER)

    def _log_prior(self, name: str, value: Array, slot: Array, priors: dict[str, Any]) -> Array:
        domain = self.model.domains[name]
        if name not in priors:
            return default_log_prior(domain, value, in_mixture=True)
        logs = log_prior(priors[name], domain, value)
        if not domain.is_direction:
            logs = jnp.where(priors[name].support(value), logs, NEVER)
        return jnp.fmax(logs[slot] if logs.ndim else logs, NEVER)

    def _limits(self, name: str) -> Bounds:
        domain = self.model.domains[name]
        return dict(self.bounds).get(name, (domain.low, domain.high))

    def _along(self, name: str, u: Array) -> tuple[Array, Array | float]:
        """A parameter's value, and the log of its slope in u."""
        low, high = self._limits(name)
        if self.model.domains[name].is_direction:
            return signed(TAU * u), math.log(TAU)
        if high - low < math.inf:
            return low + (high - low) * u, math.log(high - low)
        odds, log_slope = u / (1 - u), -jnp.log(u * (1 - u))
        if low == -math.inf and high == math.inf:
            return (odds - 1 / odds) / 2, log_slope + jnp.log((odds + 1 / odds) / 2)
        value = low + odds**2 if low > -math.inf else high - odds**2
        return value, log_slope + jnp.log(2 * odds**2)
