"""Reduction of any real angle, in radians, to one turn. Each function has slope 1 throughout."""

import math

import jax.numpy as jnp
from jax import Array

from jaxcirc.numerics.arrays import epsilon, nudge

TAU = math.tau
LOG_TAU = math.log(TAU)


def signed(theta: Array) -> Array:
    """Wrap to [-pi, pi]. Small angles of either sign keep all their digits."""
    return theta - TAU * jnp.round(theta / TAU)


def wrap(theta: Array) -> Array:
    """Wrap to [0, 2 pi)."""
    theta = _wrap_closed(theta)
    return jnp.where(theta >= TAU, theta - TAU, theta)


def wrap_for_cdf(theta: Array) -> Array:
    """Wrap to [0, 2 pi], so that a cdf is 0 at 0 and 1 at a full turn."""
    wrapped = _wrap_closed(theta)
    return jnp.where((wrapped == 0) & (theta > 0), wrapped + TAU, wrapped)


def wrap_estimate(direction: Array) -> Array:
    """Wrap to [0, 2 pi), so that a direction within rounding error of 0 is exactly 0."""
    offset = signed(direction)
    return jnp.where(jnp.abs(offset) < epsilon(offset) ** 0.8, nudge(offset, 0.0), wrap(direction))


def _wrap_closed(theta: Array) -> Array:
    offset = signed(theta)
    return jnp.where(offset < 0, offset + TAU, offset)
