"""An SSB component in the tempered sampler's cube: its mode, and the logs of its shapes.

The mode is where a jump is, if there is one. So a change of shapes leaves a jump against its heap
of observations, and a bump about where it was. A whole shape has a cell of its axis.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from scipy.special import logsumexp

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU
from jaxcirc.core.sampling.labels import Features
from jaxcirc.core.sampling.priors import Priors, check_priors
from jaxcirc.core.sampling.runs import free_shapes
from jaxcirc.core.sampling.uniforms import NEVER
from jaxcirc.distributions.common import turn_fractions
from jaxcirc.distributions.domains import Params
from jaxcirc.errors import InputError
from jaxcirc.models.mixtures.tempered.boxes import Boxes
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.ssb import bins
from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import once, tiny

_SHAPES = "alpha", "beta"
_LOG_DECAY = math.log(0.99)
_HEAPS = 15
_MOST_HUGGING = 0.7  # The share of the hints that go to heaps, if there are large ones.
# In float32, angles lie on these parts of a turn and origins midway between them. Their differences
# are then exact, so that no observation changes its side of a jump.
_TICKS = 2**23


@dataclass(frozen=True)
class BetaChart(Chart):
    @classmethod
    def read_priors(cls, model: Any, priors: Any, fixed: Mapping[str, Any]) -> Priors:
        whole = () if model.real_shapes else _SHAPES
        return check_priors(model, priors, free_shapes(model, fixed), whole)

    @classmethod
    def features(cls) -> Features:
        return _features

    def tabulated(self, priors: Priors) -> dict[str, Any]:
        whole = () if self.model.real_shapes else _SHAPES
        return priors | {name: self._table(name, priors) for name in whole}

    @property
    def is_common(self) -> np.ndarray:
        return np.array([name == "origin" and self.model.common_origin for name in self.names])

    @property
    def cost(self) -> float:
        nodes = 1 if self.bin_width is None else 2 * len(self._rule[0])
        return nodes * (1 if self._is_single else 2.5)

    def prepare(self, sample: Sample, fixed: Params) -> Array:
        """Shares of a turn, from the origin if that is fixed."""
        if fixed:
            return turn_fractions(sample.theta - fixed["origin"])[0]
        turns = sample.theta / TAU
        return jnp.float32(jnp.round(turns * _TICKS) / _TICKS) if self._is_single else turns

    def hints(self, sample: Sample) -> Boxes:
        """Jumps that start just before a heap of tied angles, or end just after it."""
        if not self._is_free:
            return super().hints(sample)
        counts, places = lax.top_k(sample.n * sample.shares, _HEAPS)
        odds = jnp.tile(jnp.maximum(counts - 1, 0) ** 2, 2)
        sides = np.repeat([-1, 1], _HEAPS)
        edges = jnp.tile(sample.theta[places], 2) + sides * (self.bin_width or 0) / 2
        jumps = self._jumps(odds, edges / TAU, sides, 1 / (2 + sample.n))
        return Boxes.whole(3).joined(jumps, _MOST_HUGGING * odds.sum() / (odds.sum() + 100))

    def beside(self, points: Array, filled: Array, n: Array) -> Boxes:
        """A jump that faces another's, and overlaps it a little. A heap may lie under both."""
        if not self._is_free:
            return super().beside(points, filled, n)
        starts, ends = self._first_cell > points[:, 1:].T
        odds = 1.0 * (filled & (starts != ends))
        jumps = self._jumps(odds, points[:, 0], jnp.where(starts, 1, -1), 2 / (4 + n))
        return Boxes.whole(3).joined(jumps, 1.0 * odds.any())

    def _jumps(self, odds: Array, edges: Array, sides: Any, reach: Array) -> Boxes:
        """They start just before their edges, for a side of -1, or else end just after them."""
        flat, half = jnp.stack([sides < 0, sides > 0]), self._first_cell / 2
        centres = jnp.vstack([(edges + sides * reach) % 1, jnp.where(flat, half, 0.5 + half)])
        reaches = jnp.vstack([jnp.full_like(edges, reach), jnp.where(flat, half, 0.5 - half)])
        return Boxes(odds / (odds.sum() + 1e-300), centres, reaches)

    def params(self, point: Array, fixed: Params) -> Params:
        alpha, beta = self._shape("alpha", point[-2])[0], self._shape("beta", point[-1])[0]
        if fixed:
            return fixed | {"alpha": alpha, "beta": beta}
        turns = point[0] - self._is_free * (alpha - 1) / jnp.maximum(alpha + beta - 2, 1e-9)
        turns -= jnp.round(turns)
        if self._is_single:
            turns = (jnp.floor(turns * _TICKS) + 0.5) / _TICKS
        return {"origin": TAU * turns, "alpha": alpha, "beta": beta}

    def position(self, point: Array) -> Array:
        return super().position(point) if self._is_free else point[-2] - point[-1]

    def log_priors(self, point: Array, slot: Array, priors: dict[str, Any]) -> Array:
        logs = [
            self._shape_prior(name, point[i - 2], slot, priors) for i, name in enumerate(_SHAPES)
        ]
        if not self.fixed:
            origin = self.params(point, {})["origin"]
            logs.insert(0, self._log_prior("origin", origin, slot, priors) + LOG_TAU)
        return jnp.array(logs)

    def log_likelihoods(self, params: Params, angles: Array) -> Array:
        alpha, beta = params["alpha"], params["beta"]
        constant = gammaln(jnp.stack([alpha + beta, alpha, beta])) @ np.array([1, -1, -1.0])
        scalars = params["origin"] / TAU * (not self.fixed), alpha - 1, beta - 1, constant
        origin, rise, fall, constant = (once(each.astype(angles.dtype)) for each in scalars)

        def log_density(x: Array) -> Array:
            return rise * quick.log(x + tiny(x)) + fall * quick.log(1 - x + tiny(x)) + constant

        x = angles - origin
        if self.bin_width is not None:
            return bins.log_probability(log_density, x, self.bin_width / TAU, self._rule)
        return log_density(x if self.fixed else x - jnp.floor(x)) - LOG_TAU

    @property
    def _first_cell(self) -> float:
        """The part of a shape's axis that stands for 1, or for a real shape near it."""
        return math.log(2) / math.log(self.model.max_shape + 1)

    @property
    def _is_free(self) -> bool:
        return not (self.fixed or self.model.common_origin)

    @property
    def _is_single(self) -> bool:
        return self.is_small and not self.fixed

    @property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.bin_width is not None
        return bins.rule(self.bin_width / TAU, self.model.max_shape, self.model.real_shapes)

    def _shape(self, name: str, u: Array) -> tuple[Array, Array]:
        """A shape, and the log of how many shapes a unit of u covers there."""
        low, high = self._limits(name) if self.model.real_shapes else (1, self.model.max_shape + 1)
        span = math.log(high / low)
        shape = low * jnp.exp(span * u)
        if self.model.real_shapes:
            return shape, jnp.log(span * shape)
        shape = jnp.minimum(jnp.floor(shape), high - 1)
        return shape, -jnp.log(jnp.log1p(1 / shape) / span)

    def _shape_prior(self, name: str, u: Array, slot: Array, priors: dict[str, Any]) -> Array:
        shape, log_slope = self._shape(name, u)
        if not self.model.real_shapes:
            return priors[name][slot, shape.astype(jnp.uint32) - 1] + log_slope
        if name in priors:
            return self._log_prior(name, shape, slot, priors) + log_slope
        mass = math.expm1(_LOG_DECAY * (self.model.max_shape - 1)) / _LOG_DECAY
        return _LOG_DECAY * (shape - 1) - math.log(mass) + log_slope

    def _table(self, name: str, priors: Priors) -> np.ndarray:
        """For each component, the log prior of each whole shape."""
        shapes = np.arange(1, self.model.max_shape + 1)[:, None]
        logs = shapes * _LOG_DECAY
        if name in priors:
            with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
                inside = np.asarray(priors[name].support(shapes))
                safe = np.where(inside, shapes, priors[name].support.feasible_like(inside * 1))
                logs = np.where(inside, priors[name].log_prob(safe), -np.inf)
            if not np.isfinite(logs).any(0).all():
                raise InputError(f"{name}'s prior must have mass on 1 to {len(shapes)}")
        logs = np.maximum(logs - logsumexp(logs, axis=0), NEVER)
        return np.broadcast_to(logs.T, (self.model.k, len(shapes)))


def _features(draws: dict[str, np.ndarray]) -> np.ndarray:
    """An SSB's origin and shapes trade off, but its mean stays put."""
    weights, origin, alpha, beta = draws.values()
    centre = origin.reshape(*alpha.shape[:2], -1) + math.tau * alpha / (alpha + beta)
    spread = alpha * beta / (alpha + beta) ** 2 / (alpha + beta + 1)
    return np.stack([np.sqrt(weights), np.cos(centre), np.sin(centre), np.log(spread)], -1)
