"""What every model offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.family import Family


def spell(number: float) -> str:
    """A number in a model's name: short, but read back exactly."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(number)


class Model(ABC):
    """A frozen, hashable description of a set of distributions."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def domains(self) -> Mapping[str, Domain]:
        """The parameters, in the order in which they are reported."""

    @property
    @abstractmethod
    def methods(self) -> tuple[str, ...]:
        """The ways to estimate it, the default first."""

    @abstractmethod
    def distribution(self, params: Mapping[str, Any]) -> Any:
        """The member with these parameters, unchecked, since those of a failed fit are NaN."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each parameter, where the model settles it."""
        return dict.fromkeys(self.domains, ())

    @property
    def space(self) -> str:
        """What an observation is: a point of the "circle", the "torus" or the "cylinder"."""
        return "circle"

    @property
    def needs_positive(self) -> str | None:
        """The name of its margin, if it has one that only takes values above 0."""
        return None

    @property
    def is_smooth(self) -> bool:
        """Whether its likelihood has derivatives in all of its parameters."""
        return True

    @property
    def is_traceable(self) -> bool:
        """Whether its estimators run on the device."""
        return True

    @property
    def held(self) -> Mapping[str, float]:
        """Parameters that the model itself fixes."""
        return {}

    @property
    def choices(self) -> Collection[str]:
        """Parameters that pick between variants. An interval holds them at their estimates."""
        return ()

    @property
    def component_groups(self) -> tuple[tuple[str, ...], ...]:
        """For each mixture in it: the weights' name, then those of the components' parameters."""
        return ()

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        """How much of each padded parameter's last axis is in use."""
        return {}

    @property
    def depends_on_zero(self) -> bool:
        """Whether turning the data changes more than the fitted directions."""
        return False

    @property
    def fixable(self) -> Collection[str]:
        """The parameters that `fixed` may hold."""
        return tuple(self.domains)

    @property
    def is_costly(self) -> bool:
        """Whether a fit takes so long that samples are best fitted one by one, with ties merged."""
        return False

    @property
    def has_intervals(self) -> bool:
        """Whether its parameters estimate anything, as those of a smoother do not."""
        return True

    def least_size(self, fixed: Collection[str]) -> int:
        """The size below which a sample is refused outright, if the model's size was a choice."""
        return 0

    def nests(self, other: "Model") -> bool:
        """Whether `other` is a regular special case, so that Wilks' theorem applies."""
        return other == self


@dataclass(frozen=True)
class FamilyModel(Model):
    family: type[Family]

    @property
    def name(self) -> str:
        return self.family.short_name

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self.family.domains

    @property
    def methods(self) -> tuple[str, ...]:
        return "mle", "qls", "moments"

    @property
    def depends_on_zero(self) -> bool:
        return self.family.recipe.zero_is_full_turn

    def distribution(self, params: Mapping[str, Any]) -> Family:
        return self.family(**params, validate_args=False)

    def nests(self, other: Model) -> bool:
        return other == self or other.name in self.family.special_cases
