"""NUTS for the bivariate von Mises models."""

import math
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxcirc.core.sampling.coordinates import Piece
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params
from jaxcirc.models.torus.scout import NAMES, upright


@dataclass(frozen=True)
class _Signed(Piece):
    """Any number, on a scale that is logarithmic for large ones."""

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        value = jnp.sinh(x.reshape(self.shape))
        return {self.name: value}, jnp.log1p(value**2) / 2

    def free(self, params: Params, frame: Params) -> Array:
        return jnp.arcsinh(params[self.name])


@dataclass(frozen=True)
class TorusNuts(Nuts):
    """A kappa may pass through 0, which turns its mu round. A wall there would split a mode."""

    @cached_property
    def _passes_zero(self) -> bool:
        ranges = dict(self.bounds)
        is_open = all(ranges.get(k, (0, math.inf)) == (0, math.inf) for k in ("kappa1", "kappa2"))
        return is_open and self._has_any_coupling and set(NAMES) <= set(dict(self.shapes))

    @property
    def _has_any_coupling(self) -> bool:
        whole = -math.inf, math.inf
        return dict(self.bounds).get("coupling", whole) == whole

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        signed = NAMES[2:] if self._passes_zero else NAMES[4:] * self._has_any_coupling
        return tuple(
            _Signed(each.name, each.shape) if each.name in signed else each
            for each in super().pieces
        )

    def _constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        params, total = super()._constrain(x, frame)
        if self._passes_zero:
            rows = upright(jnp.stack([params[name].ravel() for name in NAMES], axis=1))[0]
            params |= {k: rows[:, i].reshape(params[k].shape) for i, k in enumerate(NAMES)}
        return params, total

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        if name != "coupling":
            return super()._default_log_prior(name, value, estimates)
        return super()._default_log_prior("kappa1", jnp.abs(value), estimates) - math.log(2)
