"""Which estimator serves which model."""

from typing import Any, cast

import numpy as np
from jax import Array

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import across_devices
from jaxcirc.core.estimate import Estimate, Estimator
from jaxcirc.core.specification import FamilyModel
from jaxcirc.distributions.domains import Params
from jaxcirc.models.circulas.fit import estimate_circula
from jaxcirc.models.circulas.layout import CirculaModel
from jaxcirc.models.circulas.linear import LinearModel
from jaxcirc.models.circulas.linear_fit import estimate_linear
from jaxcirc.models.families.fit import closed_form, estimate_family
from jaxcirc.models.kernels.fit import estimate_kernel
from jaxcirc.models.mixtures.fit import estimate_smooth_mixture
from jaxcirc.models.mixtures.model import BetaMixtureModel, MixtureModel
from jaxcirc.models.polynomials.fit import estimate_bernstein
from jaxcirc.models.polynomials.model import BernsteinModel, KernelModel
from jaxcirc.models.ssb.fit import estimate_beta_mixture


def _estimate_at_once(
    estimator: Estimator, theta: Array, weights: Array, fixed: Params
) -> Estimate:
    match model := estimator.model:
        case KernelModel():
            return estimate_kernel(model, estimator, theta, weights, fixed)
        case LinearModel():
            return estimate_linear(model, estimator, theta, weights, fixed)
    return estimate_family(cast(FamilyModel, model), estimator, theta, weights, fixed)


_by_formula = kernel(static=1)(_estimate_at_once)
_by_search = kernel(static=1, loops=True)(_estimate_at_once)


def estimate_rows(estimator: Estimator, theta: Any, weights: Any, fixed: Any) -> Estimate:
    """Fit each row of `theta`. `fixed` has a value for each row."""
    match model := estimator.model:
        case CirculaModel():
            return estimate_circula(estimate_rows, estimator, theta, weights, fixed)
        case BernsteinModel():
            return estimate_bernstein(model, estimator, np.asarray(theta), weights, fixed)
        case BetaMixtureModel():
            return estimate_beta_mixture(model, estimator, theta, weights, fixed)
        case MixtureModel():
            return estimate_smooth_mixture(model, estimator, theta, weights, fixed)
        case FamilyModel() if closed_form(model.family, estimator, fixed):
            return _by_formula(estimator, theta, weights, fixed)
    return _by_search(estimator, theta, weights, fixed)


def estimate_on_devices(estimator: Estimator, theta: Any, weights: Any, fixed: Any) -> Estimate:
    """`estimate_rows`, with the rows shared among the local devices."""
    if not estimator.model.is_traceable:
        return estimate_rows(estimator, theta, weights, fixed)
    return across_devices(_estimate_share, estimator, None, theta, weights, fixed)


def _estimate_share(estimator: Estimator, shared: None, *rows: Any) -> Estimate:
    return estimate_rows(estimator, *rows)
