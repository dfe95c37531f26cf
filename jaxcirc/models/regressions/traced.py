"""The covariates that `mle` takes, which may be traced."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError
from jaxcirc.models.regressions.layout import RegressionLayout


def traced_columns(covariates: Any) -> dict[str, dict[str, Array]]:
    """Each parameter's terms by name."""
    if not isinstance(covariates, Mapping) or not covariates:
        raise InputError(
            "covariates must map each parameter to its terms, as in {'mu': x}, got "
            f"{type(covariates).__name__}"
        )
    found = {}
    for target, terms in covariates.items():
        try:
            if hasattr(terms, "keys") and not hasattr(terms, "name"):
                own = {str(name): jnp.atleast_1d(as_parameter(terms[name])) for name in terms}
            else:
                matrix = jnp.asarray(as_parameter(terms))
                columns = [matrix.ravel()] if matrix.ndim < 2 else jnp.unstack(matrix, axis=-1)
                own = {f"x{i}": each for i, each in enumerate(columns, 1)}
        except TypeError:
            raise InputError(
                f"the covariates of {target} must be numbers: code any factor"
            ) from None
        if not own:
            raise InputError(f"covariates give {target} no terms")
        found[target] = own
    return found


def traced_matrix(model: RegressionLayout, covariates: Any) -> Array:
    """Shape (..., n, terms), in the model's order."""
    given = traced_columns(covariates)
    wanted = {
        each.link.target: [
            k for k, i in zip(each.terms.names, each.terms.columns, strict=True) if i is not None
        ]
        for each in model.predictors
    }
    if {k: {*v} for k, v in given.items()} != {k: {*v} for k, v in wanted.items()}:
        got = {target: list(terms) for target, terms in given.items()}
        raise InputError(f"covariates must have the terms that were fitted, {wanted}, got {got}")
    columns = [given[target][name] for target, names in wanted.items() for name in names]
    try:
        return jnp.stack(jnp.broadcast_arrays(*columns), axis=-1) * 1.0
    except ValueError:
        shapes = [each.shape for each in columns]
        raise InputError(f"the covariates must have one length, got shapes {shapes}") from None
