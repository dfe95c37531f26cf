"""What every circular distribution offers."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import (
    Distribution,
    ExpandedDistribution,
    MaskedDistribution,
    constraints,
)
from numpyro.distributions.batch_util import promote_batch_shape

from jaxcirc.distributions._support import information, pair_information, ranks, scores, supports
from jaxcirc.distributions._support.arguments import as_parameter
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions._support.padding import pad_methods
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import promote


class StableDistribution(Distribution):
    """A NumPyro distribution whose leaves keep their order and share one batch rank.

    A subclass reads `batch_shape` from its leaves, so that it stays true under `vmap` and `scan`.
    """

    pytree_aux_fields = ("_padding",)
    _padding: tuple[tuple[str, ranks.Padding, int], ...] | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        pad_methods(cls)
        for name in cls.gather_pytree_data_fields():
            if not hasattr(cls, name):
                setattr(cls, name, ranks.Field(name))

    def __init__(
        self,
        batch_shape: tuple[int, ...] = (),
        event_shape: tuple[int, ...] = (),
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(batch_shape, event_shape, validate_args=validate_args)
        self._given, padding = {}, []
        for name, own in self._own_ranks().items():
            given = vars(self).get(name)
            padded, count = ranks.pad(given, len(batch_shape) + own)
            if count:
                setattr(self, name, padded)
                self._given[name] = padded, given
                padding.append((name, count, own))
        self._padding = tuple(padding) or None

    def _own_ranks(self) -> dict[str, int]:
        """For each parameter, how many of its last axes are not the batch's."""
        return {name: each.event_dim for name, each in self.arg_constraints.items()}

    def entropy(self) -> Array:
        """The differential entropy in nats, of the density per radian."""
        return pair_information.entropy(self)

    def _divergence(self, other: Any) -> Array:
        """The Kullback-Leibler divergence from another on the same space."""
        return pair_information.divergence(self, other)

    def _rule(self, like: Array, *others: Any) -> pair_information.Rule:
        """For one distribution that is not of one angle, points and weights to integrate it by."""
        if getattr(self.support, "base_constraint", None) is not constraints.circular:
            raise NotImplementedError
        return pair_information.torus_grid(like)

    def _log_prob_of(self, x: Array, y: Array) -> Array:
        """`log_prob` at the nodes of `_rule`."""
        return self.log_prob(jnp.stack(jnp.broadcast_arrays(x, y), -1) if self.event_shape else y)

    def expand(self, batch_shape: Sequence[int]) -> Distribution:
        shape = tuple(batch_shape)
        return self if shape == self.batch_shape else Expanded(self, shape)

    def mask(self, mask: Any) -> Distribution:
        return self if mask is True else Masked(self, mask)

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        # NumPyro's order varies between processes, which defeats the compilation cache.
        return tuple(sorted(super().gather_pytree_data_fields()))

    @classmethod
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_aux_fields()))

    def _checked_batch_shape(self) -> tuple[int, ...]:
        try:
            return self.batch_shape
        except ValueError:
            shapes = {
                k: getattr(v, "batch_shape", getattr(v, "shape", ()))
                for k, v in self.get_args().items()
            }
            raise InputError(f"the parameters' shapes must broadcast, got {shapes}") from None

    def __repr__(self) -> str:
        arguments: dict[str, Any] = self.get_args()
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in arguments.items())})"


class Expanded(ExpandedDistribution, StableDistribution):
    """What `expand` and plates make. NumPyro's own counts on a base whose shape goes stale."""

    def _own_ranks(self) -> dict[str, int]:
        return {"base_dist": 0}

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self._batch_shape, vars(self)["base_dist"].batch_shape)

    def _sample(self, *args: Any, **kwargs: Any) -> Any:
        return ExpandedDistribution(self.base_dist, self.batch_shape)._sample(*args, **kwargs)

    def crps(self, value: ArrayLike) -> Array:
        score = self.base_dist.crps(value)  # type: ignore[attr-defined]
        return jnp.broadcast_to(score, np.broadcast_shapes(score.shape, self.batch_shape))

    def __repr__(self) -> str:
        return f"{self.base_dist!r}.expand({self.batch_shape})"


class Masked(MaskedDistribution, StableDistribution):
    """Counts the mask's axes too, which are all that `scan` leaves on a uniform distribution."""

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.base_dist.batch_shape, np.shape(self._mask))

    def entropy(self) -> Array:
        mask, entropy = promote(self._mask, self.base_dist.entropy())
        return jnp.where(mask, entropy, 0)

    def __repr__(self) -> str:
        return f"{self.base_dist!r}.mask({self._mask})"


# NumPyro's scan calls this to mend a stale shape.
promote_batch_shape.register(Expanded, lambda dist: dist)
supports.spare_from_range_checks(StableDistribution)


class CircularDistribution(StableDistribution):
    """A NumPyro distribution on the circle.

    It accepts any real angle in radians and draws in [0, 2 pi). Its cdf starts at 0.
    """

    # CircularReparam asks for this very object. Values are not checked against it: see `supports`.
    support = constraints.circular

    def _quick_cdf(self, value: ArrayLike) -> Array:
        """The cdf, to an absolute accuracy only if that is faster."""
        return self.cdf(value)

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value)

    def trig_moment(self, p: ArrayLike) -> Array:
        """E exp(i p theta), for whole p."""
        raise NotImplementedError

    def modes(self) -> Array:
        """The density's local maxima, in rising order along a new last axis, padded with NaN."""
        raise NotImplementedError

    def entropy(self) -> Array:
        """The differential entropy in nats, of the density per radian."""
        return information.entropy(self)

    def crps(self, value: ArrayLike) -> Array:
        """The continuous ranked probability score of observed angles, in radians. Less is better.

        It is E d(X, value) - E d(X, X')/2, where d is the arc length (Grimit et al., 2006).
        """
        return scores.crps(self, as_parameter(value))

    def _divergence(self, other: Any) -> Array:
        return information.divergence(self, other)

    def _landmarks(self, like: Array) -> Landmarks:
        """For one distribution, where its density changes quickly. `like` is a 0 of its type."""
        return Landmarks.of(like, even(48, like))

    def _log_prob_from(self, anchor: Array, offsets: Array) -> Array:
        """`log_prob` at their sum. It may keep digits of the offsets that the sum would lose."""
        return self.log_prob(anchor + offsets)

    def _spread(self) -> Spread:
        return Spread.from_moments(self.trig_moment(1), self.trig_moment(2))

    def describe(self) -> dict[str, Array]:
        """Mean direction, resultant length, variance, std, dispersion, skewness and kurtosis."""
        return dict(self._spread().describe())

    @property
    def mean(self) -> Array:
        """The mean direction, or NaN if there is none."""
        return self.describe()["mean_direction"]

    @property
    def variance(self) -> Array:
        """The circular variance: 1 minus the resultant length."""
        return self._spread().variance
