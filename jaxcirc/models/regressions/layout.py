"""The parameters of a regression, and the distribution that they give each row."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.specification import Specification
from jaxcirc.data.spaces import Space
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Direction, Params, Weight
from jaxcirc.errors import InputError
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.regressions.links import Turn
from jaxcirc.models.regressions.predictors import Grouping, Predictor


@dataclass(frozen=True)
class RegressionLayout(Model):
    base: Model
    """The model of one observation."""
    predictors: tuple[Predictor, ...]
    title: str
    local: bool = False
    """Whether to climb from slopes of 0 alone."""

    @property
    def name(self) -> str:
        return self.title

    @property
    def space(self) -> Space:
        return replace(self.base.space, has_covariates=True)

    @property
    def depends_on_zero(self) -> bool:
        return self.base.depends_on_zero

    @property
    def is_built_in(self) -> bool:
        return self.base.is_built_in

    @property
    def why_undefined(self) -> str | None:
        return self.base.why_undefined

    @property
    def groupings(self) -> list[Grouping]:
        return [each for predictor in self.predictors for each in predictor.groupings]

    @property
    def turning(self) -> list[Predictor]:
        """The predictors that give a direction slopes."""
        return [each for each in self.predictors if isinstance(each.link, Turn) and each.names]

    @property
    def constants(self) -> dict[str, Parameter]:
        """The parameters of the base that stay, among them each reference direction."""
        replaced, found = (
            {k for each in self.predictors for k in each.link.replaces},
            dict[str, Parameter](),
        )
        for name, each in self.base.declared.items():
            if isinstance(each.domain, Direction) and each.domain.void_without in replaced:
                each = each._replace(domain=replace(each.domain, void_without=None))
            found |= {} if name in replaced else {name: each}
        return found

    @property
    def parameters(self) -> dict[str, Parameter]:
        found, constants, declared = dict[str, Parameter](), self.constants, self.base.declared
        # Components are sorted by their first parameters, which should not be their weights.
        for name in sorted(declared, key=lambda name: isinstance(declared[name].domain, Weight)):
            found |= {name: constants[name]} if name in constants else {}
            for each in self.predictors:
                found |= each.parameters(declared[name]) if each.link.target == name else {}
        return found | {k: v for each in self.groupings for k, v in each.parameters.items()}

    def distribution(self, params: Mapping[str, Any]) -> Any:
        raise InputError("a regression depends on covariates: use its predict or distribution")

    def values(self, params: Params, covariates: Array, in_frame: bool = True) -> Params:
        """The base's parameters. Each has a first axis, which is 1 long unless it varies by row."""
        found = {name: params[name][None] for name in self.constants}
        for each in self.predictors:
            found |= each.values(params, covariates)
        return self.in_frame(found) if in_frame else found

    def in_frame(self, values: Params) -> Params:
        """With the parameters that the base measures from the zero direction made to follow."""
        return values | {k: values[k] + shift for k, shift in self.base.drift(values).items()}

    def given(self, params: Params, covariates: Array) -> Any:
        """The distribution for each row of covariates."""
        return self.base.distribution(
            for_each_row(self.values(params, covariates), len(covariates))
        )

    def conditional(self, params: Params, sample: Sample) -> Any:
        return self.given(params, _covariates(sample))

    def log_densities(self, params: Params, sample: Sample) -> Array:
        return self.log_densities_at(self.values(params, _covariates(sample)), sample)

    def log_densities_at(self, values: Params, sample: Sample) -> Array:
        """From the base's parameters, as `values` gives them."""
        values, sample = self._turned_back(values, sample)
        if self.base.is_built_in:
            return self.base.log_densities(values, sample)
        # A user's model need not take a batch of parameters.
        rows = for_each_row(values, len(sample.theta)), sample.theta
        return jax.vmap(lambda params, theta: self.base.distribution(params).log_prob(theta))(*rows)

    def _turned_back(self, values: Params, sample: Sample) -> tuple[Params, Sample]:
        """Turning the angles in place of their densities spares each row its own normaliser."""
        if not isinstance(self.base, FamilyModel):
            return values, sample
        recipe = self.base.family.recipe
        moving = [name for name, multiple in (recipe.turns or {}).items() if multiple]
        if (name := moving[0] if len(moving) == 1 else recipe.shift) is None:
            return values, sample
        zero = jnp.zeros(1, sample.theta.dtype)
        return values | {name: zero}, sample._replace(theta=sample.theta - values[name])

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        return self.base.membership(self.values(params, _covariates(sample)), sample, bin_width)

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        values = self.values(params, _covariates(sample))
        if not self.space.event_shape:
            values, sample = self._turned_back(values, sample)
            return {"whole": _level(self.base.distribution(values), sample.theta)}
        found = self.base.residuals(values, sample)
        own = zip(found, self.base.margins(values) or (), sample.theta.T, strict=False)
        return found | {name: _level(margin, theta) for name, margin, theta in own}

    def nests(self, other: Specification) -> bool:
        ours = {each.link.target: {*each.terms.names} for each in self.predictors}
        theirs = {}
        if isinstance(other, RegressionLayout):
            theirs = {each.link.target: {*each.terms.names} for each in other.predictors}
            turned = {each.link.target for each in other.turning}
            # Another family's parameters, and so its links, may mean something else.
            if (other := other.base) != self.base and theirs.keys() - turned:
                return False
        holds_constants = all(
            isinstance(each.link, Turn) or None in each.terms.columns or each.link.target in theirs
            for each in self.predictors
        )
        within = all(terms <= ours.get(target, set()) for target, terms in theirs.items())
        return within and holds_constants and (other == self.base or self.base.nests(other))

    def meaning(self, name: str) -> Hashable:
        return self.base, tuple(self.shapes.items())


def centre_of(dist: Any) -> Array:
    """The mean direction, which for a symmetric family needs no work."""
    return dist.mu if getattr(dist, "symmetric", False) else dist.mean


def _covariates(sample: Sample) -> Array:
    """A row with no weight borrows another's, since at 0 a parameter may overflow."""
    assert sample.covariates is not None
    used = sample.shares > 0
    return jnp.where(used[:, None], sample.covariates, sample.covariates[jnp.argmax(used)][None])


def for_each_row(values: Params, count: int) -> Params:
    return {name: jnp.broadcast_to(each, (count, *each.shape[1:])) for name, each in values.items()}


def _level(dist: Any, theta: Array) -> Array:
    """The cdf from opposite the mean direction, so that it does not depend on the zero."""
    if not isinstance(dist, CircularDistribution):
        return margins.cdf(dist, theta)
    cut = jnp.nan_to_num(centre_of(dist)) + math.pi
    level = dist._quick_cdf(theta % TAU) - dist._quick_cdf(cut % TAU) + (theta % TAU < cut % TAU)
    return jnp.clip(level, 0, 1)
