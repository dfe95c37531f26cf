"""Nonnegative trigonometric sums (Fernández-Durán, 2004): |Σ cₖ exp(ikθ)|² / 2π."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import LOG_TAU, wrap
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support.composite import Composite
from jaxcirc.distributions._support.landmarks import Landmarks, even
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.errors import InputError, require
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import sincos

__all__ = ["TrigonometricSum"]


class TrigonometricSum(Composite):
    """The nonnegative trigonometric sum (NNTS) of order M (Fernández-Durán, 2004).

    The density is f(θ) = |Σ cₖ exp(ikθ)|² / 2π, summed over k from 0 to M, where
    cₖ = √powerₖ exp(-i phaseₖ) and c₀ is real. It has up to M modes, and its trigonometric moments
    beyond order M are 0. Order 1 is the cardioid, whose mean direction is the phase.

    Args:
        power: The squared moduli |cₖ|², of shape (..., M + 1). They sum to 1.
        phase: The phases of c₁ to c_M in radians, of shape (..., M).
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> d = jc.TrigonometricSum(power=[0.8, 0.2], phase=[1.0])
        >>> print(f"{d.mean:.3f} {d.describe()['resultant_length']:.3f}")
        1.000 0.400
    """

    arg_constraints: ClassVar = {"power": constraints.simplex, "phase": constraints.real_vector}
    reparametrized_params: ClassVar = ["power", "phase"]

    def __init__(
        self, power: ArrayLike, phase: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        self.power, self.phase = as_parameter(power), as_parameter(phase)
        shapes = np.shape(self.power), np.shape(self.phase)
        if not all(shapes) or not 1 <= shapes[1][-1] == shapes[0][-1] - 1:
            raise InputError(
                "power and phase must have last axes of lengths M + 1 and M, for an order M of at "
                f"least 1, got the shapes {shapes[0]} and {shapes[1]}"
            )
        super().__init__(self._checked_batch_shape(), validate_args=validate_args)

    @classmethod
    def from_coefficients(cls, coefficients: ArrayLike) -> TrigonometricSum:
        """Make the distribution from its complex coefficients, as R's CircNNTSR reports them.

        Args:
            coefficients: c₀ to c_M along the last axis, on any scale.

        Returns:
            The distribution whose density is proportional to |Σ cₖ exp(ikθ)|².

        Example:
            >>> from jaxcirc.distributions.trigonometric_sum import TrigonometricSum
            >>> print(f"{TrigonometricSum.from_coefficients([2, -1j]).mean:.4f}")
            1.5708
        """
        c: Any = coefficients if isinstance(coefficients, Tracer) else np.asarray(coefficients)
        xp, c = jnp if isinstance(c, Tracer) else np, c + 0j
        if c.ndim == 0:
            raise InputError(f"coefficients must be a vector, got {coefficients!r}")
        power, angles = c.real**2 + c.imag**2, xp.angle(c)
        return cls(power / power.sum(-1, keepdims=True), angles[..., :1] - angles[..., 1:])

    @property
    def coefficients(self) -> Array:
        """The complex c₀ to c_M, along a last axis. Their squared moduli sum to 1."""
        return coefficients_of(*promote(self.power, self.phase))

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast, without their last axes."""
        return np.broadcast_shapes(np.shape(self.power)[:-1], np.shape(self.phase)[:-1])

    def validate_args(self, strict: bool = True) -> None:
        if not isinstance(self.phase, Tracer):
            require(np.isfinite(self.phase), np.asarray(self.phase), "phase", "finite")
        if not isinstance(self.power, Tracer):
            power = np.asarray(self.power, float)
            require(power >= 0, power, "power", "at least 0")
            require(abs(power.sum(-1) - 1) < 1e-5, power.sum(-1), "the sum of power", "1")

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob(as_parameter(value), self.power, self.phase)

    def cdf(self, value: ArrayLike) -> Array:
        return _cdf(as_parameter(value), self.power, self.phase)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return _sample(self, key, self.shape(tuple(sample_shape)))

    def trig_moment(self, p: ArrayLike) -> Array:
        return _trig_moment(as_order(p), self.power, self.phase)

    def _landmarks(self, like: Array) -> Landmarks:
        return Landmarks.of(like, even(24 * (self.phase.shape[-1] + 1), like))

    def _mode_hints(self) -> tuple[Array, int]:
        return self.coefficients.real[:1], self.phase.shape[-1]

    def _spread_over_batch(self) -> TrigonometricSum:
        power, phase = (
            jnp.broadcast_to(each, (*self.batch_shape, each.shape[-1]))
            for each in (self.power, self.phase)
        )
        return TrigonometricSum(power, phase, validate_args=False)


def coefficients_of(power: Array, phase: Array) -> Array:
    # The guard keeps the other coefficients' derivatives finite where one is 0.
    modulus = jnp.where(power == 0, 0, jnp.sqrt(jnp.where(power == 0, 1, power)))
    sin, cos = sincos(jnp.concatenate([jnp.zeros_like(phase[..., :1]), phase], axis=-1))
    return lax.complex(modulus * cos, -modulus * sin)


def moments_of(coefficients: Array) -> Array:
    """E exp(ipθ) = Σ cₖ conj(cₖ₊ₚ), for p from 0 to M along the last axis."""
    orders = np.arange(coefficients.shape[-1])
    padded = jnp.concatenate([jnp.conj(coefficients), jnp.zeros_like(coefficients)], axis=-1)
    return (coefficients[..., None, :] * padded[..., orders[:, None] + orders]).sum(-1)


def _aligned(x: ArrayLike, power: ArrayLike, phase: ArrayLike) -> tuple[Array, Array]:
    """x with a last axis of 1, and the coefficients at the same rank."""
    x, power, phase = promote(jnp.asarray(x)[..., None], power, phase)
    return x, coefficients_of(power, phase)


def _orders(like: Array) -> Array:
    return lax.broadcast_to_rank(jnp.arange(like.shape[-1], dtype=like.real.dtype), like.ndim)


@small_jit
def _log_prob(theta: ArrayLike, power: ArrayLike, phase: ArrayLike) -> Array:
    theta, c = _aligned(theta, power, phase)
    total = (c * lax.complex(*sincos(_orders(c) * theta)[::-1])).sum(-1)
    return jnp.log(total.real**2 + total.imag**2) - LOG_TAU


@small_jit
def _cdf(theta: ArrayLike, power: ArrayLike, phase: ArrayLike) -> Array:
    theta, c = _aligned(theta, power, phase)
    return common.cdf_from_moments(theta[..., 0], jnp.moveaxis(moments_of(c)[..., 1:], -1, 0))


@small_jit
def _trig_moment(p: ArrayLike, power: ArrayLike, phase: ArrayLike) -> Array:
    p, c = _aligned(p, power, phase)
    found = jnp.where(_orders(c) == jnp.abs(p), moments_of(c), 0).sum(-1)
    return jnp.where(p[..., 0] < 0, jnp.conj(found), found)


@with_static("shape")
def _sample(dist: TrigonometricSum, key: Array, shape: Shape) -> Array:
    return wrap(dist.icdf(common.open_uniform(key, shape, dist.power[..., 0])))
