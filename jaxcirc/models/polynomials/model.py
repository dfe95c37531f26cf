"""Bernstein polynomials and kernel estimates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.core.specification import Model, spell
from jaxcirc.distributions.bernstein import MAX_ORDER, Bernstein
from jaxcirc.distributions.domains import Between, Direction, Domain, Weights
from jaxcirc.distributions.kernel_density import MAX_BANDWIDTH, KernelDensity
from jaxcirc.errors import InputError, require_count

ORDER_RULES = ("sqrt", "tests", "bic")
BANDWIDTH_RULES = ("plugin", "cv")


@dataclass(frozen=True)
class BernsteinModel(Model):
    order: int | str

    @property
    def name(self) -> str:
        return "bernstein" if self.order == "sqrt" else f"bernstein:{self.order}"

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"origin": Direction(), "order": Between(1, MAX_ORDER), "weights": Weights()}

    @property
    def methods(self) -> tuple[str, ...]:
        return "empirical", "mle"

    @property
    def fixable(self) -> Collection[str]:
        return ("origin",)

    @property
    def is_traceable(self) -> bool:
        return False

    @property
    def is_costly(self) -> bool:
        return True

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def has_intervals(self) -> bool:
        return False

    def least_size(self, fixed: Collection[str]) -> int:
        return self.order if isinstance(self.order, int) else 1

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {"weights": int(np.nanmax(params["order"], initial=1))}

    def distribution(self, params: Mapping[str, Any]) -> Bernstein:
        return Bernstein(params["origin"], params["weights"], validate_args=False)


@dataclass(frozen=True)
class KernelModel(Model):
    bandwidth: float | str

    @property
    def name(self) -> str:
        rule = self.bandwidth if isinstance(self.bandwidth, str) else spell(self.bandwidth)
        return "kde" if rule == "plugin" else f"kde:{rule}"

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"bandwidth": Between(0, MAX_BANDWIDTH)}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("kernel",)

    @property
    def fixable(self) -> Collection[str]:
        return ()

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def has_intervals(self) -> bool:
        return False

    def distribution(self, params: Mapping[str, Any]) -> KernelDensity:
        # A batch pads the shorter samples with NaN.
        xp = jnp if isinstance(params["centres"], jax.Array) else np
        centres, shares = (xp.nan_to_num(params[name]) for name in ("centres", "shares"))
        return KernelDensity(centres, shares, params["bandwidth"])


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


def kde(bandwidth: float | str | None = None) -> Model:
    """A von Mises kernel estimate.

    `bandwidth` is the kernel's concentration, up to 1e4, so a larger one smooths less. Or it is a
    rule: "plugin" (the default), or "cv" for the best leave-one-out likelihood.
    """
    if bandwidth is None or (isinstance(bandwidth, str) and bandwidth in BANDWIDTH_RULES):
        return KernelModel(bandwidth or "plugin")
    if not isinstance(bandwidth, Real) or not 0 <= float(bandwidth) <= MAX_BANDWIDTH:
        raise InputError(
            f"bandwidth must be from 0 to {MAX_BANDWIDTH:g}, or one of "
            f"{', '.join(BANDWIDTH_RULES)}, got {bandwidth!r}"
        )
    return KernelModel(float(bandwidth))
