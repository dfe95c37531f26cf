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
    """A joint distribution of two angles, or of an angle and a linear variable. Events are pairs.

    Args:
        first: The first margin: any circular distribution.
        second: Another, or one of NumPyro's on the line: Weibull, Gamma, LogNormal or Normal.
        binding: Any circular distribution. A uniform one makes the two independent.
        q: 1 for positive association, and -1 for negative.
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
        return np.broadcast_shapes(*map(shape_of, self.get_args().values()))

    @property
    def support(self) -> constraints.Constraint:
        if isinstance(self.second, CircularDistribution):
            return constraints.independent(constraints.circular, 1)
        return supports.cylinder(self.second.support)

    @property
    def has_rsample(self) -> bool:
        # The second is drawn at a level that wraps from 1 to 0, which on a line is a jump.
        on_torus = isinstance(self.second, CircularDistribution)
        return on_torus and self.first.has_rsample and self.binding.has_rsample

    def _own_ranks(self) -> dict[str, int]:
        return dict.fromkeys(self.pytree_data_fields, 0)

    def get_args(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.pytree_data_fields}

    def validate_args(self, strict: bool = True) -> None:
        if not isinstance(self.q, Tracer):
            Sign().check("q", self.q)
        require_resolved((self.first, self.second, self.binding))

    def _validate_sample(self, value: ArrayLike) -> Array:
        return jnp.isfinite(value).all(-1)

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob_of_pairs(self, _as_pairs(value))

    def binding_angle(self, value: ArrayLike) -> Array:
        """2 pi (F1 - q F2) of each pair, in [0, 2 pi). It follows the binding distribution."""
        return wrap(_binding_angle(self, _as_pairs(value)))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return _sample(self, key, (*sample_shape, *self.batch_shape))

    def entropy(self) -> Array:
        """That of the margins, less the binding density's divergence from the uniform."""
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
        """The distribution of one variable, given the value of the other."""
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
