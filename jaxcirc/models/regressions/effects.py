"""How a regression's parameters change with one variable, while the others are held."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.core.estimate import Estimate
from jaxcirc.data.samples import Samples
from jaxcirc.distributions.domains import Direction, Domain, Positive, nearest_turn
from jaxcirc.errors import InputError
from jaxcirc.models.regressions.cartesian import Cartesian
from jaxcirc.models.regressions.fit import COVARIANCE
from jaxcirc.models.regressions.formula_design import FormulaDesign, names_in
from jaxcirc.models.regressions.model import RegressionModel
from jaxcirc.models.regressions.predictions import values_at
from jaxcirc.models.regressions.variables import Table
from jaxcirc.plots.overlays import Curve, Effect

_POINTS = 101
_MOST_CURVES = 6
_NUDGE = 1e-4  # In standard errors.


class Uncertainty(Protocol):
    @property
    def params(self) -> dict[str, np.ndarray]:
        """Sets of parameters, along a first axis."""

    def curve(self, values: np.ndarray, domain: Domain, level: float) -> Curve:
        """From a quantity's values under each set."""


@dataclass(frozen=True)
class Draws:
    params: dict[str, np.ndarray]

    def curve(self, values: np.ndarray, domain: Domain, level: float) -> Curve:
        centre = values.mean(0)
        if domain.is_direction:
            centre = np.angle(np.exp(1j * values).mean(0))
            values = centre + nearest_turn(values - centre, Direction())
        return Curve(centre, *np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0))


@dataclass(frozen=True)
class Wald:
    """The delta method on the scale of the link, so that a band stays within its range."""

    model: RegressionModel
    fit: Estimate

    @cached_property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates, and a nudge each way along each principal axis of their covariance."""
        shapes, covariance = self.model.shapes, np.nan_to_num(self.fit.extras[COVARIANCE])
        sizes = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        variances, axes = np.linalg.eigh(covariance / sizes / sizes[:, None])
        steps = _NUDGE * (sizes[:, None] * axes * np.sqrt(np.maximum(variances, 0))).T
        sets = np.hstack([self.fit.params[k] for k in shapes]) + np.vstack(
            [0 * sizes, steps, -steps]
        )
        parts = np.split(sets, np.cumsum([math.prod(each) for each in shapes.values()]), axis=1)
        return {k: each.reshape(-1, *shapes[k]) for k, each in zip(shapes, parts, strict=False)}

    def curve(self, values: np.ndarray, domain: Domain, level: float) -> Curve:
        link, inverse = _scale_of(domain)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            centre, changes = link(values[0]), np.subtract(*np.split(link(values[1:]), 2))
            changes = nearest_turn(changes, domain) if domain.is_direction else changes
            error = np.linalg.norm(changes, axis=0) / (2 * _NUDGE)
            reach = NormalDist().inv_cdf((1 + level) / 2) * error
            reach = np.minimum(reach, math.pi) if domain.is_direction else reach
            ends = np.sort([inverse(centre - reach), inverse(centre + reach)], axis=0)
        return Curve(values[0], *ends)


def _scale_of(domain: Domain) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    low, high = domain.low, domain.high
    if low > -math.inf and high < math.inf:
        return lambda v: np.log(
            (v - low) / (high - v)
        ), lambda x: high - (high - low) / (1 + np.exp(x))
    if low > -math.inf or high < math.inf:
        bound, sign = (low, 1) if low > -math.inf else (high, -1)
        return lambda v: np.log(sign * (v - bound)), lambda x: bound + sign * np.exp(x)
    return np.positive, np.positive


class Grid(NamedTuple):
    variable: str
    table: Table
    shown: Any
    """The variable's values, or its levels."""
    is_discrete: bool


class _Quantity(NamedTuple):
    values: np.ndarray
    domain: Domain
    units: Units | None
    observed: int | None
    """The variable whose direction it is."""


@dataclass(frozen=True)
class Effects:
    """Of one sample's regression."""

    model: RegressionModel
    design: FormulaDesign
    samples: Samples
    uncertainty: Uncertainty

    @cached_property
    def _rows(self) -> np.ndarray:
        return next(iter(self.samples))[0]

    def _column(self, name: str) -> np.ndarray:
        place = self.samples.terms.index(self.design.variables[name].label)
        return self._rows[:, len(self.model.space.angular) + place]

    def _typical(self, name: str) -> float:
        if not len(values := self._column(name)):
            return math.nan
        if self.design.variables[name].levels is not None:
            return float(np.bincount(values.astype(int)).argmax())
        return np.quantile(values, 0.5, method="lower")

    def grid(self, name: str, at: Mapping[str, Any]) -> Grid:
        design = self.design
        if unknown := [each for each in (name, *at) if each not in design.shown]:
            raise InputError(
                f"the formula's variables are {list(design.shown)}, got {unknown[0]!r}"
            )
        variable, points = design.variables[name], np.unique(self._column(name))
        coded = any(call.startswith("C(") and name in call for call in design.states)
        if not (is_discrete := variable.levels is not None or coded or len(points) < 3):
            points = np.linspace(points[0], points[-1], _POINTS)
        held = {k: design.variables[k].read({k: [at[k]]})[0] for k in at}
        table = {k: np.full(len(points), held.get(k, self._typical(k))) for k in design.shown}
        shown = points if variable.levels is None else np.asarray(variable.decoded(points))
        return Grid(name, table | {name: points}, shown, is_discrete)

    def _targets(self, name: str) -> list[str]:
        return [k for k, side in self.design.sides.items() if name in names_in({k: side})[0]]

    def _along(self, grid: Grid) -> dict[str, _Quantity]:
        matrix, targets = self.design.matrix_of(grid.table), self._targets(grid.variable)
        return self._quantities(matrix, targets, self.uncertainty.params)

    def _quantities(
        self, matrix: np.ndarray, targets: list[str], params: Any
    ) -> dict[str, _Quantity]:
        base, values = self.model.base, values_at(self.model, params, matrix, in_frame=False)
        if isinstance(base, Cartesian):
            mean = values["cos"] + 1j * values["sin"]
            turn = _Quantity(np.angle(mean), Direction(), self.samples.units, 0)
            return {"mu": turn, "gamma": _Quantity(np.abs(mean), Positive(), None, None)}
        found, links = (
            dict[str, _Quantity](),
            {each.link.target: each.link for each in self.model.predictors},
        )
        for name in (k for t in targets for k in links[t].replaces or (t,)):
            domain, shape, variable, *_ = base.declared[name]
            units = self.samples.units_of(variable) if domain.is_direction else None
            own = _Quantity(values[name], domain, units, variable if units and not shape else None)
            parts = enumerate(np.moveaxis(values[name], -1, 0) if shape else (), 1)
            found |= {f"{name}_{j}": own._replace(values=each) for j, each in parts} or {name: own}
        return found

    def _curve(self, quantity: _Quantity, level: float) -> Curve:
        curve = self.uncertainty.curve(quantity.values, quantity.domain, level)
        if quantity.units is None:
            return curve
        turns = math.tau * np.floor(curve.estimate / math.tau)
        return Curve(*((each - turns) * quantity.units.per_radian for each in curve))

    def curves(self, grid: Grid, level: float) -> dict[str, Curve]:
        return {name: self._curve(each, level) for name, each in self._along(grid).items()}

    def panels(self) -> list[Effect]:
        """One for each variable and parameter, with a curve for each level of another factor."""
        found: dict[tuple[str, str], Effect] = {}
        for name in self.design.shown:
            factor = self._companion(name)
            for code in np.unique(self._column(factor)) if factor else [math.nan]:
                level = self.design.variables[factor].decoded(np.array([code]))[0] if factor else ""
                grid = self.grid(name, {factor: level} if factor else {})
                own = self._column(factor) == code if factor else slice(None)
                for label, each in self._along(grid).items():
                    ticks = [str(tick) for tick in grid.shown] if grid.is_discrete else None
                    effect = Effect(name, label, each.units, grid.table[name], ticks, {}, {})
                    effect = found.setdefault((name, label), effect)
                    key = f"{factor} {level}" if factor else ""
                    effect.curves[key] = curve = self._curve(each, 0.95)
                    if each.units and each.observed is not None:
                        x, cycle = self._column(name)[own], each.units.cycle
                        line = np.interp(x, effect.grid, np.unwrap(curve.estimate, period=cycle))
                        misses = self._misses[label][own] * each.units.per_radian
                        effect.points[key] = x, line + misses
        return list(found.values())

    @cached_property
    def _misses(self) -> dict[str, np.ndarray]:
        """How far each angle lies from its row's direction. Plots add that to their curves."""
        count, found = len(self.model.space.angular), {}
        params = {
            name: each[:: len(each) // 20 + 1] for name, each in self.uncertainty.params.items()
        }
        every = self._quantities(self._rows[:, count:], list(self.design.sides), params)
        for label, each in every.items():
            if each.observed is not None:
                fitted = np.angle(np.exp(1j * each.values).mean(0))
                found[label] = self._rows[:, each.observed] - fitted
        return found

    def _companion(self, name: str) -> str | None:
        """The first other factor of few levels that shares a formula with a variable."""
        for other in self.design.shown:
            few = 0 < len(self.design.variables[other].levels or ()) <= _MOST_CURVES
            if other != name and few and {*self._targets(name)} & {*self._targets(other)}:
                return other
        return None
