"""The linear predictor of one parameter: its terms, and the names of its coefficients."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.core.parameters import Parameter
from jaxcirc.distributions.domains import Direction, Params, Positive, Real, WithinOne
from jaxcirc.models.regressions.links import Link

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Terms:
    names: tuple[str, ...]
    columns: tuple[int | None, ...]
    """Each term's place among the covariates, or None for the intercept."""

    def rows(self, covariates: Array) -> Array:
        """The design, with a row for each term."""
        ones = jnp.ones_like(covariates[:, 0])
        rows = [ones if i is None else covariates[:, i] for i in self.columns]
        return jnp.stack(rows) if rows else ones[None][:0]


@dataclass(frozen=True)
class Grouping:
    """Random effects: each level of a factor has its own normal departures from some terms."""

    target: str
    factor: str
    column: int
    """The covariate that numbers the levels from 0. At -1 a row has no departures."""
    levels: tuple[str, ...]
    terms: Terms
    is_correlated: bool
    period: float | None
    """Given if the first effect is an angle, which turns a reference direction."""

    @property
    def effects(self) -> list[str]:
        return [f"{each} | {self.factor}" for each in self._labels]

    @property
    def spreads(self) -> list[str]:
        return [f"sd({each})" for each in self.effects]

    @property
    def correlations(self) -> dict[tuple[int, int], str]:
        pairs = combinations(enumerate(self._labels), 2) if self.is_correlated else ()
        return {(j, i): f"cor({a}, {b} | {self.factor})" for (i, a), (j, b) in pairs}

    @property
    def parameters(self) -> dict[str, Parameter]:
        shape = (len(self.levels),)
        return (
            dict.fromkeys(self.spreads, Parameter(Positive(), fixable=False))
            | dict.fromkeys(self.correlations.values(), Parameter(WithinOne(), fixable=False))
            | {
                name: Parameter(Direction() if self.period and not i else Real(), shape)
                for i, name in enumerate(self.effects)
            }
        )

    @property
    def _labels(self) -> list[str]:
        named = zip(self.terms.names, self.terms.columns, strict=True)
        return [self.target if i is None else f"{self.target}[{term}]" for term, i in named]

    def departures(self, params: Params, covariates: Array) -> Array:
        """What each term adds to each row."""
        effects = jnp.pad(jnp.stack([params[name] for name in self.effects]), ((0, 0), (0, 1)))
        return effects[:, covariates[:, self.column].astype(int)] * self.terms.rows(covariates)


@dataclass(frozen=True)
class Predictor:
    """Each term's coefficient is a parameter, named like kappa[x], of its target's shape."""

    link: Link
    terms: Terms
    groupings: tuple[Grouping, ...] = ()
    indicators: tuple[str, ...] = ()
    """The coefficients whose terms are all 0 or 1."""

    @property
    def names(self) -> list[str]:
        return [f"{self.link.target}[{term}]" for term in self.terms.names]

    @property
    def listing(self) -> dict[str, list[str]]:
        """The terms, for `Regression.terms`."""
        return {self.link.target: list(self.terms.names)}

    def parameters(self, like: Parameter) -> dict[str, Parameter]:
        """`like` is the target."""
        return dict.fromkeys(self.names, Parameter(self.link.domain, like.shape, group=like.group))

    def coefficients(self, params: Params) -> Array:
        """With a row for each term."""
        return jnp.stack([params[name] for name in self.names])

    def named(self, coefficients: Array) -> Params:
        """The inverse of `coefficients`."""
        return dict(zip(self.names, jnp.unstack(coefficients), strict=True))

    def nameless(self) -> Self:
        names = tuple(map(str, range(len(self.names))))
        return replace(self, terms=replace(self.terms, names=names), indicators=())

    def values(self, params: Params, covariates: Array) -> Params:
        """The target's value in each row."""
        eta, turn = jnp.zeros((len(covariates), *self.link.shape), covariates.dtype), None
        if self.terms.names:
            eta = jnp.tensordot(self.terms.rows(covariates), self.coefficients(params), (0, 0))
        for each in self.groupings:
            departures = each.departures(params, covariates)
            if each.period:
                turn, departures = departures[0] + (0 if turn is None else turn), departures[1:]
            eta = eta + departures.sum(0)
        found = self.link.apply(eta, {name: value[None] for name, value in params.items()})
        return found if turn is None else {name: value + turn for name, value in found.items()}


@dataclass(frozen=True)
class Packed(Predictor):
    """The coefficients as one vector, which is how `regress` gives them without a formula.

    Unless the vector has the target's name, an intercept is given apart, as the target's value.
    """

    vector: str = ""

    @property
    def _is_apart(self) -> bool:
        return self.vector != self.link.target and None in self.terms.columns

    @property
    def listing(self) -> dict[str, list[str]]:
        return {self.vector: list(self.terms.names[self._is_apart :])}

    def parameters(self, like: Parameter) -> dict[str, Parameter]:
        apart = {self.link.target: like._replace(fixable=False)} if self._is_apart else {}
        return apart | {self.vector: Parameter(Real(), (len(self.listing[self.vector]),))}

    def coefficients(self, params: Params) -> Array:
        apart = [self.link.invert(params, 1e-300)] if self._is_apart else []
        return jnp.hstack([*apart, params[self.vector]])

    def named(self, coefficients: Array) -> Params:
        apart = self.link.apply(coefficients[0], {}) if self._is_apart else {}
        return apart | {self.vector: coefficients[int(self._is_apart) :]}
