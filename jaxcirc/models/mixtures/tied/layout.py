"""The parameters and the distribution of a mixture with tied parameters.

Only the free parameters are declared. A value that the components share is stored once, opposite
components have one direction between them, and fixed weights are part of the model.
"""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.model import spell
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.specification import Specification
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.domains import Between, Direction, Params, Weight, Weights
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError
from jaxcirc.models.families.model import is_uniform
from jaxcirc.models.mixtures.layout import MixtureLayout


class Limits(NamedTuple):
    """Bounds on a mixture of two, beyond those of its family."""

    least_weight: float
    most_concentration: float
    least_separation: float
    """Between two free mean directions, in radians."""


@dataclass(frozen=True)
class TiedLayout(MixtureLayout):
    equal: bool = False
    opposite: bool = False
    weights: tuple[float, ...] | None = None
    """If they are fixed. A uniform component's comes last."""
    limits: Limits | None = None
    can_be_part = False

    @property
    def name(self) -> str:
        name = super().name + "+equal" * self.equal + "+opposite" * self.opposite
        if self.weights is None:
            return name
        is_even = len(set(self.weights)) == 1
        return name + ("+even" if is_even else f"+weights={'/'.join(map(spell, self.weights))}")

    @property
    def concentration(self) -> str:
        """The name of the family's second parameter."""
        return list(self.family.domains)[1]

    @property
    def is_exchangeable(self) -> bool:
        """Whether the two or more components can trade places and leave the density as it is."""
        return self.k > 1 and (self.weights is None or len(set(self.weights[: self.k])) == 1)

    @property
    def least_separation(self) -> float:
        is_free = self.k == 2 and not self.opposite
        return self.limits.least_separation if self.limits and is_free else 0.0

    @property
    def parameters(self) -> dict[str, Parameter]:
        # Opposite components trade places by a half turn, which `heavier_first` undoes.
        group = "weights" if self.is_exchangeable and not self.opposite else None
        direction, spread = self.family.domains.values()
        if self.limits:
            spread = Between(spread.low, self.limits.most_concentration)
        if self.opposite and not self.equal:
            direction = Direction()
        elif self.opposite and self.weights and self.is_exchangeable:
            direction = replace(direction, period=math.pi)  # type: ignore[call-arg]
        found = {
            "mu": Parameter(direction)
            if self.opposite or self.k == 1
            else Parameter(direction, (self.k,), group=group),
            self.concentration: Parameter(spread)
            if self.equal or self.k == 1
            else Parameter(spread, (self.k,), group=group, fixable=True),
        }
        if self.weights:
            return found
        least = self.limits.least_weight if self.limits else 0.0
        rest = {"uniform_weight": Parameter(Weight(least, 1 - least), fixable=False)}
        weights = Parameter(Weights(least, 1 - least), (self.k,), group=group)
        return {"weights": weights} | found | (rest if self.uniform else {})

    def least_size(self, fixed: Collection[str]) -> int:
        sizes = (math.prod(shape) for name, shape in self.shapes.items() if name not in fixed)
        return sum(sizes) - (self.weights is None)

    def meaning(self, name: str) -> Hashable:
        return self

    def nests(self, other: Specification) -> bool:
        if is_uniform(other):  # With more components, the uniform leaves some without meaning.
            return self.k == 1 and self.weights is not None
        return other == self or (
            isinstance(other, TiedLayout)
            and self.has_components_of(other)
            and other.equal >= self.equal
            and other.opposite >= self.opposite
            and self.weights in (None, other.weights)
            and self.limits in (None, other.limits)
        )

    def untied(self, params: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
        """All the weights, and the family's parameters for each component, along a last axis."""
        xp = jnp if any(isinstance(each, jax.Array) for each in params.values()) else np
        mu, spread = xp.asarray(params["mu"]), xp.asarray(params[self.concentration])
        if self.opposite:
            mu = xp.stack([mu, mu + math.pi], axis=-1)
        elif self.k == 1:
            mu = mu[..., None]
        spread = spread if spread.ndim == mu.ndim else spread[..., None]
        if self.weights:
            weights = xp.asarray(self.weights, mu.dtype)
            weights = xp.broadcast_to(weights, (*mu.shape[:-1], len(self.weights)))
        else:
            rest = [xp.asarray(params["uniform_weight"])[..., None]] if self.uniform else []
            weights = xp.concatenate([params["weights"], *rest], axis=-1)
        return weights, {"mu": mu, self.concentration: xp.broadcast_to(spread, mu.shape)}

    def paired(self, params: Mapping[str, Any]) -> list[str]:
        """The parameters whose two values trade places when opposite components turn by half."""
        if not (self.opposite and self.is_exchangeable):
            return []
        return [k for k in self.domains if np.ndim(params[k]) > np.ndim(params["mu"])]

    def turned(self, params: Mapping[str, Any], swap: Any, xp: Any) -> dict[str, Any]:
        """The same densities, with the opposite components relabelled wherever `swap` holds."""
        if not (paired := self.paired(params)):
            return dict(params)
        swapped = {k: xp.where(swap[..., None], params[k][..., ::-1], params[k]) for k in paired}
        mu = xp.where(swap, (params["mu"] + math.pi) % math.tau, params["mu"])
        return {**params, **swapped, "mu": mu}

    def heavier_first(self, params: Params) -> Params:
        """Label opposite components so that the first is the heavier, or else the tighter."""
        if not (paired := self.paired(params)):
            return params
        return self.turned(params, params[paired[0]][..., 0] < params[paired[0]][..., 1], jnp)

    def distribution(self, params: Mapping[str, Any]) -> Mixture:
        weights, each = self.untied(params)
        rest = weights[..., -1] if self.uniform else None
        components = self.family(**each, validate_args=False)
        return Mixture(weights[..., : self.k], components, rest, validate_args=False)

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        theta = sample.theta[:, None]
        return self.distribution(params)._posterior(lambda c: log_likelihoods(c, theta, bin_width))

    def output_counts(self) -> dict[str, int]:
        if self.limits:
            raise InputError(
                f"{self.name} has no head, which would not keep to its bounds: choose a mixture "
                "such as vonmises:2+opposite"
            )
        return super().output_counts()
