"""A zero direction and a sense that a sample chooses for itself.

A search that looks at the data from there takes the same path wherever the user's zero lies, and
whichever way the angles run.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.numerics.elementary import sincos

HARMONICS = (1.0, 0.618, 0.347)
"""Weights in no simple ratio, so that rounded angles tie only where the sample is symmetric."""
TICKS = 2**36
"""To a turn. Rounding to them removes the noise of a rotation, and is far finer than any data."""


class Frame(NamedTuple):
    origin: Array
    """The observation at which the sample is densest."""
    sense: Array
    """1 or -1: towards the heavier side of that observation."""

    @staticmethod
    @jax.jit
    def of(sample: Sample) -> "Frame":
        sample = lax.stop_gradient(sample)
        wave = lax.complex(*sincos(sample.theta)[::-1])
        powers = wave, wave * wave, wave * wave * wave
        shares = sample.shares.astype(wave.dtype)
        pull = sum(
            weight * (shares * power).sum() * jnp.conj(power)
            for weight, power in zip(HARMONICS, powers, strict=True)
        )
        densest = jnp.argmax(jnp.where(sample.shares > 0, jnp.real(pull), -jnp.inf))
        sense = jnp.where(jnp.imag(pull)[densest] < 0, -1, 1).astype(sample.theta.dtype)
        return Frame(sample.theta[densest], sense)

    @jax.jit
    def view(self, sample: Sample) -> Sample:
        """The distinct angles from this frame, in rising order, and then padding at the origin."""
        sample = lax.stop_gradient(sample)
        ticks = jnp.round(self.sense * signed(sample.theta - self.origin) * (TICKS / TAU))
        theta = jnp.where(ticks <= -(TICKS / 2), TICKS / 2, ticks) * (TAU / TICKS)
        return compression.distinct(sample._replace(theta=theta, anchor=0 * self.origin))

    def enter(self, params: Mapping[str, Array], turns: Mapping[str, int]) -> dict[str, Array]:
        """Parameters as they are seen from this frame. `turns` is as in `Recipe`."""
        return {
            name: self.sense * (value - turns[name] * self.origin) if name in turns else value
            for name, value in params.items()
        }

    def leave(self, params: Mapping[str, Array], turns: Mapping[str, int]) -> dict[str, Array]:
        """The inverse of `enter`."""
        return {
            name: turns[name] * self.origin + self.sense * value if name in turns else value
            for name, value in params.items()
        }

    def coarsen(self, sample: Sample, size: int) -> Sample:
        """`compression.coarsen`, with bins that turn with the sample."""
        few = compression.coarsen(self.view(sample), size)
        theta, anchor = jax.tree.map(
            lambda seen: signed(self.origin + self.sense * seen), (few.theta, few.anchor)
        )
        return few._replace(theta=theta, anchor=anchor)
