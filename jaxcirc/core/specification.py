"""The half of a model that describes the data. `model.py` adds how it is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.outputs import count_outputs, to_parameters
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.distributions._support import binned
from jaxcirc.distributions._support.starts import spread_starts
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Domain, Params, Sign
from jaxcirc.errors import InputError


@dataclass(frozen=True)
class Specification(ABC):
    """It is frozen and hashable, since compiled code is kept for each model."""

    # A subclass may give each of these as a class attribute, a field or a property.
    if TYPE_CHECKING:

        @property
        def name(self) -> str: ...

        @property
        def parameters(self) -> Mapping[str, Domain | Parameter]: ...

        @property
        def space(self) -> Space: ...

        @property
        def depends_on_zero(self) -> bool: ...

    else:
        space = CIRCLE
        depends_on_zero = False

    @abstractmethod
    def distribution(self, params: Mapping[str, Any]) -> Any:
        """The distribution of one observation. Leave it unchecked: a failed fit has NaN."""

    def conditional(self, params: Params, sample: Sample) -> Any:
        """A distribution for each row, given the earlier rows of a series. By default the same."""
        return self.distribution(params)

    def given_covariates(self, params: Mapping[str, Any], covariates: Any) -> Any:
        """For a regression that `mle` fitted, the distribution in each of some new rows."""
        raise InputError(f"{self.name} was fitted without covariates: use dist")

    def log_densities(self, params: Params, sample: Sample) -> Array:
        """Each row's term of the log-likelihood. By default from `conditional`."""
        return self.conditional(params, sample).log_prob(sample.theta)

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        """By name, values for each row that are uniform on [0, 1] if the model is true.

        Tests of fit and P-P plots use them. For one angle they are the cdf of `conditional`.
        """
        if not isinstance(dist := self.conditional(params, sample), CircularDistribution):
            raise InputError(f"a test of fit needs {self.name} to define `residuals`")
        return {"whole": dist._quick_cdf(sample.theta)}

    def simulate(self, key: Array, params: Params, like: Sample) -> Array:
        """New observations, as many as `like` has rows. A series must define it."""
        if self.space.series:
            raise InputError(f"simulating a series needs {self.name} to define `simulate`")
        shape = () if self.space.has_covariates else like.shares.shape
        return self.conditional(params, like).sample(key, shape)

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        """For a model with components, each one's probability in each row, of shape (n, k)."""
        raise InputError(f"membership needs a mixture or a hidden Markov model, got {self.name}")

    def states(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        """The likeliest component of each row. By default, each row's on its own."""
        return self.membership(params, sample, bin_width).argmax(-1)

    def outlook(self, params: Params, sample: Sample, last: Array) -> Array:
        """What the rows of a series up to `last` tell of those after it, for `forecast`."""
        raise InputError(f"a forecast needs a model of a series that makes one, got {self.name}")

    def forecast(self, params: Mapping[str, Any], outlook: Any, steps: int) -> Any:
        """The distribution of each of the next rows, along a last batch axis.

        It is not traced, and its arguments have a batch's axes in front.
        """
        raise InputError(f"a forecast needs {self.name} to define `forecast`")

    def starts(self, sample: Sample) -> Params:
        """Starting values for the search, with an extra first axis if there are several sets.

        By default they are spread over the domains and round the data.
        """
        each = {name: (p.domain, p.shape, p.variable or 0) for name, p in self.declared.items()}
        return spread_starts(each, sample)

    def nests(self, other: "Specification") -> bool:
        """Whether `other` is a regular special case, so that Wilks' theorem applies."""
        return other == self

    def binned_log_densities(self, params: Params, sample: Sample, width: float | None) -> Array:
        """`log_densities` or, given a width, the log probability of each angle's bin."""
        if width is None:
            return self.log_densities(params, sample)
        return binned.log_likelihoods(self.distribution(params), sample.theta, width)

    def output_counts(self) -> dict[str, int]:
        """For `head`, how many of a network's outputs each parameter takes."""
        if self.space.series or self.space.has_covariates:
            raise InputError(
                f"{self.name} has no head, since its rows depend on other data: take the head of "
                "one row's distribution, and give those data to the network"
            )
        choices = [k for k in self.with_role("choice") if not isinstance(self.domains[k], Sign)]
        if {*choices, *self.with_role("count", "optional", "tuning")} - set(self.held):
            raise InputError(
                f"{self.name} has no head, since no fixed set of parameters describes it: choose a "
                "family, or a model of one order, such as vonmises:3 or bernstein:20"
            )
        return {name: count_outputs(each) for name, each in self.declared.items()}

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        """The arguments of `distribution`, from each parameter's outputs along a last axis."""
        return to_parameters(self.declared, outputs)

    def margins(self, params: Params) -> tuple[Any, Any] | None:
        """For pairs, each variable's own distribution. Without them a plot sums the density."""
        return None

    def drift(self, params: Params) -> Params:
        """How much of some parameters is owed only to where the zero direction lies.

        A regression holds the rest of each constant. The values have a first axis, for the rows.
        """
        return {}

    def wald_reach(self, level: float, n: Any, n_params: Any) -> Any:
        """How many standard errors a Wald interval reaches each way."""
        return NormalDist().inv_cdf((1 + level) / 2)

    def meaning(self, name: str) -> Hashable:
        """What is equal in two models if a parameter of this name estimates the same thing."""
        return type(self), tuple(self.shapes.items())

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        """How much of each padded parameter's last axis is in use."""
        return {}

    # The rest follows from `parameters`.

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        return {
            name: each if isinstance(each, Parameter) else Parameter(each)
            for name, each in self.parameters.items()
        }

    @cached_property
    def domains(self) -> Mapping[str, Domain]:
        return {name: each.domain for name, each in self.declared.items()}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: each.shape for name, each in self.declared.items()}

    @property
    def held(self) -> dict[str, float]:
        return {name: each.held for name, each in self.declared.items() if each.held is not None}

    @property
    def fixable(self) -> tuple[str, ...]:
        return tuple(
            name
            for name, each in self.declared.items()
            if each.held is None and (not each.shape if each.fixable is None else each.fixable)
        )

    @property
    def component_groups(self) -> list[tuple[str, ...]]:
        labels = dict.fromkeys(each.group for each in self.declared.values() if each.group)
        return [tuple(k for k, p in self.declared.items() if p.group == each) for each in labels]

    def with_role(self, *roles: str) -> tuple[str, ...]:
        return tuple(name for name, each in self.declared.items() if each.role in roles)

    @property
    def is_built_in(self) -> bool:
        return type(self).__module__.startswith("jaxcirc.")

    @property
    def is_smooth(self) -> bool:
        return not self.with_role("rough", "count", "optional", "tuning")

    @property
    def is_smoother(self) -> bool:
        """Whether it is made from the data, and none of its parameters estimates anything."""
        return 0 < len(self.with_role("tuning")) == len(self.declared)
