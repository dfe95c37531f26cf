"""Models of pairs: two margins and a binding density."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from jaxcirc.core.specification import FamilyModel, Model
from jaxcirc.distributions.circula import Circula
from jaxcirc.distributions.domains import Direction, Domain, Sign
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.linear import LinearModel

PARTS = ("first", "second", "binding")
Value = TypeVar("Value")


def prefixed(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    return {f"{part}_{name}": value for name, value in values.items()}


def of_part(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """The inverse of `prefixed`."""
    start = f"{part}_"
    return {k.removeprefix(start): value for k, value in values.items() if k.startswith(start)}


@dataclass(frozen=True)
class CirculaModel(Model):
    first: Model
    second: Model
    binding: Model
    q: int | None = None
    zero_mean: bool = False
    moments: tuple[str, ...] = ()
    """The parts that the two-step estimator fits by moments."""

    def __post_init__(self) -> None:
        for part, model in self.parts.items():
            if (
                not model.methods
                or model.space != "circle"
                or (isinstance(model, LinearModel) and part != "second")
            ):
                hint = ": a linear variable goes second" * isinstance(model, LinearModel)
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
    def space(self) -> str:
        return "cylinder" if isinstance(self.second, LinearModel) else "torus"

    @property
    def needs_positive(self) -> str | None:
        return self.second.name if getattr(self.second, "positive", False) else None

    @cached_property
    def domains(self) -> Mapping[str, Domain]:
        domains: dict[str, Domain] = {}
        for part, model in self.parts.items():
            for name, domain in prefixed(part, model.domains).items():
                if isinstance(domain, Direction) and domain.void_without:
                    domain = replace(domain, void_without=f"{part}_{domain.void_without}")
                domains[name] = domain
        return domains | {"q": Sign()}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        each = (prefixed(part, model.shapes) for part, model in self.parts.items())
        return {name: shape for shapes in each for name, shape in shapes.items()} | {"q": ()}

    @property
    def is_smooth(self) -> bool:
        # A margin may jump at 0, since no angle moves across that. The binding angles do move.
        parts = self.parts.values()
        return all(model.is_smooth for model in parts) and not self.binding.depends_on_zero

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "two_step") if self.is_smooth and not self.moments else ("two_step",)

    def method_of(self, part: str) -> str:
        return "moments" if part in self.moments else self.parts[part].methods[0]

    @property
    def fixable(self) -> Collection[str]:
        circular = {
            k: model for k, model in self.parts.items() if not isinstance(model, LinearModel)
        }
        names = [f"{part}_{name}" for part, model in circular.items() for name in model.fixable]
        return (*(name for name in (*names, "q") if name not in self.held),)

    @property
    def held(self) -> Mapping[str, float]:
        mean = {"binding_mu": 0.0} if self.zero_mean else {}
        return mean | ({} if self.q is None else {"q": float(self.q)})

    @property
    def choices(self) -> Collection[str]:
        return ("q",)

    @property
    def component_groups(self) -> tuple[tuple[str, ...], ...]:
        return tuple(
            tuple(f"{part}_{name}" for name in group)
            for part, model in self.parts.items()
            for group in model.component_groups
        )

    @property
    def depends_on_zero(self) -> bool:
        return self.zero_mean or any(model.depends_on_zero for model in self.parts.values())

    @property
    def is_traceable(self) -> bool:
        return all(model.is_traceable for model in self.parts.values())

    @property
    def is_costly(self) -> bool:
        return any(model.is_costly for model in self.parts.values())

    def least_size(self, fixed: Collection[str]) -> int:
        held = dict.fromkeys(fixed)
        return max(model.least_size(of_part(part, held)) for part, model in self.parts.items())

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        return {
            name: width
            for part, model in self.parts.items()
            for name, width in prefixed(part, model.used_widths(of_part(part, params))).items()
        }

    def nests(self, other: Model) -> bool:
        if not isinstance(other, CirculaModel) or self.component_groups:
            return False
        # The better of two signs has no chi-squared distribution.
        same_sign = self.q is not None and (other.q == self.q or not other.binding.domains)
        within = all(self.parts[part].nests(other.parts[part]) for part in PARTS)
        return same_sign and within and (other.zero_mean or not self.zero_mean)

    def distribution(self, params: Mapping[str, Any]) -> Circula:
        first, second, binding = (
            model.distribution(of_part(part, params)) for part, model in self.parts.items()
        )
        return Circula(first, second, binding, params["q"], validate_args=False)
