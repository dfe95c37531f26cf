"""What one observation is, and how the rows of a sample relate to each other."""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.errors import InputError

NO_WEIGHTS = "a series takes no weights, since each row has its own place in time"

_ANGULAR = {"circle": (True,), "torus": (True, True), "cylinder": (True, False), "line": (False,)}


@dataclass(frozen=True)
class Space:
    """The kind of data that a model describes.

    Args:
        name: "circle" for one angle, "torus" for two, or "cylinder" for an angle and a number.
        series: Whether the rows are in time order. They are then never merged or shuffled, a NaN
            is a gap that stays in place, and weights are refused.
        halves: For a series of pairs, whether a row with one half missing still counts. The
            sample's `seen` then says which halves were observed.
        has_covariates: Whether each row ends in the covariates of a regression.
        positive_for: The name of a margin that needs the linear variable to be above 0, for the
            error that refuses other values.
        takes_zero: Whether that variable may be exactly 0 all the same.

    Example:
        >>> import jaxcirc as jc
        >>> jc.models.Space("torus").event_shape
        (2,)
        >>> print(jc.models.Space("circle", series=True))
        circle, as a series
    """

    name: str
    _: KW_ONLY
    series: bool = False
    halves: bool = False
    has_covariates: bool = False
    positive_for: str | None = field(default=None, compare=False, repr=False)
    takes_zero: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.name not in _ANGULAR:
            raise InputError(f"a space must be circle, torus or cylinder, got {self.name!r}")

    def __str__(self) -> str:
        return self.name + ", as a series" * self.series + ", with covariates" * self.has_covariates

    @property
    def angular(self) -> tuple[bool, ...]:
        """For each variable of an observation, whether it is an angle."""
        return _ANGULAR[self.name]

    @property
    def event_shape(self) -> tuple[int, ...]:
        """The shape of one observation."""
        return (2,) if len(self.angular) == 2 else ()

    @property
    def is_iid(self) -> bool:
        """Whether the rows are independent draws from one distribution."""
        return not (self.series or self.has_covariates)

    def absent(self, rows: np.ndarray) -> np.ndarray:
        """Find the rows of one sample that hold no observation.

        Args:
            rows: Its values, with a column for each variable if there are several.

        Returns:
            A flag for each row.
        """
        return np.isnan(rows if rows.ndim == 1 else np.fmax(*rows.T[[0, len(self.angular) - 1]]))

    def observe(self, values: Array, weights: Array) -> Sample:
        """Prepare one sample for a model's traced methods.

        Args:
            values: Its rows, in radians, with NaN for what is missing.
            weights: How many times each row was seen.

        Returns:
            The sample, in which a missing row has a harmless value and no weight.
        """
        if not self.series:
            return self._observe_whole(values, weights)
        begins, count = jnp.arange(len(values)) == 0, len(self.angular)
        if values.ndim == 2 and values.shape[1] > count:
            begins |= values[:, count] > 0
            values = values[:, :count] if self.event_shape else values[:, 0]
        observe = self._observe_halves if self.halves else self._observe_whole
        return observe(values, weights)._replace(begins=begins)

    def _observe_halves(self, values: Array, weights: Array) -> Sample:
        (x, y), seen = jnp.unstack(values, axis=-1), ~jnp.isnan(values)
        first, second = Sample.of(x, weights), Sample.of(y, weights)
        if not self.angular[1]:
            second = unwrapped(second, y, positive=True)
        either = Sample.of(jnp.where(seen.any(1), first.theta, jnp.nan), weights)
        # A variable that is never seen still needs a harmless value.
        theta = jnp.where(seen | (second.n > 0), jnp.stack([first.theta, second.theta], 1), 1)
        return either._replace(
            theta=theta, anchor=jnp.stack([first.anchor, second.anchor]), seen=seen
        )

    def _observe_whole(self, values: Array, weights: Array) -> Sample:
        if values.ndim == 1:
            return Sample.of(values, weights)
        first, *others = jnp.unstack(blank_incomplete(values), axis=-1)
        sample = Sample.of(first, weights)
        if self.event_shape:
            second = unwrapped(sample, others.pop(0), positive=True)
            sample = sample._replace(
                theta=jnp.stack([sample.theta, second.theta], axis=-1),
                anchor=jnp.stack([sample.anchor, second.anchor]),
            )
        if others:
            sample = sample._replace(covariates=jnp.nan_to_num(jnp.stack(others, axis=-1)))
        return sample


CIRCLE, TORUS, CYLINDER, LINE = map(Space, _ANGULAR)


def blank_incomplete(rows: Array) -> Array:
    return jnp.where(jnp.isnan(rows).any(-1, keepdims=True), jnp.nan, rows)


def unwrapped(like: Sample, values: Array, positive: bool) -> Sample:
    """Values that must not be wrapped, with the weights of a sample.

    `positive` says that they may have no density at 0 and below.
    """
    anchor = lax.stop_gradient(jnp.where(like.shares > 0, values, -jnp.inf)).max()
    # A value with no weight stays if it has a density, since the fit has a slope in that weight.
    possible = jnp.isfinite(values) & ((values > 0) | (not positive))
    theta = jnp.where((like.shares > 0) | possible, values, anchor)
    return like._replace(theta=theta, anchor=anchor)
