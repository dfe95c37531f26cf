"""A Bernstein polynomial as a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.distributions.bernstein import MAX_ORDER, Bernstein
from jaxcirc.distributions.domains import Between, Direction, Weights
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.names import KINDS, setting_of
from jaxcirc.models.polynomials.fit import estimate_bernstein

ORDER_RULES = ("sqrt", "tests", "bic")


@dataclass(frozen=True)
class BernsteinModel(Model):
    order: int | str
    methods = ("empirical", "mle")
    is_traceable = False
    is_costly = True

    @property
    def name(self) -> str:
        return "bernstein" if self.order == "sqrt" else f"bernstein:{self.order}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            "origin": Parameter(Direction(), role="tuning"),
            "order": Parameter(Between(1, MAX_ORDER), role="tuning", fixable=False),
            "weights": Parameter(Weights(), role="tuning", fixable=False),
        }

    def least_size(self, fixed: Collection[str]) -> int:
        return self.order if isinstance(self.order, int) else 1

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {"weights": int(np.nanmax(params["order"], initial=1))}

    def distribution(self, params: Mapping[str, Any]) -> Bernstein:
        return Bernstein(params["origin"], params["weights"], validate_args=False)

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_bernstein(self.order, estimator, rows)


def bernstein(order: int | str | None = None) -> Model:
    """A Bernstein polynomial. `order` is a number up to 1000, or a rule for choosing it.

    The rules are "sqrt" (the default: the root of n, rounded up), "tests" (raised from there until
    Kuiper's and Watson's tests accept at 10%) and "bic".
    """
    if isinstance(order, str) and order not in ORDER_RULES:
        raise InputError(
            f"order must be a number or one of {', '.join(ORDER_RULES)}, got {order!r}"
        )
    if order is None or isinstance(order, str):
        return BernsteinModel(order or "sqrt")
    return BernsteinModel(require_count(order, "order", 1, MAX_ORDER))


@recognise.register
def _recognise(dist: Bernstein) -> Member:
    return bernstein(int(np.isfinite(dist.weights).sum())), {}


KINDS["bernstein"] = lambda text: bernstein(setting_of(text))
