"""`regress`: check the user's arguments, and fit."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from jaxcirc.angles.units import UnitsLike
from jaxcirc.api.arguments import read_fixed
from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import Estimator, Status
from jaxcirc.core.model import Model
from jaxcirc.core.search import Solver
from jaxcirc.core.task import Task
from jaxcirc.data.covariates import observed_rows, with_covariates
from jaxcirc.data.door import from_table, to_samples
from jaxcirc.data.inputs import as_angles, as_numbers, as_samples, require_one_index
from jaxcirc.data.labelled import is_dataset
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.errors import InputError
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.models.regressions.cartesian import Cartesian
from jaxcirc.models.regressions.design import Design, named_columns
from jaxcirc.models.regressions.fit import COLLINEAR
from jaxcirc.models.regressions.formula_design import FormulaDesign, names_in, warn_if_far
from jaxcirc.models.regressions.formulas import read_sides
from jaxcirc.models.regressions.model import RegressionModel, base_for, from_columns
from jaxcirc.models.regressions.traced import traced_columns, traced_matrix
from jaxcirc.models.regressions.variables import Columns, source_of
from jaxcirc.reading.frames import as_pandas, names_of
from jaxcirc.reading.observations import Observations, Selection, key_of
from jaxcirc.results.regression import MixedRegression, Regression


@waiting("fitting")
def regress(
    theta: Any,
    covariates: Any,
    model: ModelLike = "vonmises",
    weights: Any = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    *,
    formula: str | Mapping[str, str] | None = None,
    by: Any = None,
    fixed: Mapping[str, Any] | None = None,
    axial: bool = False,
    mean: Any = None,
    concentration: Any = (),
    circular: Any = (),
    local: bool = False,
) -> Any:
    """Regress an angle on covariates, by maximum likelihood. See [Regression](regression.md).

    A direction is a reference plus 2 arctan of its terms (Fisher and Lee, 1992). Another parameter
    has the log or logit link that its range calls for. A row that lacks its angle or a covariate is
    left out, and counted in `n_missing`.

    Args:
        theta: The name of the column of angles, or of two columns for a circula. It may also be
            angles of shape (..., n), or what `read_angles` gave.
        covariates: A pandas or Polars frame, a dict of arrays like `theta`, or an array of shape
            (n,) or (..., n, p), whose columns are named x1, x2 and so on. If `theta` is a name, it
            may also be a file or a bundled data set.
        model: Any smooth family, your own too, or a mixture or a circula of those.
        weights: How many times each row was seen, or the name of that column.
        units: Those of the angles, as in `fit`.
        formula: The terms of each parameter, as in {"mu": "x + site", "kappa": "site"}. The
            others stay constant. A lone string describes the direction.
        by: The columns, or a `pandas.Grouper`, whose groups each get their own regression.
        fixed: Parameters or coefficients to hold, by name, as in {"mu[x]": 0.5}.
        axial: Whether opposite directions are the same.
        mean: Without a formula, the covariates of the direction. By default all.
        concentration: Without a formula, those of the log concentration of a von Mises.
        circular: Without a formula, those that are angles, in `units` or in a unit that they
            carry. Each enters by its cosine and its sine.
        local: Whether to take the maximum that is reached from slopes of 0, and not the best.

    Returns:
        A `Regression`. With random effects, as in "x + (1 | animal)", it is a `MixedRegression`,
        which its `posterior` fits.

    Example:
        >>> import jaxcirc as jc
        >>> snails = jc.datasets.load("periwinkles")
        >>> fit = jc.regress("direction", snails, units="degrees", formula="center(distance)")
        >>> print(round(fit.params["mu"]), round(fit.params["mu[center(distance)]"], 4))
        97 -0.0065
    """
    if is_dataset(covariates) and len(covariates.sizes) > 1:
        raise InputError(
            "covariates must be a table, got a Dataset: pass `dataset.to_dataframe().reset_index()`"
        )
    theta, covariates, weights = map(as_pandas, (theta, covariates, weights))
    if isinstance(covariates, Mapping):
        covariates = {name: as_pandas(covariates[name]) for name in covariates}
    if formula is None:
        if fixed is not None:
            raise InputError("fixed needs a formula")
        sides, space = dict[str, str](), CIRCLE
    elif mean is not None or len(concentration) or len(circular):
        raise InputError("a formula takes the place of mean, concentration and circular")
    else:
        base, sides = read_formula(model, formula, _names(theta) or getattr(theta, "columns", ()))
        space = base.space
        if both := [name for name in columns_of(sides) if name in _names(theta)[:1]]:
            raise InputError(f"{both[0]!r} holds the angles, so it cannot be a covariate too")
    samples, columns, rows = _read(theta, covariates, weights, units, axial, by, space, sides)
    observed = observed_rows(samples, rows)
    design: Design | FormulaDesign
    if sides:
        design, matrix = FormulaDesign.learn(sides, columns, observed)
        warn_if_far(regression := design.model(base, local), matrix)
    else:
        design = Design.of(columns, samples.units, mean, concentration, circular)
        design, columns = design.with_levels(columns, observed)
        regression, matrix = design.model(model, local), design.matrix(columns)
    samples = with_covariates(samples, rows, matrix, design.columns, regression.space)
    held = read_fixed(regression, fixed, samples)
    task = Task(Estimator(regression, "mle", Solver()), samples, held, np.dtype(float))
    if regression.groupings:
        return MixedRegression(task, design)
    fit = task.run()
    if not samples.shape and fit.status == Status.TOO_FEW_DATA:
        raise InputError(
            f"the model has {fit.n_params} parameters, and needs more observations than that, "
            f"got {fit.n:g}"
        )
    if not samples.shape and fit.extras[COLLINEAR]:
        raise InputError(_collinear(regression, samples))
    return Regression(task, fit, design)._announced()


def read_formula(model: Any, formula: Any, angles: Any) -> tuple[Model, dict[str, str]]:
    """Terms that name no parameter, or name the column of angles, describe the direction."""
    base, sides = as_model(model), dict[str, str]()
    directions = [name for name, domain in base.domains.items() if domain.is_direction][:1]
    for name, terms in read_sides(formula).items():
        targets: list[Any] = [name]
        if name is None or (name in list(angles)[:1] and name not in base.domains):
            targets = list(Cartesian.parameters) if base.name == Cartesian.name else directions
        if not targets or sides.keys() & {*targets}:
            raise InputError(
                f"formula must name each parameter of {base.name} once, got {formula!r}"
            )
        sides |= dict.fromkeys(targets, terms)
    return base_for(base, list(sides)), sides


def traced_regression(model: Model, covariates: Any) -> tuple[RegressionModel, Array]:
    """For `mle`: the model, and its covariates with shape (..., n, terms)."""
    columns = traced_columns(covariates)
    regression = from_columns(
        base_for(model, list(columns)), {k: list(v) for k, v in columns.items()}
    )
    return regression, traced_matrix(regression, covariates)


def columns_of(sides: Mapping[Any, str]) -> list[str]:
    """Those of a table that some formulas read."""
    return list(dict.fromkeys(source_of(name) for names in names_in(sides) for name in names))


def _names(theta: Any) -> list[str]:
    """The columns that `theta` names, if it does."""
    names = list(theta) if isinstance(theta, list | tuple) else [theta]
    return names if 0 < len(names) < 3 and all(isinstance(each, str) for each in names) else []


def _read(
    theta: Any,
    covariates: Any,
    weights: Any,
    units: Any,
    axial: bool,
    by: Any,
    space: Space,
    sides: Mapping[str, str],
) -> tuple[Samples, Columns, list[Any] | None]:
    """The angles, the covariates, and for groups the places of each one's rows among those."""
    from jaxcirc.reading.api import as_names, read

    names, linear = _names(theta), not all(space.angular)
    if isinstance(covariates, str | os.PathLike):
        if not names or not sides:
            raise InputError("to read a file, regress needs a formula and the name of the angles")
        chosen = Selection(covariates, names, units, as_names(by), weights, axial=axial)
        theta = read(replace(chosen, linear=linear, covariates=columns_of(sides)))
        columns, names, weights, units, axial = theta._covariates, [], None, None, False
    elif covariates is None and isinstance(theta, Observations) and theta._covariates:
        columns = theta._covariates
    else:
        columns = named_columns(covariates)
    if names:
        import pandas as pd

        table = covariates if isinstance(covariates, pd.DataFrame) else pd.DataFrame(columns)
        if np.ndim(weights):
            require_one_index(table.iloc[:, 0], weights)
            table, weights = table.assign(**{"(weights)": np.asarray(weights)}), "(weights)"
        theta = from_table(table, weights, units, axial, names, by, linear)
        if not sides:  # Then every other column is a covariate.
            taken = [*names, *map(key_of, as_names(by)), weights]
            columns = {name: each for name, each in columns.items() if name not in taken}
        weights, units, axial = None, None, False
    elif by is not None and not isinstance(covariates, str | os.PathLike):
        raise InputError(
            "by needs theta to be the name of a column: or else give it to read_angles"
        )
    if isinstance(theta, Observations):
        if theta._index is not None and len(theta._index) == len(next(iter(columns.values()), ())):
            require_one_index(theta._index.to_series(), *columns.values())
        samples = to_samples(theta, weights, units, axial, space=space)
        return samples, columns, theta._rows if samples.shape else None
    if isinstance(weights, str) and weights in columns:
        weights = columns[weights]
    require_one_index(theta, weights, *columns.values())
    if space.event_shape:
        return to_samples(theta, weights, units, axial, space=space), columns, None
    angles, scale = as_angles(theta, units, axial)
    samples = as_samples(as_numbers(angles, "theta", scale), weights, scale)
    return replace(samples, columns=names_of(theta)), columns, None


def _collinear(model: RegressionModel, samples: Samples) -> str:
    """Name the term that the earlier ones come nearest to spanning."""
    covariates, worst = next(iter(samples))[0][:, len(model.space.angular) :], []
    for each in model.predictors:
        terms = zip(each.terms.names, each.terms.columns, strict=True)
        places = {name: i for name, i in terms if i is not None}
        constant = each in model.turning or None in each.terms.columns
        design = np.c_[np.ones((len(covariates), int(constant))), covariates[:, [*places.values()]]]
        left = np.abs(np.diag(np.linalg.qr(design, "r"))) / (
            np.linalg.norm(design, axis=0) + 1e-300
        )
        worst += [
            (max(size, 1e-9), i, k)
            for i, (k, size) in enumerate(zip(places, left[constant:], strict=False))
        ]
    return f"the term {min(worst)[2]} is constant, or is collinear with the terms before it"
