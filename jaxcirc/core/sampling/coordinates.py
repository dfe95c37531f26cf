"""Unconstrained coordinates for NUTS, in which no direction has a wall where it has mass.

A direction and its concentration are one point of the plane, so that there is no funnel where the
concentration is 0 and the direction means nothing. A direction alone is a point near the unit
circle or, if it has one mode, a point of the line.
Each is measured from a `frame`, which is turned to where the posterior lies.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf, erfinv
from numpyro.distributions.transforms import StickBreakingTransform

from jaxcirc.angles.wrapping import signed
from jaxcirc.core.parameters import rest_of
from jaxcirc.distributions.domains import Direction, Domain, Params, Weight, Weights

_RING_WIDTH = 0.15
_STRETCH = 10.0  # Up to this radius a von Mises' potential is about quadratic, and seldom diverges.

Shape = tuple[int, ...]
Bounds = tuple[float, float]


@dataclass(frozen=True)
class Piece(ABC):
    name: str
    shape: Shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        """The parameters, and the logs of the map's Jacobian."""

    @abstractmethod
    def free(self, params: Params, frame: Params) -> Array: ...


@dataclass(frozen=True)
class Scalar(Piece):
    bounds: Bounds
    unit: str | None = None
    """For a location in the user's units, the parameter that is its scale."""

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        (low, high), x = self.bounds, x.reshape(self.shape)
        if low > -math.inf and high < math.inf:
            value = low + (high - low) * jax.nn.sigmoid(x)
            return {self.name: value}, jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x)
        if low > -math.inf or high < math.inf:
            return {self.name: low + jnp.exp(x) if low > -math.inf else high - jnp.exp(x)}, x
        return {self.name: frame[self.name] + frame[self.unit] * x if self.unit else x}, 0 * x

    def free(self, params: Params, frame: Params) -> Array:
        (low, high), value = self.bounds, params[self.name]
        if low == -math.inf and high == math.inf:
            return (value - frame[self.name]) / frame[self.unit] if self.unit else value
        room = 1e-6 * (high - low) if math.isfinite(high - low) else 1e-30
        above, below = (jnp.log(jnp.maximum(gap, room)) for gap in (value - low, high - value))
        return above if high == math.inf else below if low == -math.inf else above - below


@dataclass(frozen=True)
class Arc(Piece):
    """The circle, opened opposite the frame. A uniform direction is a standard normal."""

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        x = x.reshape(self.shape)
        return {self.name: frame[self.name] + math.pi * erf(x / math.sqrt(2))}, -(x**2) / 2

    def free(self, params: Params, frame: Params) -> Array:
        return math.sqrt(2) * erfinv(signed(params[self.name] - frame[self.name]) / math.pi)


@dataclass(frozen=True)
class Ring(Piece):
    @property
    def size(self) -> int:
        return 2 * math.prod(self.shape)

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        along, across = x.reshape(2, *self.shape)
        params, log_jacobian = self._radial(jnp.sqrt(along**2 + across**2))
        return params | {self.name: frame[self.name] + jnp.arctan2(across, along)}, log_jacobian

    def free(self, params: Params, frame: Params) -> Array:
        turn, radius = params[self.name] - frame[self.name], self._radius(params)
        return jnp.stack([radius * jnp.cos(turn), radius * jnp.sin(turn)])

    def _radial(self, radius: Array) -> tuple[Params, Array]:
        return {}, -((jnp.log(radius) / _RING_WIDTH) ** 2) / 2

    def _radius(self, params: Params) -> Array | float:
        return 1.0


@dataclass(frozen=True)
class Plane(Ring):
    """Near 0 the concentration is the squared radius, which keeps the density there finite."""

    concentration: str
    high: float

    def _radial(self, radius: Array) -> tuple[Params, Array]:
        if self.high == math.inf:
            scaled = radius / _STRETCH
            value = (_STRETCH * jnp.sinh(scaled)) ** 2
            return {self.concentration: value}, jnp.log(jnp.sinh(2 * scaled) / radius)
        radius = radius / max(self.high, 1) ** 0.5
        tanh = jnp.tanh(radius)
        log_slope = jnp.log(tanh / radius) - 2 * jnp.log(jnp.cosh(radius))
        return {self.concentration: self.high * tanh**2}, log_slope

    def _radius(self, params: Params) -> Array:
        value = jnp.maximum(params[self.concentration], 1e-4)
        if self.high == math.inf:
            return _STRETCH * jnp.arcsinh(jnp.sqrt(value) / _STRETCH)
        return max(self.high, 1) ** 0.5 * jnp.arctanh(
            jnp.sqrt(jnp.minimum(value / self.high, 1 - 1e-12))
        )


@dataclass(frozen=True)
class NormalPlane(Plane):
    """For the wrapped and the projected normal, whose own concentrations make too steep a wall.

    The radius gives the angles' precision, as it does a von Mises' kappa, and that gives rho or
    gamma.
    """

    def _radial(self, radius: Array) -> tuple[Params, Array]:
        params, log_jacobian = self._of_precision._radial(radius)
        kappa = params[self.concentration]
        if self.high == math.inf:
            value = kappa / jnp.sqrt(1 + kappa)
            log_slope = jnp.log(2 + kappa) - 1.5 * jnp.log1p(kappa)
        else:
            value, log_slope = self.high * kappa / (1 + kappa), -2 * jnp.log1p(kappa)
        return {self.concentration: value}, log_jacobian + log_slope

    def _radius(self, params: Params) -> Array:
        value = params[self.concentration]
        if self.high == math.inf:
            kappa = value * (value + jnp.hypot(value, 2)) / 2
        else:
            kappa = value / jnp.maximum(self.high - value, 1e-12)
        return self._of_precision._radius({self.concentration: kappa})

    @property
    def _of_precision(self) -> Plane:
        return Plane(self.name, self.shape, self.concentration, math.inf)


@dataclass(frozen=True)
class Simplex(Piece):
    rest: str | None
    """The name of a uniform component's weight."""
    least: float = 0.0
    """A lower bound on every weight."""

    @property
    def size(self) -> int:
        return math.prod(self.shape[:-1]) * (self.shape[-1] - (self.rest is None))

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        if not self.size:
            return {self.name: jnp.ones(self.shape, x.dtype)}, x
        transform, x = StickBreakingTransform(), x.reshape(*self.shape[:-1], -1)
        with jax.numpy_rank_promotion("allow"):
            weights = transform(x)
            log_jacobian = transform.log_abs_det_jacobian(x, weights)
        if self.least:
            weights = self.least + (1 - self.least * weights.shape[-1]) * weights
        params = {self.name: weights[..., : self.shape[-1]]}
        return params | ({self.rest: weights[..., -1]} if self.rest else {}), log_jacobian

    def free(self, params: Params, frame: Params) -> Array:
        weights = self.joined(params) - self.least + 1e-4
        with jax.numpy_rank_promotion("allow"):
            return StickBreakingTransform().inv(weights / weights.sum(-1, keepdims=True))

    def joined(self, params: Params) -> Array:
        rest = [params[self.rest][..., None]] if self.rest else []
        return jnp.concatenate([params[self.name], *rest], axis=-1)


def pieces_for(
    domains: Mapping[str, Domain],
    shapes: Mapping[str, Shape],
    bounds: Mapping[str, Bounds],
    lone: type[Arc | Ring] = Ring,
    pair: type[Plane] | None = Plane,
) -> tuple[Piece, ...]:
    """For the parameters in `shapes`. `bounds` are those of priors narrower than their domains."""
    limits = {name: bounds.get(name, (domains[name].low, domains[name].high)) for name in shapes}
    pieces: list[Piece] = []
    paired = set()
    for name, shape in shapes.items():
        if isinstance(domain := domains[name], Direction):
            other = domain.void_without
            if (
                pair
                and other
                and shapes.get(other) == shape
                and limits[other][0] == 0
                and other not in paired
            ):
                pieces.append(pair(name, shape, other, limits[other][1]))
                paired.add(other)
            else:
                pieces.append(lone(name, shape))
    for name, shape in shapes.items():
        if isinstance(domain := domains[name], Weights):
            pieces.append(Simplex(name, shape, rest_of(name, domains), domain.low))
        elif not (domain.is_direction or isinstance(domain, Weight) or name in paired):
            pieces.append(Scalar(name, shape, limits[name]))
    return tuple(pieces)
