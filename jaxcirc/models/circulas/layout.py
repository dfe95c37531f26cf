"""The parameters and the distribution of a circula, from those of its three parts."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.specification import Specification
from jaxcirc.data.spaces import CIRCLE, CYLINDER, LINE, TORUS, Space
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.circula import Circula
from jaxcirc.distributions.domains import Direction, Params, Sign
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.linear import LinearModel
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.mixtures.model import MixtureModel

PARTS = ("first", "second", "binding")
Value = TypeVar("Value")


def prefixed(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    return {f"{part}_{name}": value for name, value in values.items()}


def of_part(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """The inverse of `prefixed`."""
    start = f"{part}_"
    return {k.removeprefix(start): value for k, value in values.items() if k.startswith(start)}


@dataclass(frozen=True)
class CirculaLayout(Model):
    first: Model
    second: Model
    binding: Model
    q: int | None = None
    zero_mean: bool = False
    moments: tuple[str, ...] = ()
    """The parts that the two-step estimator fits by moments."""

    def __post_init__(self) -> None:
        for part, model in self.parts.items():
            if not model.methods or model.space not in (CIRCLE, *[LINE] * (part == "second")):
                hint = ": a linear variable goes second" * (model.space == LINE)
                raise InputError(f"{part} must be a model of one angle, got {model.name}{hint}")
            if part in self.moments and "moments" not in model.methods:
                raise InputError(f"{part} cannot be fitted by moments, since it is {model.name}")
        has_mean = isinstance(self.binding, FamilyModel) and "mu" in self.binding.domains
        if self.zero_mean and not has_mean:
            raise InputError(f"zero_mean needs a binding family with a mu, got {self.binding.name}")

    @property
    def parts(self) -> dict[str, Model]:
        return {part: getattr(self, part) for part in PARTS}

    @property
    def name(self) -> str:
        settings = [model.name for model in self.parts.values()]
        settings += [f"q={self.q}"] * (self.q is not None) + ["zero_mean"] * self.zero_mean
        settings += [f"moments={'+'.join(self.moments)}"] * bool(self.moments)
        return f"circula({','.join(settings)})"

    @property
    def space(self) -> Space:
        if not isinstance(self.second, LinearModel):
            return TORUS
        return replace(CYLINDER, positive_for=self.second.name if self.second.positive else None)

    @property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for (part, model), variable in zip(self.parts.items(), (0, 1, None), strict=True):
            for name, each in prefixed(part, model.declared).items():
                if isinstance(domain := each.domain, Direction) and domain.void_without:
                    domain = replace(domain, void_without=f"{part}_{domain.void_without}")
                # A margin may jump at 0, since no angle moves across that. The binding angles do.
                jumps = variable is None and model.depends_on_zero and each.role == "smooth"
                found[name] = each._replace(
                    domain=domain,
                    variable=variable,
                    group=each.group and f"{part}_{each.group}",
                    role="rough" if jumps else each.role,
                    fixable=model.space != LINE and each.fixable,
                )
        if self.zero_mean:
            found["binding_mu"] = found["binding_mu"]._replace(held=0.0)
        return found | {"q": Parameter(Sign(), role="choice", held=self.q and float(self.q))}

    @property
    def methods(self) -> tuple[str, ...]:
        known = FamilyModel | MixtureModel | LinearModel
        joint = self.is_smooth and all(isinstance(each, known) for each in self.parts.values())
        return ("mle", "two_step") if joint and not self.moments else ("two_step",)

    def method_of(self, part: str) -> str:
        return "moments" if part in self.moments else self.parts[part].methods[0]

    @property
    def depends_on_zero(self) -> bool:
        return self.zero_mean or any(model.depends_on_zero for model in self.parts.values())

    @property
    def is_traceable(self) -> bool:
        return all(model.is_traceable for model in self.parts.values())

    @property
    def is_costly(self) -> bool:
        return any(model.is_costly for model in self.parts.values())

    @property
    def grows_with_data(self) -> bool:
        return any(model.grows_with_data for model in self.parts.values())

    def least_size(self, fixed: Collection[str]) -> int:
        held = dict.fromkeys(fixed)
        return max(model.least_size(of_part(part, held)) for part, model in self.parts.items())

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {
            name: width
            for part, model in self.parts.items()
            for name, width in prefixed(part, model.used_widths(of_part(part, params))).items()
        }

    def nests(self, other: Specification) -> bool:
        if not isinstance(other, CirculaLayout) or self.component_groups:
            return False
        # The better of two signs has no chi-squared distribution.
        same_sign = self.q is not None and (other.q == self.q or not other.binding.domains)
        within = all(self.parts[part].nests(other.parts[part]) for part in PARTS)
        return same_sign and within and (other.zero_mean or not self.zero_mean)

    def meaning(self, name: str) -> Hashable:
        part, _, own = name.partition("_")
        return self.parts[part].meaning(own) if own else Sign

    def margins(self, params: Params) -> tuple[Any, Any]:
        dist = self.distribution(params)
        return dist.first, dist.second

    def drift(self, params: Params) -> Params:
        """The binding's direction is then that of the cdfs from each margin's own direction."""
        if self.depends_on_zero or "binding_mu" not in params:
            return {}
        first, second = (
            margins.cdf(margin, mu.reshape(len(mu), -1)[:, 0] % TAU) if mu is not None else 0.0
            for part, margin in zip(PARTS, self.margins(params), strict=False)
            for mu in [params.get(f"{part}_mu")]
        )
        shift = TAU * (first - params["q"] * second)
        return {"binding_mu": shift.reshape(-1, *[1] * (params["binding_mu"].ndim - 1))}

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        dist, pairs = self.distribution(params), sample.theta
        values = zip(PARTS, (pairs[:, 0], pairs[:, 1], dist.binding_angle(pairs)), strict=True)
        return {part: margins.cdf(getattr(dist, part), each) for part, each in values}

    def distribution(self, params: Mapping[str, Any]) -> Circula:
        first, second, binding = (
            model.distribution(of_part(part, params)) for part, model in self.parts.items()
        )
        return Circula(first, second, binding, params["q"], validate_args=False)
