"""A Wehrly-Johnson process: each angle and the next follow a circula with equal margins."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU, wrap
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.specification import Specification
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.conditional import CircularConditional
from jaxcirc.distributions.domains import Direction, Params
from jaxcirc.models.circulas.layout import CirculaLayout, of_part, prefixed
from jaxcirc.models.markov.lags import Lagged
from jaxcirc.models.names import as_model
from jaxcirc.numerics.arrays import epsilon

PARTS = ("margin", "binding")


@dataclass(frozen=True)
class MarkovLayout(Model):
    """After a gap, as at the start of a sequence, an angle is taken from the margin."""

    margin: Model
    binding: Model
    q: int | None = None
    space = Space("circle", series=True)
    takes_sequences = True

    @cached_property
    def _pair(self) -> CirculaLayout:
        return CirculaLayout(self.margin, self.margin, self.binding, self.q)

    @property
    def parts(self) -> dict[str, Model]:
        return {"margin": self.margin, "binding": self.binding}

    @property
    def name(self) -> str:
        sign = f",q={self.q}" * (self.q is not None)
        return f"markov({self.margin.name},{self.binding.name}{sign})"

    @property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, each in prefixed("margin", self.margin.declared).items():
            if isinstance(domain := each.domain, Direction) and domain.void_without:
                domain = replace(domain, void_without=f"margin_{domain.void_without}")
            found[name] = each._replace(domain=domain, group=each.group and f"margin_{each.group}")
        return found | {
            k: v for k, v in self._pair.declared.items() if k.startswith(("binding", "q"))
        }

    @property
    def methods(self) -> tuple[str, ...]:
        return self._pair.methods

    @property
    def depends_on_zero(self) -> bool:
        return self._pair.depends_on_zero

    @property
    def is_traceable(self) -> bool:
        return self._pair.is_traceable

    @property
    def is_costly(self) -> bool:
        return self._pair.is_costly

    @property
    def grows_with_data(self) -> bool:
        return self._pair.grows_with_data

    def least_size(self, fixed: Collection[str]) -> int:
        held = dict.fromkeys(fixed)
        return max(model.least_size(of_part(part, held)) for part, model in self.parts.items())

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {
            name: width
            for part, model in self.parts.items()
            for name, width in prefixed(part, model.used_widths(of_part(part, params))).items()
        }

    def nests(self, other: Specification) -> bool:
        if isinstance(other, MarkovLayout):
            return self._pair.nests(other._pair)
        if not isinstance(other, Model) or other.space != CIRCLE or not other.methods:
            return False
        return self._pair.nests(CirculaLayout(other, other, as_model("uniform")))

    def meaning(self, name: str) -> Hashable:
        return self._pair.meaning(name.replace("margin_", "first_", 1))

    def distribution(self, params: Mapping[str, Any]) -> Any:
        return self.margin.distribution(of_part("margin", params))

    def binding_of(self, params: Mapping[str, Any]) -> Any:
        return self.binding.distribution(of_part("binding", params))

    def levels(self, params: Params, sample: Sample) -> Array:
        return margins.cdf(self.distribution(params), sample.theta)

    def conditional(self, params: Params, sample: Sample) -> CircularConditional:
        follows = follows_one(sample)
        binding = Lagged(
            self.binding_of(params), follows, jnp.zeros((len(follows), 2, 0), sample.n.dtype)
        )
        shift = -params["q"] * jnp.roll(self.levels(params, sample), 1)
        return CircularConditional(self.distribution(params), binding, shift, jnp.ones_like(shift))

    def log_densities(self, params: Params, sample: Sample) -> Array:
        return self.logs_at(params, sample, self.levels(params, sample))

    def logs_at(self, params: Params, sample: Sample, levels: Array) -> Array:
        """`log_densities`, given the margin's cdf at each angle."""
        tilts = self.binding_of(params).log_prob(binding_angles(levels, params["q"])) + LOG_TAU
        own = self.distribution(params).log_prob(sample.theta)
        return own + jnp.where(follows_one(sample), tilts, 0)

    def simulate(self, key: Array, params: Params, like: Sample) -> Array:
        assert like.begins is not None
        (first_key, key), n = jax.random.split(key), len(like.shares)
        turns = self.binding_of(params).sample(key, (n,)) / TAU
        # A uniform step leaves no trace of where the last sequence ended.
        turns = jnp.where(like.begins, jax.random.uniform(first_key, (n,), turns.dtype), turns)

        def step(level: Array, turn: Array) -> tuple[Array, Array]:
            level = (params["q"] * level + turn) % 1
            return level, level

        levels = jax.lax.scan(step, 0 * turns[0], turns)[1]
        return wrap(
            self.distribution(params).icdf(jnp.clip(levels, epsilon(levels), 1 - epsilon(levels)))
        )

    def outlook(self, params: Params, sample: Sample, last: Array) -> Array:
        """The level of the sequence's last angle, and how long ago that was, or -1 without one."""
        assert sample.begins is not None
        places = jnp.arange(len(sample.shares))
        seen, begun = (
            jnp.where(flags & (places <= last), places, -1).max()
            for flags in (sample.shares > 0, sample.begins)
        )
        level = self.levels(params, sample)[seen]
        return jnp.stack([level, jnp.where(seen >= begun, last - seen, -1).astype(level.dtype)])

    def forecast(self, params: Mapping[str, Any], outlook: np.ndarray, steps: int) -> Any:
        rank, level, age = outlook.ndim - 1, outlook[..., :1], np.nan_to_num(outlook[..., 1:])
        params = {name: np.expand_dims(value, rank) for name, value in params.items()}
        lags = np.where(age < 0, 0, age + np.arange(1, steps + 1)).astype(int)
        shift: Any = -(params["q"] ** lags) * level
        binding = Lagged.after(self.binding_of(params), params["q"], lags)
        return CircularConditional(self.distribution(params), binding, shift, 1 + 0 * shift)


def follows_one(sample: Sample) -> Array:
    """Flags on the angles that come straight after another of their sequence."""
    assert sample.begins is not None
    seen = sample.shares > 0
    return seen & jnp.roll(seen, 1) & ~sample.begins


def binding_angles(levels: Array, q: Array) -> Array:
    return TAU * (levels - q * jnp.roll(levels, 1))
