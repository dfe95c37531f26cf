"""NUTS for one family, in coordinates and from starts that suit it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.sampling.coordinates import Arc, NormalPlane, Piece, Plane, pieces_for
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.distributions.domains import Params
from jaxcirc.models.families.objectives import likelihood_of


@dataclass(frozen=True)
class FamilyNuts(Nuts):
    is_correlated = False

    @property
    def has_one_mode(self) -> bool:
        return self.model.family.recipe.match is not None

    @property
    def candidates(self) -> int:
        return 1 if self.has_one_mode else super().candidates

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        arguments = self.model.domains, dict(self.shapes), dict(self.bounds)
        normal = self.model.family.recipe.sampler == "normal"
        if not (self.has_one_mode or normal):
            return pieces_for(*arguments)
        # A prior on either of a plane's parameters can make its origin singular.
        pair = None if self.informed else NormalPlane if normal else Plane
        return pieces_for(*arguments, lone=Arc, pair=pair)

    @property
    def _jumping(self) -> list[tuple[str, ...]]:
        return [] if self.has_one_mode else [tuple(self.model.domains)]

    def _prepare(self, sample: Sample, estimates: Params) -> tuple[Any, Params]:
        prepared = likelihood_of(self.model.family, self.bin_width).prepare(sample)
        if match := self.model.family.recipe.match:
            first = sample.resultant()
            estimates = match(first._replace(variance=jnp.maximum(first.variance, 1e-12)))
            estimates = {name: jnp.nan_to_num(value, nan=1.0) for name, value in estimates.items()}
        return prepared, estimates

    def _mean_logpdf(self, params: Params, prepared: Any) -> Array:
        return likelihood_of(self.model.family, self.bin_width).mean_logpdf(prepared, **params)
