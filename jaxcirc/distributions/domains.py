"""The ranges of parameters. One declaration drives validation, fitting and test inputs.

Each domain is the image of the real line under `from_free`, and the search works on that line.
Where a bound belongs to the domain, the map turns back at it, as x^2 does at 0; we call that a
fold. An optimum on the bound is then an ordinary stationary point, which Newton's method reaches as
fast as any other and implicit differentiation handles unchanged.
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
    """The range of a parameter, with a map onto it from the whole real line."""

    low: float = -math.inf
    high: float = math.inf
    closed: ClassVar[tuple[bool, bool]] = (False, False)
    is_direction: ClassVar[bool] = False

    @abstractmethod
    def from_free(self, x: Array) -> Array:
        """Map an unconstrained coordinate, in which the search works, into the range.

        Args:
            x: Any real numbers.

        Returns:
            Values of the parameter.
        """

    @abstractmethod
    def to_free(self, value: Array) -> Array:
        """Invert `from_free`.

        Args:
            value: Values of the parameter.

        Returns:
            Unconstrained coordinates that map to them.
        """

    @property
    def constraint(self) -> constraints.Constraint:
        """The NumPyro constraint with the same bounds."""
        if self.high < math.inf:
            return constraints.interval(self.low, self.high)
        if self.low == -math.inf:
            return constraints.real
        bound = constraints.greater_than_eq if self.closed[0] else constraints.greater_than
        return bound(self.low)

    def contains(self, value: Any) -> Any:
        """Whether values lie in the range.

        Args:
            value: A number or an array.

        Returns:
            A boolean for each value. NaN gives False.
        """
        above = value >= self.low if self.closed[0] else value > self.low
        return above & (value <= self.high if self.closed[1] else value < self.high)

    def on_bound(self, value: Any) -> Any:
        """Whether values lie on a bound that belongs to the range.

        Args:
            value: A number or an array.

        Returns:
            A boolean for each value.
        """
        return self.contains(value) & ((value == self.low) | (value == self.high))

    def tidy(self, value: Array) -> Array:
        """Put an estimate into the form in which it is reported.

        Args:
            value: An array of estimates.

        Returns:
            The estimates, with a direction wrapped, and a value within rounding error of a closed
            bound put exactly on it.
        """
        for bound, closed in zip((self.low, self.high), self.closed, strict=True):
            if closed:
                # Sums that cancel, and a search's last step, leave more than a rounding error.
                noise = epsilon(value) ** 0.8 * (abs(bound) or 1)
                near = jnp.abs(value - bound) < noise
                value = jnp.where(near, nudge(value, bound), value)
        return value

    def inside(self, value: Array) -> Array:
        """Move a value that has rounded onto an open bound to just inside it.

        In float32, sigmoid(18) is 1 and softplus(-110) is 0, where a density has no derivatives.

        Args:
            value: An array of values of the parameter.

        Returns:
            An array with the same derivatives, in which only such values have changed.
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
        """Raise an `InputError` unless every value lies in the range.

        Args:
            name: The parameter's name, for the message.
            value: A number or an array.
        """
        values = np.asarray(value)
        if values.dtype.kind not in "iuf":
            raise InputError(f"{name} must be a real number, got {value!r}")
        require(self.contains(values), values, name, self.rule)

    @property
    def rule(self) -> str:
        """The range in words, as an error message states it, such as "in [0, 1)"."""
        interval = f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"
        return "finite" if self.low == -math.inf else f"in {interval}"


@dataclass(frozen=True)
class Real(Domain):
    """The range of a parameter that may be any finite number.

    Args:
        low: Leave it at minus infinity. For a bounded parameter, use `AtLeast` or `Between`.
        high: Leave it at infinity.

    Example:
        >>> import jaxcirc as jc
        >>> jc.domains.Real().contains(-3.0)
        True
    """

    def from_free(self, x: Array) -> Array:
        return x

    def to_free(self, value: Array) -> Array:
        return value


@dataclass(frozen=True)
class Direction(Real):
    """The range of an angle, which is estimated on the circle and reported in the data's units.

    Args:
        low: Leave it at minus infinity, since any real number is a direction.
        high: Leave it at infinity.
        void_without: The name of a parameter that, when it is 0, leaves this direction without
            meaning, as kappa does mu in the von Mises. The direction is then reported as NaN.
        period: The least rotation that leaves the density unchanged, such as pi for an axis.
            `jaxcirc.family` finds it for itself.

    Example:
        >>> import jaxcirc as jc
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
    """The range of a parameter that is above 0. It is searched on the log scale.

    Args:
        low: The lower bound, which is excluded.
        high: Leave it at infinity. For an upper bound, use `Between`.

    Example:
        >>> import jaxcirc as jc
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
    """The range of a parameter that is `low` or more. An estimate may lie on that bound.

    Args:
        low: The lower bound, which is included. It must be given.
        high: Leave it at infinity. For an upper bound, use `Between`.

    Example:
        >>> import jaxcirc as jc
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
    """The range of a parameter in a closed interval. An estimate may lie on either bound.

    Args:
        low: The lower bound, which must be finite.
        high: The upper bound, which must be finite.

    Example:
        >>> import jaxcirc as jc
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
        return value == 0  # A weight is 1 only because the others are on their bound.


@dataclass(frozen=True)
class Weights(Weight):
    """The range of a vector of probabilities that sum to 1, such as a mixture's weights.

    Use it in a `jaxcirc.models.Parameter` that has a shape.

    Args:
        low: Leave it at 0.
        high: Leave it at 1.

    Example:
        >>> import jaxcirc as jc
        >>> jc.domains.Weights().contains(0.3)
        True
    """


@dataclass(frozen=True)
class BelowOne(Domain):
    """The range [0, 1), such as that of the wrapped Cauchy's rho. An estimate may lie at 0.

    Args:
        low: Leave it at 0.
        high: Leave it at 1.

    Example:
        >>> import jaxcirc as jc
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
    """The open interval (-1, 1)."""

    low: float = -1.0
    high: float = 1.0

    def from_free(self, x: Array) -> Array:
        return jnp.tanh(x)

    def to_free(self, value: Array) -> Array:
        return jnp.arctanh(value)


def period_of(domain: Domain) -> float:
    return domain.period if isinstance(domain, Direction) else math.inf


def nearest_turn(offset: Any, domain: Domain) -> Any:
    """A difference of directions, wrapped to within half a period of 0."""
    return offset - period_of(domain) * (offset / period_of(domain)).round()
