"""A nonnegative trigonometric sum as a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Direction, Weights
from jaxcirc.distributions.trigonometric_sum import TrigonometricSum
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.families.model import is_uniform
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.names import KINDS, setting_of
from jaxcirc.models.sums.fit import estimate_sum
from jaxcirc.models.sums.roots import outer_form, polar_form
from jaxcirc.models.sums.sampler import SumNuts

MAX_ORDER = 20


@dataclass(frozen=True)
class SumModel(Model):
    order: int
    can_be_part = False

    @property
    def name(self) -> str:
        return f"nnts:{self.order}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            "power": Parameter(Weights(), (self.order + 1,)),
            "phase": Parameter(Direction(), (self.order,)),
        }

    def least_size(self, fixed: Collection[str]) -> int:
        return 2 * self.order

    def nests(self, other: Specification) -> bool:
        if isinstance(other, SumModel):
            return other.order <= self.order
        return other.name == "cardioid" or is_uniform(other)

    def distribution(self, params: Mapping[str, Any]) -> TrigonometricSum:
        return TrigonometricSum(params["power"], params["phase"], validate_args=False)

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_sum(self.order, estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, SumNuts, start="mle")


def trigonometric_sum(order: int) -> Model:
    """A nonnegative trigonometric sum (NNTS) of a given order (Fernández-Durán, 2004).

    The density is f(θ) = |Σ cₖ exp(ikθ)|² / 2π, summed over k from 0 to the order M. It has 2M free
    parameters, and up to M modes. They are reported as `power`, which holds each |cₖ|², and
    `phase`. See [Trigonometric sums](flexible-models.md#nonnegative-trigonometric-sums).

    Args:
        order: The highest harmonic M, from 1 to 20.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is like "nnts:2".

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit(jc.models.trigonometric_sum(2), jc.read_angles("turtles"))
        >>> print(fit.n_params, f"{fit.loglik:.3f}")
        4 -107.970
    """
    return SumModel(require_count(order, "order", 1, MAX_ORDER))


def _parse(text: str) -> Model:
    if (order := setting_of(text)) is None:
        raise InputError(
            "nnts needs its order, as in nnts:2, or in `compare` a range like nnts:1-5"
        )
    return trigonometric_sum(order)


@recognise.register
def _recognise(dist: TrigonometricSum) -> Member:
    if dist.batch_shape or (order := dist.phase.shape[-1]) > MAX_ORDER:
        return None, {}
    # A study compares estimates with these, so they must be in the form that a fit reports.
    found = polar_form(outer_form(dist.coefficients))
    return SumModel(order), {name: np.asarray(value) for name, value in found.items()}


KINDS["nnts"] = _parse
