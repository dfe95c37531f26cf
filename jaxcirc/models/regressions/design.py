"""The design of a regression without a formula: each covariate is a term."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from jaxcirc.angles.carried import read_carried, refuse_unnamed_axis
from jaxcirc.angles.quantities import Unit, split_unit
from jaxcirc.angles.units import Units
from jaxcirc.data.inputs import as_numbers
from jaxcirc.errors import InputError, require, warn
from jaxcirc.models.regressions import factors
from jaxcirc.models.regressions.model import RegressionModel, classical
from jaxcirc.models.regressions.variables import Columns, unit_of
from jaxcirc.reading.frames import as_pandas


def named_columns(covariates: Any) -> Columns:
    """A table, a dict or a named Series as it is. An array's columns are x1, x2 and so on."""
    covariates = as_pandas(covariates)
    if isinstance(covariates, Mapping):
        return {name: covariates[name] for name in covariates}
    if hasattr(covariates, "columns"):
        return {name: covariates[name] for name in covariates.columns}
    if getattr(covariates, "name", None) is not None:
        return {covariates.name: covariates}
    if factors.is_factor(covariates):
        return {"x1": covariates}
    if not split_unit(covariates)[1]:
        covariates = as_numbers(covariates, "covariates")
    if covariates.ndim < 2:
        return {"x1": covariates}
    return {f"x{i + 1}": covariates[..., i] for i in range(covariates.shape[-1])}


@dataclass(frozen=True)
class Design:
    mean: tuple[Any, ...]
    concentration: tuple[Any, ...]
    circular: tuple[Any, ...]
    units: Units
    carried: Mapping[Any, Unit | None] = field(default_factory=dict)
    """The unit that each covariate carried when it was fitted."""
    levels: Mapping[Any, tuple[Any, ...]] = field(default_factory=dict)
    """Those of each factor. The first is the baseline."""

    @classmethod
    def of(cls, columns: Columns, units: Units, *chosen: Any) -> Self:
        """`chosen` names the mean's, the concentration's and the circular covariates."""
        mean, concentration, circular = (
            tuple(each) if isinstance(each, list | tuple) else (each,)
            for each in (list(columns) if chosen[0] is None else chosen[0], *chosen[1:])
        )
        for name in (*mean, *concentration, *circular):
            if name not in columns:
                raise InputError(f"there is no covariate {name!r}; there are {list(columns)}")
        carried = {name: unit_of(columns[name]) for name in (*mean, *concentration)}
        design = cls(mean, concentration, circular, Units(units.name, units.period), carried)
        for name, unit in carried.items():
            if name in circular and not _is_cyclic(unit):
                design._check_period(name, design._numbers(name, columns[name], design.units))
        return design

    def pack(self) -> dict[str, Any]:
        covariates = [
            {
                "name": factors.plain(name),
                "unit": unit and list(unit),
                "levels": [factors.plain(each) for each in self.levels.get(name, ())],
            }
            for name, unit in self.carried.items()
        ]
        lists = {
            key: factors.plain(getattr(self, key)) for key in ("mean", "concentration", "circular")
        }
        return lists | {"units": asdict(self.units), "covariates": covariates}

    @classmethod
    def unpack(cls, tree: dict[str, Any]) -> Self:
        named = {factors.hashable(each["name"]): each for each in tree["covariates"]}
        mean, spread, circular = (
            factors.hashable(tree[k]) for k in ("mean", "concentration", "circular")
        )
        carried = {name: each["unit"] and Unit(*each["unit"]) for name, each in named.items()}
        levels = {
            name: factors.hashable(each["levels"]) for name, each in named.items() if each["levels"]
        }
        return cls(mean, spread, circular, Units(**tree["units"]), carried, levels)

    def with_levels(self, columns: Columns, observed: np.ndarray) -> tuple[Self, Columns]:
        """Find the levels that the complete rows have. The columns come back with only those."""
        names = [
            k for k in self.carried if factors.is_factor(columns[k]) and k not in self.circular
        ]
        if not names:
            return self, columns
        for name in self.carried:
            column = columns[name]
            gaps = column.isna() if name in names else np.isnan(self._terms_of(name, column)[0])
            if np.shape(gaps) == observed.shape[-1:]:
                observed = observed & ~np.asarray(gaps)
        kept = np.any(observed, axis=tuple(range(observed.ndim - 1)))
        trimmed = {name: factors.keep_rows(columns[name], kept) for name in names}
        levels = {name: tuple(each.categories.tolist()) for name, each in trimmed.items()}
        for name, each in levels.items():
            if len(each) < 2:
                raise InputError(f"factor {name!r} needs at least two levels, got {list(each)}")
        return replace(self, levels=levels), {**columns, **trimmed}

    def terms(self, names: tuple[Any, ...]) -> list[str]:
        def terms_of(name: Any) -> list[str]:
            if name in self.levels:
                return [f"{name}={level}" for level in self.levels[name][1:]]
            return [f"cos({name})", f"sin({name})"] if name in self.circular else [str(name)]

        return [term for name in names for term in terms_of(name)]

    @property
    def columns(self) -> list[str]:
        return self.terms((*self.mean, *self.concentration))

    def model(self, family: Any, local: bool) -> RegressionModel:
        return classical(family, self.terms(self.mean), self.terms(self.concentration), local)

    def matrix(self, columns: Columns) -> np.ndarray:
        """Shape (..., n, terms): the mean's, then the concentration's."""
        found = []
        for name in (*self.mean, *self.concentration):
            if name not in columns:
                raise InputError(f"covariates must include {name!r}, got {list(columns)}")
            found += self._terms_of(name, columns[name])
        if not found:
            raise InputError("regress needs at least one covariate: without any, use fit")
        try:
            return np.stack(np.broadcast_arrays(*found), axis=-1)
        except ValueError:
            raise InputError(
                f"the covariates must have one length, got shapes {[a.shape for a in found]}"
            ) from None

    def _terms_of(self, name: Any, column: Any) -> list[np.ndarray]:
        label, unit, fitted = f"covariate {name!r}", unit_of(column), self.carried[name]
        refuse_unnamed_axis(column, label)
        if name in self.levels:
            return factors.indicators(column, self.levels[name], label)
        if name not in self.circular:
            if unit and fitted and unit.label != fitted.label:
                raise InputError(f"{label} was fitted in {fitted.label}, got it in {unit.label}")
            return [self._numbers(name, column, None)]
        units = self.units
        if _is_cyclic(unit):
            # Days do not say whether they are of a week or of a year.
            days = unit and unit.kind == "time" and unit.size > 2 and units.is_time
            column, units = read_carried(column, units if days else None, False, label)
        elif fitted and _is_cyclic(fitted):
            raise InputError(f"{label} was fitted in {fitted.label}, so it must carry a unit")
        radians = units.to_radians(self._numbers(name, column, units))
        return [np.cos(radians), np.sin(radians)]

    def _numbers(self, name: Any, column: Any, units: Units | None) -> np.ndarray:
        label = f"covariate {name!r}"
        values = np.asarray(as_numbers(column, label, units), float)
        require(~np.isinf(values), values, label, "finite or NaN")
        if np.isnan(values).all():
            raise InputError(f"{label} has no values: all are missing")
        return values

    def _check_period(self, name: Any, values: np.ndarray) -> None:
        """Hours or months would pass for a narrow arc of degrees, or for several turns."""
        units, largest = self.units, np.nanmax(np.abs(values))
        problem = (
            f"circular covariate {name!r} runs to {largest:g}, which does not look like "
            f"{units.label}, the units of theta. Convert it to those, or pass its cosine and sine"
        )
        turns = units.name in ("radians", "turns") and largest > 1.5 * units.period
        if (units.period >= 180 and largest <= 24) or (turns and not (values % 1 > 0).any()):
            raise InputError(problem)
        if largest > 2 * units.period:
            warn(problem)


def _is_cyclic(unit: Unit | None) -> bool:
    return unit is not None and unit.kind in ("angle", "time")
