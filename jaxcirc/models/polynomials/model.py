"""A Bernstein polynomial as a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jax import Array

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.outputs import to_parameters
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request
from jaxcirc.distributions.bernstein import MAX_ORDER, Bernstein
from jaxcirc.distributions.domains import Between, Direction, Params, Weights
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.names import KINDS, setting_of
from jaxcirc.models.polynomials.fit import REACH, estimate_bernstein
from jaxcirc.models.polynomials.sampler import sample_weights


@dataclass(frozen=True)
class BernsteinModel(Model):
    order: int | str
    methods = ("empirical", "mle")
    is_costly = True

    @property
    def name(self) -> str:
        return "bernstein" if self.order == "sqrt" else f"bernstein:{self.order}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            "origin": Parameter(Direction(), role="tuning"),
            "order": Parameter(Between(1, MAX_ORDER), role="choice", fixable=False),
            "weights": Parameter(Weights(), role="rough", fixable=False),
        }

    @property
    def grows_with_data(self) -> bool:
        return isinstance(self.order, str)

    def least_size(self, fixed: Collection[str]) -> int:
        return self.order if isinstance(self.order, int) else 1

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {"weights": int(np.nanmax(params["order"], initial=1))}

    def output_counts(self) -> dict[str, int]:
        if isinstance(self.order, str):
            return super().output_counts()  # It refuses.
        return {"origin": 2, "weights": self.order}

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        weights = Parameter(Weights(), outputs["weights"].shape[-1:])
        return to_parameters({"origin": Parameter(Direction()), "weights": weights}, outputs)

    def distribution(self, params: Mapping[str, Any]) -> Bernstein:
        return Bernstein(params["origin"], params["weights"], validate_args=False)

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_bernstein(self.order, estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return sample_weights(self, request)


def bernstein(order: int | str | None = None) -> Model:
    """A circular Bernstein polynomial density (Carnicero, Wiper and Ausín, 2010).

    The density of order k is f(θ) = Σ wⱼ Beta(x; j, k - j + 1) / 2π, where x is the share of a turn
    from an origin to θ. See [Bernstein polynomials](flexible-models.md#bernstein-polynomials).

    Args:
        order: A number up to 1000, or a rule that chooses one. "sqrt" (the default) is the square
            root of the sample size, rounded up. "tests" raises that until Kuiper's and Watson's
            tests accept the fit at the 10% level. "bic" takes the order of least BIC.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is like "bernstein:12".

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit(jc.models.bernstein(6), jc.read_angles("turtles"))
        >>> fit.params["weights"].shape
        (6,)
    """
    if isinstance(order, str) and order not in REACH:
        raise InputError(f"order must be a number or one of {', '.join(REACH)}, got {order!r}")
    if order is None or isinstance(order, str):
        return BernsteinModel(order or "sqrt")
    return BernsteinModel(require_count(order, "order", 1, MAX_ORDER))


@recognise.register
def _recognise(dist: Bernstein) -> Member:
    return bernstein(int(np.isfinite(dist.weights).sum())), {}


KINDS["bernstein"] = lambda text: bernstein(setting_of(text))
