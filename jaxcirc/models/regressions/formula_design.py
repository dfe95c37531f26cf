"""From a table to the columns that formulas ask for, and the same columns for new rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from jaxcirc.core.model import Model
from jaxcirc.distributions.domains import period_of
from jaxcirc.errors import InputError, warn
from jaxcirc.models.regressions import factors, formulas
from jaxcirc.models.regressions.expressions import States
from jaxcirc.models.regressions.links import Turn, link_of
from jaxcirc.models.regressions.model import RegressionModel, title_of
from jaxcirc.models.regressions.predictors import INTERCEPT, Grouping, Predictor, Terms
from jaxcirc.models.regressions.variables import Columns, Table, Variable

Tree = dict[str, Any]


def names_in(sides: Mapping[Any, str]) -> tuple[list[str], list[str]]:
    """The variables of the terms, and those that group the random effects."""
    terms, groups = [], []
    for side in sides.values():
        fixed, bars = formulas.split_bars(side)
        terms += [
            k for text in (fixed, *(b.terms for b in bars)) for k in formulas.variables_in(text)
        ]
        groups += [name for bar in bars for name in bar.factors]
    return list(dict.fromkeys(terms)), list(dict.fromkeys(groups))


@dataclass(frozen=True)
class FormulaDesign:
    sides: dict[str, str]
    variables: dict[str, Variable]
    shown: tuple[str, ...]
    """The variables of the terms. They are kept among the covariates, for plots."""
    states: States = field(default_factory=dict)
    expansions: dict[str, list[str]] = field(default_factory=dict)
    """The columns of each run of terms. An intercept comes first, as ""."""
    indicators: list[str] = field(default_factory=list)
    """The columns that hold only 0 and 1."""
    levels: dict[str, list[str]] = field(default_factory=dict)
    """Those of each grouping factor."""

    @classmethod
    def learn(
        cls, sides: dict[str, str], columns: Columns, observed: np.ndarray
    ) -> tuple[Self, np.ndarray]:
        """The design and its matrix. Levels and knots come from the complete rows alone."""
        shown, groups = names_in(sides)
        if not shown and not groups:
            raise InputError("the formula has no covariate: without any, use fit")
        found = {name: Variable.found_in(columns, name) for name in (*shown, *groups)}
        table, shape = _flattened({name: each.read(columns) for name, each in found.items()})
        try:
            if shape[-1:] != observed.shape[-1:]:
                raise ValueError
            observed = np.broadcast_to(observed, np.broadcast_shapes(observed.shape, shape))
        except ValueError:
            raise InputError(
                f"covariates must have a row for each angle, got {shape} for {observed.shape}"
            ) from None
        sizes = enumerate((1,) * (observed.ndim - len(shape)) + shape)
        kept = observed.any(tuple(i for i, size in sizes if size == 1)).ravel() & _complete(table)
        if not kept.any():
            empty = [name for name, values in table.items() if np.isnan(values).all()]
            cause = f"covariate {empty[0]!r} has no values" if empty else "no row is complete"
            raise InputError(f"{cause}: each lacks its angle or a covariate")
        for name, each in found.items():
            found[name], table[name] = each.narrowed(table[name], kept)
            if name in shown and len(levels := found[name].levels or "  ") < 2:
                raise InputError(f"factor {name!r} needs at least two levels, got {list(levels)}")
        design = cls(sides, found, tuple(shown))
        columns = design._columns({name: values[kept] for name, values in table.items()})
        binary = [name for name, each in columns.items() if ((each == 0) | (each == 1)).all()]
        return replace(design, indicators=binary), _stacked(columns, kept).reshape(*shape, -1)

    def matrix(self, columns: Columns) -> np.ndarray:
        """Shape (..., n, covariates). Without a grouping factor, its random effects are 0."""
        wanted = {k: each for k, each in self.variables.items() if k in self.shown or k in columns}
        table = {name: each.read(columns) for name, each in wanted.items()}
        lengths = [len(each) for each in columns.values() if np.ndim(each)]
        table, shape = _flattened(table or {"": np.zeros(lengths[:1] or 1)})
        return self.matrix_of(table).reshape(*shape, len(self.columns))

    def matrix_of(self, table: Table) -> np.ndarray:
        if not (kept := _complete(table)).any():
            return np.full((len(kept), len(self.columns)), np.nan)
        return _stacked(self._columns({name: each[kept] for name, each in table.items()}), kept)

    @property
    def columns(self) -> list[str]:
        """The covariates' names."""
        terms = (name for each in self.expansions.values() for name in each if name)
        shown = (self.variables[name].label for name in self.shown)
        return list(dict.fromkeys([*terms, *map(_numbering, self.levels), *shown]))

    def _columns(self, table: Table) -> dict[str, np.ndarray]:
        """For complete rows. The first call fills the design's own fields."""
        rows, found = len(next(iter(table.values()))), Table()
        values = {name: self.variables[name].decoded(table[name]) for name in self.shown}
        for side in self.sides.values():
            fixed, bars = formulas.split_bars(side)
            for text in (fixed, *(bar.terms for bar in bars)):
                has_intercept, own = formulas.expand(text, values, rows, self.states)
                names = self.expansions.setdefault(text, [*[""] * has_intercept, *own])
                # By position, since a later formulaic may spell a name otherwise.
                found |= dict(zip(filter(None, names), own.values(), strict=True))
            found |= {_numbering(":".join(b.factors)): self._numbers(b, table, rows) for b in bars}
        for name, column in found.items():
            if not np.isfinite(column).all():
                raise InputError(
                    f"the term {name} is not finite in {np.sum(~np.isfinite(column))} rows whose "
                    "covariates are: make those missing, or change the term"
                )
        found |= {self.variables[name].label: table[name] for name in self.shown}
        return {name: found[name] for name in self.columns}

    def _numbers(self, bar: formulas.Bar, table: Table, rows: int) -> np.ndarray:
        """Each row's level of a grouping factor."""
        if not set(bar.factors) <= set(table):
            return np.full(rows, -1.0)
        cells, places = np.unique([table[k] for k in bar.factors], axis=1, return_inverse=True)
        parts = (self.variables[k].texts(each) for k, each in zip(bar.factors, cells, strict=True))
        name, texts = ":".join(bar.factors), [":".join(each) for each in zip(*parts, strict=True)]
        if len(levels := self.levels.setdefault(name, texts)) < 2:
            raise InputError(f"factor {name!r} needs at least two levels, got {levels}")
        return factors.codes_of(texts, levels, f"covariate {name!r}")[places.ravel()]

    def model(self, base: Model, local: bool) -> RegressionModel:
        predictors = tuple(self._predictor(base, *each) for each in self.sides.items())
        return RegressionModel(base, predictors, title_of(base, self.sides), bool(local))

    def _predictor(self, base: Model, target: str, side: str) -> Predictor:
        (fixed, bars), link = formulas.split_bars(side), link_of(base, target)
        terms, turns, groupings = self._terms(fixed), isinstance(link, Turn), []
        if None not in terms.columns and (turns or not terms.names):
            kind = "a direction always has its reference" if turns else "it has no other term"
            raise InputError(f"the formula of {target} must keep its intercept, since {kind}")
        if bars and link.shape:
            raise InputError(f"random effects are for a single parameter, but {target} is a vector")
        for bar in bars:
            name, own = ":".join(bar.factors), self._terms(bar.terms)
            if not own.names:
                raise InputError(f"the random effects of {name} have no terms")
            period = period_of(base.domains[target]) if turns and None in own.columns else None
            place, levels = self.columns.index(_numbering(name)), tuple(self.levels[name])
            groupings.append(Grouping(target, name, place, levels, own, bar.is_correlated, period))
        effects = [name for each in groupings for name in each.effects]
        if len(set(effects)) < len(effects):
            twice = max(effects, key=effects.count)
            raise InputError(f"the formula has the random effect {twice} twice: write (0 + x | g)")
        terms = Terms(terms.names[turns:], terms.columns[turns:])
        binary = tuple(f"{target}[{name}]" for name in terms.names if name in self.indicators)
        return Predictor(link, terms, tuple(groupings), binary)

    def _terms(self, text: str) -> Terms:
        names = self.expansions[text]
        places = tuple(self.columns.index(name) if name else None for name in names)
        return Terms(tuple(name or INTERCEPT for name in names), places)

    def pack(self) -> Tree:
        variables = [
            [each.name, None if each.levels is None else factors.plain(each.levels), each.unit]
            for each in self.variables.values()
        ]
        tables = ("sides", "states", "expansions", "levels")
        return {name: _packed(getattr(self, name)) for name in tables} | {
            "variables": variables,
            "shown": list(self.shown),
            "indicators": self.indicators,
        }

    @classmethod
    def unpack(cls, tree: Tree) -> Self:
        variables = {
            name: Variable(name, levels and factors.hashable(levels), unit)
            for name, levels, unit in tree["variables"]
        }
        tables = {k: _unpacked(tree[k]) for k in ("sides", "states", "expansions", "levels")}
        shown = tuple(tree["shown"])
        return cls(variables=variables, shown=shown, indicators=tree["indicators"], **tables)


def warn_if_far(model: RegressionModel, matrix: np.ndarray) -> None:
    """Over [a, b], 2 arctan can turn by 4 arctan sqrt(b/a) - pi at most."""
    for each in model.turning:
        for name, column in zip(each.terms.names, each.terms.columns, strict=True):
            low, high = np.nanmin(matrix[..., column]), np.nanmax(matrix[..., column])
            near, far = sorted((abs(low), abs(high)))
            if low * high > 0 and near < far < 3 * near:
                reach = np.degrees(4 * np.arctan(np.sqrt(far / near)) - np.pi)
                warn(
                    f"{name} lies far from 0, where the link of a direction is flat: no slope can "
                    f"turn {each.link.target} by over {reach:.2g} degrees. Write center({name})"
                )


def _numbering(factor: str) -> str:
    return f"{factor} (group)"


def _flattened(table: Table) -> tuple[Table, tuple[int, ...]]:
    try:
        arrays = np.broadcast_arrays(*map(np.atleast_1d, table.values()))
    except ValueError:
        shapes = {name: each.shape for name, each in table.items()}
        raise InputError(f"the covariates must have one length, got shapes {shapes}") from None
    return {name: each.ravel() for name, each in zip(table, arrays, strict=True)}, arrays[0].shape


def _complete(table: Table) -> np.ndarray:
    return ~np.logical_or.reduce([np.isnan(each) for each in table.values()])


def _stacked(columns: dict[str, np.ndarray], kept: np.ndarray) -> np.ndarray:
    """Each column stays contiguous, as `Samples` reads them."""
    matrix = np.full((len(columns), len(kept)), np.nan)
    for row, values in zip(matrix, columns.values(), strict=True):
        row[kept] = values
    return matrix.T


def _packed(item: Any) -> Any:
    """JSON's keys are text, and the container reserves one, so a dict becomes its pairs."""
    if isinstance(item, dict):
        return {"pairs": [[key, _packed(value)] for key, value in item.items()]}
    if isinstance(item, list | tuple):
        return [_packed(each) for each in item]
    return item.item() if isinstance(item, np.generic) else item


def _unpacked(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _unpacked(value) for key, value in item["pairs"]}
    return [_unpacked(each) for each in item] if isinstance(item, list) else item
