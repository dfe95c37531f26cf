"""Mixtures of one family."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcirc.core.specification import Model
from jaxcirc.distributions import as_family
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Between, Domain, Weight, Weights
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError, require_count

MAX_COMPONENTS = 10
_MAX_SHAPE = 500
_DEFAULT_SHAPE = 50


@dataclass(frozen=True)
class MixtureModel(Model):
    family: type[Family]
    k: int
    uniform: bool = False

    @property
    def name(self) -> str:
        return f"{self.family.short_name}:{self.k}" + "+uniform" * self.uniform

    @property
    def domains(self) -> Mapping[str, Domain]:
        rest = {"uniform_weight": Weight()} if self.uniform else {}
        return {"weights": Weights(), **self.family.domains, **rest}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle",)

    @property
    def fixable(self) -> Collection[str]:
        return tuple(self.family.domains)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        each = [name for group in self.component_groups for name in group]
        return {name: (self.k,) * (name in each) for name in self.domains}

    @property
    def component_groups(self) -> tuple[tuple[str, ...], ...]:
        return (("weights", *self.family.domains),) if "weights" in self.domains else ()

    @property
    def depends_on_zero(self) -> bool:
        return self.family.recipe.zero_is_full_turn

    def least_size(self, fixed: Collection[str]) -> int:
        return self.k * (len(self.family.domains) - len(fixed) + 1) - 1 + self.uniform

    def distribution(self, params: Mapping[str, Any]) -> CircularDistribution:
        weights = params["weights"]
        # A parameter that the components share is stored once.
        each = {
            name: value if np.ndim(value) == weights.ndim else value[..., None] + 0 * weights
            for name in self.family.domains
            for value in [params[name]]
        }
        components = self.family(**each, validate_args=False)
        return Mixture(weights, components, params.get("uniform_weight"), validate_args=False)


@dataclass(frozen=True)
class BetaMixtureModel(MixtureModel):
    common_origin: bool = False
    max_shape: int = _DEFAULT_SHAPE
    real_shapes: bool = False

    @property
    def name(self) -> str:
        limit = f"+max{self.max_shape}" * (self.max_shape != _DEFAULT_SHAPE)
        return super().name + "+common" * self.common_origin + "+real" * self.real_shapes + limit

    @property
    def domains(self) -> Mapping[str, Domain]:
        shapes = dict.fromkeys(("alpha", "beta"), Between(1.0, self.max_shape))
        return {**super().domains, **shapes}

    @property
    def fixable(self) -> Collection[str]:
        return ("origin",)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes | ({"origin": ()} if self.common_origin else {})

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def is_costly(self) -> bool:
        return True

    def least_size(self, fixed: Collection[str]) -> int:
        return super().least_size(fixed) - (self.k - 1) * (self.common_origin and not fixed)


@dataclass(frozen=True)
class SingleBetaModel(BetaMixtureModel):
    """One SSB, reported as a family is: with scalar parameters and no weights."""

    @property
    def name(self) -> str:
        return self.family.short_name

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {name: super(SingleBetaModel, self).domains[name] for name in self.family.domains}

    def distribution(self, params: Mapping[str, Any]) -> Family:
        return self.family(*(params[name] for name in self.domains), validate_args=False)


def mixture(
    family: str | type[Family],
    k: int,
    common_origin: bool = False,
    uniform: bool = False,
    *,
    max_shape: int | None = None,
    real_shapes: bool = False,
) -> Model:
    """A mixture of k components of one family, for k up to 10.

    Args:
        family: A family's class or short name.
        k: The number of components, not counting a uniform one.
        common_origin: SSB only. Whether the components share one origin. To hold it at a value,
            pass `fixed={"origin": value}` to `fit`.
        uniform: Whether to add a uniform component.
        max_shape: SSB only. The largest shape: 50 by default, and at most 500.
        real_shapes: SSB only. Whether shapes may be any numbers from 1 up, not just whole ones.
    """
    family, k = as_family(family), require_count(k, "k", 1, MAX_COMPONENTS)
    if not family.domains:
        raise InputError(f"family must have parameters to be mixed, got {family.short_name}")
    if family.recipe.starts is None:
        limit = _DEFAULT_SHAPE if max_shape is None else max_shape
        limit = require_count(limit, "max_shape", 2, _MAX_SHAPE)
        return BetaMixtureModel(
            family, k, bool(uniform), bool(common_origin), limit, bool(real_shapes)
        )
    if common_origin or real_shapes or max_shape is not None:
        raise InputError(
            f"common_origin, max_shape and real_shapes are for ssb only, got {family.short_name}"
        )
    return MixtureModel(family, k, bool(uniform))
