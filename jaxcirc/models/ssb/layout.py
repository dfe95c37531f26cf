"""The parameters of a mixture of SSBs."""

from collections.abc import Collection
from dataclasses import dataclass

from jaxcirc.core.parameters import Parameter
from jaxcirc.distributions.domains import Between
from jaxcirc.models.mixtures.layout import MixtureLayout

DEFAULT_SHAPE = 50


@dataclass(frozen=True)
class BetaLayout(MixtureLayout):
    common_origin: bool = False
    max_shape: int = DEFAULT_SHAPE
    real_shapes: bool = False
    is_costly = True

    @property
    def name(self) -> str:
        limit = f"+max{self.max_shape}" * (self.max_shape != DEFAULT_SHAPE)
        return super().name + "+common" * self.common_origin + "+real" * self.real_shapes + limit

    @property
    def parameters(self) -> dict[str, Parameter]:
        each = super().parameters
        origin = each["origin"]._replace(
            role="rough", shape=() if self.common_origin else (self.k,)
        )
        shape = each["alpha"]._replace(
            domain=Between(1.0, self.max_shape), role="rough", fixable=False
        )
        return each | {"origin": origin, "alpha": shape, "beta": shape}

    def least_size(self, fixed: Collection[str]) -> int:
        return super().least_size(fixed) - (self.k - 1) * (self.common_origin and not fixed)

    def origins(self, fixed: Collection[str]) -> str:
        return "fixed" if fixed else "common" if self.common_origin else "free"
