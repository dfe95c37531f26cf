"""The ranges of parameters. One declaration drives validation, fitting and test inputs.

Each domain is the image of the real line under `from_free`. A bound that belongs to the domain is
a fold of that map, as 0 is of x^2. An optimum on the bound is then an ordinary stationary point,
which Newton's method reaches as fast as any other and implicit differentiation handles unchanged.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import wrap_estimate
from jaxcirc.errors import InputError, require
from jaxcirc.numerics.arrays import epsilon, nudge, tiny

Params = dict[str, Array]


@dataclass(frozen=True)
class Domain(ABC):
    low: float = -math.inf
    high: float = math.inf
    closed: ClassVar[tuple[bool, bool]] = (False, False)
    is_direction: ClassVar[bool] = False

    @abstractmethod
    def from_free(self, x: Array) -> Array: ...

    @abstractmethod
    def to_free(self, value: Array) -> Array: ...

    @property
    def constraint(self) -> constraints.Constraint:
        if self.high < math.inf:
            return constraints.interval(self.low, self.high)
        if self.low == -math.inf:
            return constraints.real
        bound = constraints.greater_than_eq if self.closed[0] else constraints.greater_than
        return bound(self.low)

    def contains(self, value: Any) -> Any:
        above = value >= self.low if self.closed[0] else value > self.low
        return above & (value <= self.high if self.closed[1] else value < self.high)

    def on_bound(self, value: Any) -> Any:
        return self.contains(value) & ((value == self.low) | (value == self.high))

    def tidy(self, value: Array) -> Array:
        """An estimate as it is reported: exactly on a bound if within rounding error of it."""
        for bound, closed in zip((self.low, self.high), self.closed, strict=True):
            if closed:
                # Sums that cancel, and a search's last step, leave more than a rounding error.
                noise = epsilon(value) ** 0.8 * (abs(bound) or 1)
                near = jnp.abs(value - bound) < noise
                value = jnp.where(near, nudge(value, bound), value)
        return value

    def inside(self, value: Array) -> Array:
        """A value that has rounded onto an open bound, moved just inside it.

        In float32, sigmoid(18) is 1 and softplus(-110) is 0, where a density has no derivatives.
        """
        if not jnp.issubdtype(value.dtype, jnp.floating):
            return value
        for bound, closed, side in zip((self.low, self.high), self.closed, (1, -1), strict=True):
            if not closed and math.isfinite(bound):
                gap, least = (
                    side * (value - bound),
                    abs(bound) * epsilon(value) or tiny(value) ** 0.4,
                )
                rounded = (gap >= 0) & (gap < least / 4)
                value = jnp.where(rounded, nudge(value, bound + side * least), value)
        return value

    def check(self, name: str, value: Any) -> None:
        values = np.asarray(value)
        if values.dtype.kind not in "iuf":
            raise InputError(f"{name} must be a real number, got {value!r}")
        require(self.contains(values), values, name, self.rule)

    @property
    def rule(self) -> str:
        interval = f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"
        return "finite" if self.low == -math.inf else f"in {interval}"


@dataclass(frozen=True)
class Real(Domain):
    """Any number.

    Example:
        >>> jc.domains.Real().contains(-3.0)
        True
    """

    def from_free(self, x: Array) -> Array:
        return x

    def to_free(self, value: Array) -> Array:
        return value


@dataclass(frozen=True)
class Direction(Real):
    """An angle, which is estimated on the circle and reported in the data's units.

    Args:
        void_without: A parameter that, when it is 0, leaves this direction without meaning.
        period: The turn that changes nothing, such as pi for an axis. `family` finds it itself.

    Example:
        >>> jc.domains.Direction(void_without="kappa").contains(7.0)
        True
    """

    is_direction = True
    void_without: str | None = None
    period: float = field(default=math.tau, kw_only=True, compare=False)

    def tidy(self, value: Array) -> Array:
        repeats = round(math.tau / self.period)
        return wrap_estimate(repeats * value) / repeats if repeats > 1 else wrap_estimate(value)


@dataclass(frozen=True)
class Sign(Real):
    """1 or -1."""

    def contains(self, value: Any) -> Any:
        return abs(value) == 1

    @property
    def rule(self) -> str:
        return "1 or -1"


@dataclass(frozen=True)
class Positive(Domain):
    """A number above 0.

    Example:
        >>> jc.domains.Positive().contains(0.0)
        False
    """

    low: float = 0.0

    def from_free(self, x: Array) -> Array:
        return self.low + jnp.exp(x)

    def to_free(self, value: Array) -> Array:
        return jnp.log(value - self.low)


@dataclass(frozen=True)
class Inverse(Positive):
    """(0, inf), for a spread. Its free coordinate grows as the density narrows."""

    def from_free(self, x: Array) -> Array:
        return jnp.sinh(x) ** -2

    def to_free(self, value: Array) -> Array:
        return jnp.arcsinh(value**-0.5)


@dataclass(frozen=True)
class AtLeast(Domain):
    """A number from `low` up. An estimate may lie on that bound.

    Example:
        >>> jc.domains.AtLeast(0).contains(0.0)
        True
    """

    closed = (True, False)

    def from_free(self, x: Array) -> Array:
        return self.low + jnp.sinh(x) ** 2

    def to_free(self, value: Array) -> Array:
        return jnp.arcsinh(jnp.sqrt(value - self.low))


@dataclass(frozen=True)
class Between(Domain):
    """A number from `low` to `high`. An estimate may lie on either bound.

    Example:
        >>> jc.domains.Between(-1, 1).contains(1.0)
        True
    """

    closed = (True, True)

    def from_free(self, x: Array) -> Array:
        return self.low + (self.high - self.low) * jnp.sin(x) ** 2

    def to_free(self, value: Array) -> Array:
        return jnp.arcsin(jnp.sqrt(jnp.clip((value - self.low) / (self.high - self.low), 0, 1)))


@dataclass(frozen=True)
class Weight(Between):
    """One of a set of shares that sum to 1."""

    low: float = 0.0
    high: float = 1.0

    def on_bound(self, value: Any) -> Any:
        return value == 0  # A share of 1 only follows from the others'.


@dataclass(frozen=True)
class Weights(Weight):
    """A vector of shares that sum to 1, for a `Parameter` with a shape.

    Example:
        >>> jc.domains.Weights().contains(0.3)
        True
    """


@dataclass(frozen=True)
class BelowOne(Domain):
    """A number from 0 up to, but not including, 1.

    Example:
        >>> jc.domains.BelowOne().contains(1.0)
        False
    """

    low: float = 0.0
    high: float = 1.0
    closed = (True, False)

    def from_free(self, x: Array) -> Array:
        # tanh(x)^2, in a form whose derivative keeps its digits near 1.
        return 1 - jnp.cosh(x) ** -2

    def to_free(self, value: Array) -> Array:
        return jnp.arcsinh(jnp.sqrt(value / (1 - value)))


@dataclass(frozen=True)
class WithinOne(Domain):
    """(-1, 1)."""

    low: float = -1.0
    high: float = 1.0

    def from_free(self, x: Array) -> Array:
        return jnp.tanh(x)

    def to_free(self, value: Array) -> Array:
        return jnp.arctanh(value)


def period_of(domain: Domain) -> float:
    return domain.period if isinstance(domain, Direction) else math.inf


def nearest_turn(offset: Any, domain: Domain) -> Any:
    """A difference of directions, less the whole periods in it."""
    return offset - period_of(domain) * (offset / period_of(domain)).round()
