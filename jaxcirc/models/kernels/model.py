"""A kernel estimate as a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model, spell
from jaxcirc.core.parameters import Parameter
from jaxcirc.distributions.domains import Between
from jaxcirc.distributions.kernel_density import MAX_BANDWIDTH, KernelDensity
from jaxcirc.errors import InputError
from jaxcirc.models.kernels.fit import estimate_kernel
from jaxcirc.models.names import KINDS, setting_of

BANDWIDTH_RULES = ("plugin", "cv")


@dataclass(frozen=True)
class KernelModel(Model):
    bandwidth: float | str
    methods = ("kernel",)

    @property
    def name(self) -> str:
        rule = self.bandwidth if isinstance(self.bandwidth, str) else spell(self.bandwidth)
        return "kde" if rule == "plugin" else f"kde:{rule}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"bandwidth": Parameter(Between(0, MAX_BANDWIDTH), role="tuning", fixable=False)}

    def distribution(self, params: Mapping[str, Any]) -> KernelDensity:
        # A batch pads the shorter samples with NaN.
        xp = jnp if isinstance(params["centres"], jax.Array) else np
        centres, shares = (xp.nan_to_num(params[name]) for name in ("centres", "shares"))
        return KernelDensity(centres, shares, params["bandwidth"])

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_kernel(self.bandwidth, estimator, rows)


def kde(bandwidth: float | str | None = None) -> Model:
    """A kernel density estimate with von Mises kernels.

    The estimate is f(θ) = Σ exp(κ cos(θ - θᵢ)) / (2π n I₀(κ)), summed over the n observations. See
    [Kernel estimates](flexible-models.md#kernel-estimates).

    Args:
        bandwidth: The kernel's concentration κ, up to 1e4, so a larger one smooths less. Or a rule
            that chooses it: "plugin" (the default) minimises an estimate of the mean integrated
            squared error, and "cv" maximises the leave-one-out likelihood.

    Returns:
        A model for `fit`, and for `compare` by cross-validation. Its short name is like "kde:25".

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit(jc.models.kde(25), jc.read_angles("turtles"))
        >>> print(fit.model, fit.params["bandwidth"])
        kde:25 25.0
    """
    if bandwidth is None or (isinstance(bandwidth, str) and bandwidth in BANDWIDTH_RULES):
        return KernelModel(bandwidth or "plugin")
    if not isinstance(bandwidth, Real) or not 0 <= float(bandwidth) <= MAX_BANDWIDTH:
        raise InputError(
            f"bandwidth must be from 0 to {MAX_BANDWIDTH:g}, or one of "
            f"{', '.join(BANDWIDTH_RULES)}, got {bandwidth!r}"
        )
    return KernelModel(float(bandwidth))


KINDS["kde"] = lambda text: kde(setting_of(text))
