"""NUTS for a mixture with tied parameters."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.sampling.coordinates import Piece, Ring, Scalar, pieces_for
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.core.sampling.priors import default_log_prior
from jaxcirc.distributions.domains import Params


@dataclass(frozen=True)
class Apart(Piece):
    """Two directions that keep a least distance: the first, and the turn from it to the second."""

    least: float

    @property
    def size(self) -> int:
        return 3

    @property
    def _turn(self) -> Scalar:
        return Scalar("turn", (), (self.least, TAU - self.least))

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        first, by_first = Ring("first", ()).constrain(x[:2], {"first": frame[self.name][0]})
        turn, by_turn = self._turn.constrain(x[2:], {})
        both = jnp.stack([first["first"], first["first"] + turn["turn"]])
        return {self.name: both}, by_first + by_turn

    def free(self, params: Params, frame: Params) -> Array:
        first, second = params[self.name]
        ring = Ring("first", ()).free({"first": first}, {"first": frame[self.name][0]})
        return jnp.append(ring, self._turn.free({"turn": (second - first) % TAU}, {}))


@dataclass(frozen=True)
class TiedNuts(Nuts):
    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        shapes, least = dict(self.shapes), self.model.least_separation
        own = (Apart("mu", shapes.pop("mu"), least),) if least else ()
        return own + pieces_for(self.model.domains, shapes, dict(self.bounds))

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        is_mixture = self.model.k + self.model.uniform > 1
        return default_log_prior(self.model.domains[name], value, is_mixture)
