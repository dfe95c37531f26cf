"""From the user's covariates to the columns of a design."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.batching.inputs import as_numbers
from jaxcirc.errors import InputError, require


def named_columns(covariates: Any) -> Mapping[Any, Any]:
    """A table, a dict or a named Series as it is. An array's columns are x1, x2 and so on."""
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        return {name: covariates[name] for name in covariates}
    if getattr(covariates, "name", None) is not None:
        return {covariates.name: covariates}
    array = as_numbers(covariates, "covariates")
    columns = [array] if array.ndim < 2 else np.moveaxis(array, -1, 0)
    return {f"x{i}": column for i, column in enumerate(columns, 1)}


@dataclass(frozen=True)
class Design:
    mean: tuple[Any, ...]
    concentration: tuple[Any, ...]
    circular: tuple[Any, ...]
    units: Units

    @classmethod
    def of(cls, columns: Mapping[Any, Any], units: Units, *chosen: Any) -> Self:
        """`chosen` names the mean's, the concentration's and the circular covariates."""
        mean, concentration, circular = (
            tuple(each) if isinstance(each, list | tuple) else (each,)
            for each in (list(columns) if chosen[0] is None else chosen[0], *chosen[1:])
        )
        for name in (*mean, *concentration, *circular):
            if name not in columns:
                raise InputError(f"there is no covariate {name!r}; there are {list(columns)}")
        return cls(mean, concentration, circular, Units(units.name, units.period))

    def terms(self, names: tuple[Any, ...]) -> list[str]:
        return [
            term
            for name in names
            for term in ([f"cos({name})", f"sin({name})"] if name in self.circular else [str(name)])
        ]

    def matrix(self, columns: Mapping[Any, Any]) -> np.ndarray:
        """Shape (..., n, terms): the mean's, then the concentration's."""
        found = []
        for name in (*self.mean, *self.concentration):
            if name not in columns:
                raise InputError(f"covariates must include {name!r}, got {list(columns)}")
            label, units = f"covariate {name!r}", self.units if name in self.circular else None
            values = np.asarray(as_numbers(columns[name], label, units), float)
            require(~np.isinf(values), values, label, "finite or NaN")
            if np.isnan(values).all():
                raise InputError(f"{label} has no values: all are missing")
            found += (
                [f(self.units.to_radians(values)) for f in (np.cos, np.sin)] if units else [values]
            )
        if not found:
            raise InputError("regress needs at least one covariate: without any, use fit")
        try:
            return np.stack(np.broadcast_arrays(*found), axis=-1)
        except ValueError:
            raise InputError(
                f"the covariates must have one length, got shapes {[a.shape for a in found]}"
            ) from None
