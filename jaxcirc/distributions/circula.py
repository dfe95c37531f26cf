"""The circula of Wehrly and Johnson: two margins, joined by a density on the circle.

f(x, y) = 2 pi g(2 pi (F1(x) - q F2(y))) f1(x) f2(y), where g is the binding density.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions._support import margins, supports
from jaxcirc.distributions._support.circula_rule import pair_rule
from jaxcirc.distributions._support.conditional import (
    CircularConditional,
    Conditional,
    LinearConditional,
)
from jaxcirc.distributions._support.pair_information import Rule
from jaxcirc.distributions._support.ranks import shape_of
from jaxcirc.distributions._support.subclasses import require_matching
from jaxcirc.distributions.base import CircularDistribution, StableDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Sign
from jaxcirc.distributions.family import as_parameter, families_in, require_resolved
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import epsilon, promote


class Circula(StableDistribution):
    """A joint distribution with given margins, for two angles or an angle and a linear variable.

    A circula is the circle's counterpart of a copula. With margins f1 and f2, their cdfs F1 and F2,
    and a binding density g on the circle, the joint density is (Wehrly and Johnson, 1980; Jones,
    Pewsey and Kato, 2015)

        f(x, y) = 2 pi g(2 pi (F1(x) - q F2(y))) f1(x) f2(y)

    This is a NumPyro distribution, whose values are pairs. To fit one, use
    `jaxcirc.models.circula`.

    Args:
        first: The first margin, which is any of jaxcirc's distributions of one angle.
        second: The second margin: another such, or one of NumPyro's distributions on the line, such
            as Weibull, Gamma, LogNormal or Normal.
        binding: The distribution g. The more concentrated it is, the stronger the dependence, and a
            uniform one makes the two variables independent.
        q: 1 for positive association, and -1 for negative.
        validate_args: Whether to check `q`, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> pair = jc.Circula(jc.VonMises(1.0, 2.0), jc.VonMises(4.0, 3.0), jc.VonMises(0.0, 5.0))
        >>> print(f"{pair.log_prob([2.0, 4.5]):.3f}")
        -0.696
    """

    pytree_data_fields = ("first", "second", "binding", "q")

    def __init__(
        self,
        first: CircularDistribution,
        second: Distribution,
        binding: CircularDistribution,
        q: ArrayLike = 1,
        *,
        validate_args: bool | None = None,
    ) -> None:
        for name, part in (("first", first), ("binding", binding)):
            if not isinstance(part, CircularDistribution):
                raise InputError(f"{name} must be a circular distribution of jaxcirc, got {part!r}")
        if not isinstance(second, CircularDistribution) and not _is_linear(second):
            raise InputError(
                "second must be a circular distribution of jaxcirc, or a continuous one of "
                f"NumPyro's on the line, got {type(second).__name__}"
            )
        for family in families_in((first, second)):
            require_matching(family, "cdf")
        self.first, self.second, self.binding, self.q = first, second, binding, as_parameter(q)
        super().__init__(self._checked_batch_shape(), (2,), validate_args=validate_args)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which `q` and the batches of the three parts broadcast."""
        return np.broadcast_shapes(*map(shape_of, self.get_args().values()))

    @property
    def support(self) -> constraints.Constraint:
        """The NumPyro constraint for the torus or the cylinder on which the pairs lie."""
        if isinstance(self.second, CircularDistribution):
            return constraints.independent(constraints.circular, 1)
        return supports.cylinder(self.second.support)

    @property
    def has_rsample(self) -> bool:
        """Whether differentiating the draws gives an unbiased gradient of an expectation."""
        # The second's quantile level wraps from 1 to 0, so a linear variable's draw can jump.
        on_torus = isinstance(self.second, CircularDistribution)
        return on_torus and self.first.has_rsample and self.binding.has_rsample

    def _own_ranks(self) -> dict[str, int]:
        return dict.fromkeys(self.pytree_data_fields, 0)

    def get_args(self) -> dict[str, Any]:
        """The arguments from which the distribution was made.

        Returns:
            A dict of them, by name.
        """
        return {name: getattr(self, name) for name in self.pytree_data_fields}

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: It has no effect here, since traced parameters are never checked.
        """
        if not isinstance(self.q, Tracer):
            Sign().check("q", self.q)
        require_resolved((self.first, self.second, self.binding))

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value).all(-1)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log of the joint density.

        Args:
            value: Pairs of shape (..., 2), with angles in radians.

        Returns:
            An array of shape (...), broadcast against the batch.
        """
        return _log_prob_of_pairs(self, _as_pairs(value))

    def binding_angle(self, value: ArrayLike) -> Array:
        """The angle 2 pi (F1(x) - q F2(y)), which under the model has the binding distribution.

        Args:
            value: Pairs (x, y) of shape (..., 2), with angles in radians.

        Returns:
            Angles in [0, 2 pi), of shape (...).

        Example:
            >>> import jaxcirc as jc
            >>> flat = jc.CircularUniform()
            >>> pair = jc.Circula(flat, flat, jc.VonMises(0.0, 5.0))
            >>> print(f"{pair.binding_angle([2.0, 0.5]):.2f}")
            1.50
        """
        return wrap(_binding_angle(self, _as_pairs(value)))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        """Draw independent pairs.

        With x from the first margin and an angle w from the binding distribution, y solves

            F2(y) = q (F1(x) - w / (2 pi)) mod 1

        Args:
            key: A JAX random key.
            sample_shape: The shape of the draws from each member of the batch.

        Returns:
            An array of shape `sample_shape + batch_shape + (2,)`, with angles in [0, 2 pi).
        """
        return _sample(self, key, (*sample_shape, *self.batch_shape))

    def entropy(self) -> Array:
        """The differential entropy in nats, from the entropies H of the three parts.

            H(first) + H(second) + H(binding) - log(2 pi)

        Returns:
            An array of the batch's shape.

        Example:
            >>> import jaxcirc as jc
            >>> flat = jc.CircularUniform()
            >>> print(f"{jc.Circula(flat, flat, jc.VonMises(1.0, 2.0)).entropy():.3f}")
            3.104
        """
        with jax.numpy_rank_promotion("allow"):
            total = self.first.entropy() + self.second.entropy() + self.binding.entropy()
        return jnp.broadcast_to(total - LOG_TAU, self.batch_shape)

    def _rule(self, like: Array, *others: Any) -> Rule:
        return pair_rule(like, [self, *(each for each in others if isinstance(each, Circula))])

    def _log_prob_of(self, x: Array, y: Array) -> Array:
        return _log_prob(self, x, y)

    def conditional(
        self, *, first: ArrayLike | None = None, second: ArrayLike | None = None
    ) -> Conditional:
        """The distribution of one variable given the other. Give exactly one of the two.

        Args:
            first: The value of the first variable, in radians.
            second: The value of the second variable.

        Returns:
            The distribution of the variable that was not given, with `log_prob`, `cdf`, `icdf` and
            `sample`.

        Example:
            >>> import jaxcirc as jc
            >>> flat = jc.CircularUniform()
            >>> given = jc.Circula(flat, flat, jc.VonMises(1.0, 2.0)).conditional(second=0.5)
            >>> print(f"{given.log_prob(2.5):.3f}")  # As for a von Mises whose mean is 1.5.
            -1.581
        """
        if (first is None) == (second is None):
            raise InputError("conditional needs the value of exactly one of first and second")
        if first is None:
            level, q = promote(margins.cdf(self.second, as_parameter(second)), self.q)
            return CircularConditional(self.first, self.binding, -q * level, jnp.ones_like(q))
        level, q = promote(margins.cdf(self.first, as_parameter(first)), self.q)
        circular = isinstance(self.second, CircularDistribution)
        kind = CircularConditional if circular else LinearConditional
        return kind(self.second, self.binding, level, -q)


def _is_linear(dist: object) -> bool:
    return (
        isinstance(dist, Distribution)
        and dist.event_shape == ()
        and not dist.support.is_discrete
        and dist.support is not constraints.circular
    )


def _as_pairs(value: ArrayLike) -> Array:
    pairs = as_parameter(value)
    if np.shape(pairs)[-1:] != (2,):
        raise InputError(f"value must hold pairs on its last axis, got shape {np.shape(pairs)}")
    return pairs


@small_jit
def _binding_angle(dist: Circula, pairs: Array) -> Array:
    return _angle_of(dist, pairs[..., 0], pairs[..., 1])


def _angle_of(dist: Circula, x: Array, y: Array) -> Array:
    levels = margins.cdf(dist.first, x), margins.cdf(dist.second, y)
    u, v, q = promote(*levels, dist.q)
    return TAU * (u - q * v)


@small_jit
def _log_prob_of_pairs(dist: Circula, pairs: Array) -> Array:
    return _log_prob(dist, pairs[..., 0], pairs[..., 1])


def _log_prob(dist: Circula, x: Array, y: Array) -> Array:
    first, second, binding = promote(
        dist.first.log_prob(x),
        margins.log_prob(dist.second, y),
        dist.binding.log_prob(_angle_of(dist, x, y)),
    )
    return first + second + binding + LOG_TAU


@with_static("shape")
def _sample(dist: Circula, key: Array, shape: Shape) -> Array:
    first_key, binding_key = jax.random.split(key)
    # The first margin's own sampler spares one of the two inversions.
    first = dist.first.expand(shape).sample(first_key)
    omega = dist.binding.expand(shape).sample(binding_key)
    u, omega, q = promote(margins.cdf(dist.first, first), omega, dist.q)
    v = jnp.clip(q * (u - omega / TAU) % 1, epsilon(u), 1 - epsilon(u))
    second = margins.icdf(dist.second, v)
    circular = isinstance(dist.second, CircularDistribution)
    return jnp.stack([first, wrap(second) if circular else second], axis=-1)
