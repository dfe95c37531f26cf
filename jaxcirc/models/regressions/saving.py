"""A regression's model and design in a saved file. Opening one evaluates no formula."""

from typing import Any

import numpy as np

from jaxcirc.data.samples import Samples
from jaxcirc.models.regressions.cartesian import Cartesian
from jaxcirc.models.regressions.design import Design
from jaxcirc.models.regressions.formula_design import FormulaDesign
from jaxcirc.models.regressions.model import RegressionModel
from jaxcirc.models.regressions.predictions import values_at
from jaxcirc.models.saved import pack_model, unpack_model

Tree = dict[str, Any]


def pack(
    model: RegressionModel, design: Design | FormulaDesign, samples: Samples, params: dict[str, Any]
) -> Tree:
    """`params` has a row for each sample of the flattened batch."""
    tree = {"local": model.local, "design": design.pack()}
    if isinstance(design, Design) or isinstance(model.base, Cartesian):
        return tree | {"model": model.base.name, "is_cartesian": isinstance(model.base, Cartesian)}
    # A user's model is known again by its density at some values, which any one row supplies.
    rows = next((rows for rows, _ in samples if len(rows)), np.zeros((1, len(samples.variables))))
    covariates = rows[0, len(model.space.angular) :]
    values = {} if model.why_undefined else values_at(model, params, covariates)
    return tree | pack_model(model.base, samples, values)


def unpack(tree: Tree) -> tuple[RegressionModel, Design | FormulaDesign]:
    if "sides" not in tree["design"]:
        plain = Design.unpack(tree["design"])
        return plain.model(tree["model"], tree["local"]), plain
    design = FormulaDesign.unpack(tree["design"])
    base = Cartesian() if tree.get("is_cartesian") else unpack_model(tree)
    return design.model(base, tree["local"]), design
