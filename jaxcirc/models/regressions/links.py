"""Links: from a linear predictor to a parameter's value. The parameter's domain chooses one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.core.parameters import rest_of
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Params, Real, Weights, period_of
from jaxcirc.numerics.elementary import arctan, exp


@dataclass(frozen=True)
class SumToZero(Real):
    """A vector of coefficients, of which only the differences matter."""


@dataclass(frozen=True)
class Link(ABC):
    target: str
    shape: tuple[int, ...]
    has_ends: ClassVar[bool] = True
    """Whether the likelihood can level off as the predictor runs to infinity."""

    @property
    def replaces(self) -> tuple[str, ...]:
        """The parameters that the coefficients stand in for."""
        return (self.target,)

    @property
    def domain(self) -> Real:
        """That of the coefficients."""
        return Real()

    @property
    def axes(self) -> np.ndarray:
        """Orthonormal rows that span the values that a coefficient may take."""
        return np.eye(math.prod(self.shape))

    @abstractmethod
    def apply(self, eta: Array, params: Params) -> Params:
        """`eta` has a row for each observation."""

    @abstractmethod
    def invert(self, params: Params, room: float) -> Array:
        """The predictor that gives these values, once they are `room` away from any bound."""


@dataclass(frozen=True)
class Turn(Link):
    """Fisher and Lee's (1992): a reference direction, plus 2 arctan of the predictor."""

    turns: float = 1.0
    """The direction's period, as a share of the circle."""
    has_ends = False

    @property
    def replaces(self) -> tuple[str, ...]:
        return ()

    def apply(self, eta: Array, params: Params) -> Params:
        return {self.target: params[self.target] + 2 * self.turns * arctan(eta)}

    def invert(self, params: Params, room: float) -> Array:
        return 0 * params[self.target]


@dataclass(frozen=True)
class Identity(Link):
    has_ends = False

    def apply(self, eta: Array, params: Params) -> Params:
        return {self.target: eta}

    def invert(self, params: Params, room: float) -> Array:
        return params[self.target]


@dataclass(frozen=True)
class Log(Link):
    """Of the distance from a bound, which lies below if `sign` is 1 and above if it is -1."""

    bound: float
    sign: int
    is_closed: bool

    def apply(self, eta: Array, params: Params) -> Params:
        return {self.target: self.bound + self.sign * exp(eta)}

    def invert(self, params: Params, room: float) -> Array:
        gap = self.sign * (params[self.target] - self.bound)
        return jnp.log(jnp.maximum(gap, room if self.is_closed else 1e-30))


@dataclass(frozen=True)
class Logit(Link):
    """Of the share of the way from one bound to the other."""

    low: float
    high: float
    closed: tuple[bool, bool]

    def apply(self, eta: Array, params: Params) -> Params:
        share = 1 / (1 + exp(-jnp.clip(eta, -80, 80)))
        return {self.target: self.low + (self.high - self.low) * share}

    def invert(self, params: Params, room: float) -> Array:
        value, room = params[self.target], room * min(self.high - self.low, 1)
        above, below = (
            jnp.maximum(gap, room if is_closed else 1e-12)
            for gap, is_closed in zip(
                (value - self.low, self.high - value), self.closed, strict=True
            )
        )
        return jnp.log(above / below)


@dataclass(frozen=True)
class Shares(Link):
    """The multinomial logit of a mixture's weights.

    No component is singled out, so that they can trade labels: the predictors are measured from a
    uniform component's if there is one, and otherwise from their mean.
    """

    rest: str | None

    @property
    def replaces(self) -> tuple[str, ...]:
        return (self.target, self.rest) if self.rest else (self.target,)

    @property
    def domain(self) -> Real:
        return Real() if self.rest else SumToZero()

    @property
    def axes(self) -> np.ndarray:
        return super().axes if self.rest else contrasts(self.shape[0])

    def apply(self, eta: Array, params: Params) -> Params:
        odds = exp(jnp.clip(eta, -80, 80))
        total = odds.sum(-1, keepdims=True) + bool(self.rest)
        return {self.target: odds / total} | ({self.rest: 1 / total[:, 0]} if self.rest else {})

    def invert(self, params: Params, room: float) -> Array:
        logs = jnp.log(jnp.maximum(params[self.target], room))
        return logs - (jnp.log(jnp.maximum(params[self.rest], room)) if self.rest else logs.mean())


def contrasts(size: int) -> np.ndarray:
    """Helmert's orthonormal rows, each of which sums to 0."""
    counts = np.arange(1, size)[:, None]
    rows = np.tri(size - 1, size) - counts * np.eye(size - 1, size, 1)
    return rows / np.sqrt(counts * (counts + 1))


def link_of(model: Specification, name: str) -> Link:
    domain, shape = model.domains[name], model.shapes[name]
    if domain.is_direction:
        return Turn(name, shape, period_of(domain) / math.tau)
    if isinstance(domain, Weights):
        return Shares(name, shape, rest_of(name, model.domains))
    if domain.low > -math.inf and domain.high < math.inf:
        return Logit(name, shape, domain.low, domain.high, domain.closed)
    if domain.low > -math.inf:
        return Log(name, shape, domain.low, 1, domain.closed[0])
    if domain.high < math.inf:
        return Log(name, shape, domain.high, -1, domain.closed[1])
    return Identity(name, shape)
