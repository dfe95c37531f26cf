"""What every circular distribution offers."""

from __future__ import annotations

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

_SHOWN = {"batch_shape", "cdf", "entropy", "icdf", "log_prob", "mean", "sample", "variance"}
_FOR_ESTIMATORS = {"functions", "is_cosine", "recipe", "special_cases", "symmetric"}


class _DistributionType(type(Distribution)):  # type: ignore[misc]
    """Keeps `help` on one of our classes to what a user calls. Every attribute is still there."""

    def __dir__(cls) -> list[str]:
        names = super().__dir__()
        if not cls.__module__.startswith("jaxcirc."):
            return names
        hidden = {*dir(Distribution), *_FOR_ESTIMATORS} - _SHOWN
        return [name for name in names if name not in hidden and not name.startswith("_")]


class StableDistribution(Distribution, metaclass=_DistributionType):
    """A NumPyro distribution that keeps its shape under `jit`, `vmap` and `scan`.

    Its parameters are pytree leaves in a fixed order, padded to one number of batch axes. A
    subclass computes `batch_shape` from them, so that it stays true when a transformation adds or
    removes an axis.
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
        """For each parameter, the number of its last axes that are not batch axes."""
        return {name: each.event_dim for name, each in self.arg_constraints.items()}

    def entropy(self) -> Array:
        """The differential entropy, -E log f, in nats. Angles are measured in radians.

        Returns:
            An array of the batch's shape.
        """
        return pair_information.entropy(self)

    def _divergence(self, other: Any) -> Array:
        """The Kullback-Leibler divergence from another on the same space."""
        return pair_information.divergence(self, other)

    def _rule(self, like: Array, *others: Any) -> pair_information.Rule:
        """Quadrature nodes and weights for one distribution of pairs, with no batch axes."""
        if getattr(self.support, "base_constraint", None) is not constraints.circular:
            raise NotImplementedError
        return pair_information.torus_grid(like)

    def _log_prob_of(self, x: Array, y: Array) -> Array:
        """`log_prob` at the nodes of `_rule`."""
        return self.log_prob(jnp.stack(jnp.broadcast_arrays(x, y), -1) if self.event_shape else y)

    def expand(self, batch_shape: Sequence[int]) -> Distribution:
        """Repeat the distribution over a larger batch, as a NumPyro plate does.

        Args:
            batch_shape: A shape to which the present batch shape broadcasts.

        Returns:
            A distribution with that batch shape.
        """
        shape = tuple(batch_shape)
        return self if shape == self.batch_shape else Expanded(self, shape)

    def mask(self, mask: Any) -> Distribution:
        """Leave some members of the batch out of a NumPyro model's log density.

        Args:
            mask: Booleans that broadcast against the batch. False marks a member to leave out.

        Returns:
            A distribution whose `log_prob` is 0 for those members.
        """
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
    """The result of `expand`. NumPyro's own class keeps a shape that goes stale under `vmap`."""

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
    """The result of `mask`. Its batch shape includes the mask's axes.

    A uniform distribution has no parameters, so those are the only record of an axis added by
    `scan`.
    """

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.base_dist.batch_shape, np.shape(self._mask))

    def entropy(self) -> Array:
        mask, entropy = promote(self._mask, self.base_dist.entropy())
        return jnp.where(mask, entropy, 0)

    def __repr__(self) -> str:
        return f"{self.base_dist!r}.mask({self._mask})"


# NumPyro's scan calls this to correct a batch shape, but ours is already right.
promote_batch_shape.register(Expanded, lambda dist: dist)
supports.spare_from_range_checks(StableDistribution)


class CircularDistribution(StableDistribution):
    """The base class of every distribution of one angle.

    Angles are in radians, and densities are per radian. Any real angle is accepted, draws lie in
    [0, 2 pi), and the cdf starts at the angle 0. Parameters may be arrays, which broadcast to a
    batch of distributions. It is a NumPyro distribution, and its methods work under `jit`, `vmap`
    and `grad`.
    """

    # NumPyro's CircularReparam needs this exact object. Angles outside it are still accepted.
    support = constraints.circular

    def log_prob(self, value: ArrayLike) -> Array:
        """The log of the density per radian.

        Args:
            value: Angles in radians, which broadcast against the batch.

        Returns:
            An array of the broadcast shape.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).log_prob(2.0):.3f}")
            -1.581
        """
        raise NotImplementedError

    def cdf(self, value: ArrayLike) -> Array:
        """The distribution function: the probability of the arc from 0 to an angle.

        Args:
            value: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.

        Returns:
            Probabilities, of the shape of `value` broadcast against the batch.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).cdf(2.0):.3f}")
            0.779
        """
        raise NotImplementedError

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile function, which inverts `cdf`.

        Args:
            q: Probabilities, which broadcast against the batch. One outside [0, 1] gives NaN.

        Returns:
            Angles in [0, 2 pi].

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).icdf(0.779):.2f}")
            2.00
        """
        raise NotImplementedError

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw independent random angles.

        Args:
            key: A JAX random key.
            sample_shape: The shape of the draws from each member of the batch.

        Returns:
            Angles in [0, 2 pi), of shape `sample_shape + batch_shape`.

        Example:
            >>> import jax
            >>> import jaxcirc as jc
            >>> jc.VonMises(1.0, 2.0).sample(jax.random.key(0), (2000,)).shape
            (2000,)
        """
        raise NotImplementedError

    def _quick_cdf(self, value: ArrayLike) -> Array:
        """The cdf, by a faster method if there is one. It may lose relative accuracy in a tail."""
        return self.cdf(value)

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value)

    def trig_moment(self, p: ArrayLike) -> Array:
        """The trigonometric moment E exp(i p theta).

        Args:
            p: The order, a whole number of either sign, or an array of them.

        Returns:
            Complex numbers. The modulus of the first moment is the mean resultant length.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{abs(jc.VonMises(1.0, 2.0).trig_moment(1)):.3f}")
            0.698
        """
        raise NotImplementedError

    def modes(self) -> Array:
        """The angles at which the density has a local maximum.

        Returns:
            Angles in rising order along a new last axis, which is padded with NaN.

        Example:
            >>> import jaxcirc as jc
            >>> print(jc.VonMises(1.0, 2.0).modes())
            [1.]
        """
        raise NotImplementedError

    def entropy(self) -> Array:
        """The differential entropy, -E log f(theta), in nats. It is at most log(2 pi).

        Returns:
            An array of the batch's shape.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).entropy():.3f}")
            1.266
        """
        return information.entropy(self)

    def crps(self, value: ArrayLike) -> Array:
        """The continuous ranked probability score of this distribution as a forecast.

        With d the arc length and X, X' independent draws, it is (Grimit et al., 2006)

            E d(X, value) - E d(X, X') / 2

        Args:
            value: The observed angles in radians, which broadcast against the batch.

        Returns:
            Scores in radians. A lower one is better.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).crps(2.0):.3f}")
            0.629
        """
        return scores.crps(self, as_parameter(value))

    def _divergence(self, other: Any) -> Array:
        return information.divergence(self, other)

    def _landmarks(self, like: Array) -> Landmarks:
        """The peaks and jumps of one unbatched density, where quadrature places its panels.

        `like` is a zero of the float type to use.
        """
        return Landmarks.of(like, even(48, like))

    def _log_prob_from(self, anchor: Array, offsets: Array) -> Array:
        """`log_prob(anchor + offsets)`. A subclass may avoid the sum, which loses digits."""
        return self.log_prob(anchor + offsets)

    def _spread(self) -> Spread:
        return Spread.from_moments(self.trig_moment(1), self.trig_moment(2))

    def describe(self) -> dict[str, Array]:
        """The summary measures of Fisher (1993), as `jaxcirc.describe` gives for a sample.

        With a + ib the second trigonometric moment about the mean direction, they are

            mean_direction    the argument of E exp(i theta), or NaN if R = 0
            resultant_length  R, the modulus of E exp(i theta)
            variance          1 - R
            std               sqrt(-2 log R)
            dispersion        (1 - a) / (2 R^2)
            skewness          b / (1 - R)^1.5
            kurtosis          (a - R^4) / (1 - R)^2

        Returns:
            A dict with those keys, of arrays of the batch's shape.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.VonMises(1.0, 2.0).describe()['std']:.3f}")
            0.848
        """
        return dict(self._spread().describe())

    @property
    def mean(self) -> Array:
        """The mean direction in [0, 2 pi), or NaN if the mean resultant length is 0."""
        return self.describe()["mean_direction"]

    @property
    def variance(self) -> Array:
        """The circular variance, which is 1 minus the mean resultant length."""
        return self._spread().variance
