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
    """What a model says about the data: its parameters and its distribution.

    It is frozen and hashable, since compiled code is kept for each model.
    """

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
        """The distribution of one observation. Every model must define it.

        Do not validate the parameters here, since those of a failed fit are NaN.

        Args:
            params: The parameters by name, with directions in radians.

        Returns:
            One of jaxcirc's distributions, or any object with `log_prob` and `sample`.
        """

    def conditional(self, params: Params, sample: Sample) -> Any:
        """The distribution of each row of a series, given the rows before it.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data. Its `theta` holds the rows, and its `shares` are 0 for missing ones.

        Returns:
            A distribution with one batch member for each row. By default, `distribution(params)`.
        """
        return self.distribution(params)

    def given_covariates(self, params: Mapping[str, Any], covariates: Any) -> Any:
        """For a regression that `mle` fitted, the distribution at new values of the covariates.

        Args:
            params: The parameters by name.
            covariates: The new rows, in the form that `mle` took.

        Returns:
            A distribution with one batch member for each row.
        """
        raise InputError(f"{self.name} was fitted without covariates: use dist")

    def log_densities(self, params: Params, sample: Sample) -> Array:
        """Each row's term of the log-likelihood.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.

        Returns:
            An array of shape (n,). By default, the log density of `conditional` at each row.
        """
        return self.conditional(params, sample).log_prob(sample.theta)

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        """The probability integral transform of each row, for tests of fit and P-P plots.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.

        Returns:
            A dict of arrays of shape (n,), each uniform on [0, 1] if the model is true. By default
            it has the one key "whole", with the cdf of `conditional` at each angle.
        """
        if not isinstance(dist := self.conditional(params, sample), CircularDistribution):
            raise InputError(f"a test of fit needs {self.name} to define `residuals`")
        return {"whole": dist._quick_cdf(sample.theta)}

    def simulate(self, key: Array, params: Params, like: Sample) -> Array:
        """Simulate a new sample, for the bootstrap. A model of a series must define it.

        Args:
            key: A JAX random key.
            params: The parameters by name, with directions in radians.
            like: A sample whose number of rows, covariates and sequences the new one shares.

        Returns:
            Observations in radians, of shape (n,) or (n, 2). By default, independent draws.
        """
        if self.space.series:
            raise InputError(f"simulating a series needs {self.name} to define `simulate`")
        shape = () if self.space.has_covariates else like.shares.shape
        return self.conditional(params, like).sample(key, shape)

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        """For a model with components, the probability that each row came from each of them.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.
            bin_width: The width in radians of the bin that each angle stands for, or None.

        Returns:
            An array of shape (n, components).
        """
        raise InputError(f"membership needs a mixture or a hidden Markov model, got {self.name}")

    def states(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        """For a model with components, the most probable component of each row.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.
            bin_width: The width in radians of the bin that each angle stands for, or None.

        Returns:
            Whole numbers from 0, of shape (n,). By default, the largest `membership` in each row.
        """
        return self.membership(params, sample, bin_width).argmax(-1)

    def outlook(self, params: Params, sample: Sample, last: Array) -> Array:
        """Summarise what a series says about its future, for `forecast`.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.
            last: The index of the last row to use.

        Returns:
            One array, such as the probabilities of a hidden Markov model's states.
        """
        raise InputError(f"a forecast needs a model of a series that makes one, got {self.name}")

    def forecast(self, params: Mapping[str, Any], outlook: Any, steps: int) -> Any:
        """The distribution of each of the next rows of a series.

        This method is not traced. For a batch of fits, its arrays have the batch's axes in front.

        Args:
            params: The parameters by name, with directions in radians.
            outlook: The result of `outlook`.
            steps: How many rows ahead to forecast.

        Returns:
            A distribution whose last batch axis has length `steps`.
        """
        raise InputError(f"a forecast needs {self.name} to define `forecast`")

    def starts(self, sample: Sample) -> Params:
        """Starting values for the search for the maximum likelihood.

        Args:
            sample: The data, as in `conditional`.

        Returns:
            A value for each parameter, with an extra first axis if there are several sets. By
            default they are spread over the parameters' ranges and round the data.
        """
        each = {name: (p.domain, p.shape, p.variable or 0) for name, p in self.declared.items()}
        return spread_starts(each, sample)

    def nests(self, other: "Specification") -> bool:
        """Whether another model is a regular special case, so that Wilks' theorem applies.

        Args:
            other: The null model of a likelihood-ratio test.

        Returns:
            By default, True only for an equal model, as when the null just fixes some parameters.
        """
        return other == self

    def binned_log_densities(self, params: Params, sample: Sample, width: float | None) -> Array:
        """Each row's term of the log-likelihood, for data that may have been rounded to bins.

        Args:
            params: The parameters by name, with directions in radians.
            sample: The data, as in `conditional`.
            width: The width in radians of the bin that each angle stands for, or None.

        Returns:
            The log probability of each angle's bin or, without a width, `log_densities`.
        """
        if width is None:
            return self.log_densities(params, sample)
        return binned.log_likelihoods(self.distribution(params), sample.theta, width)

    def output_counts(self) -> dict[str, int]:
        """How many of a network's outputs each parameter takes, for `jaxcirc.head`.

        Returns:
            A count for each parameter, in the order of the outputs.
        """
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
        """Turn a network's outputs into valid parameters, for `jaxcirc.head`.

        Args:
            outputs: For each parameter, its share of the outputs along a last axis.

        Returns:
            The `params` of `distribution`.
        """
        return to_parameters(self.declared, outputs)

    def margins(self, params: Params) -> tuple[Any, Any] | None:
        """For a model of pairs, the marginal distributions that a plot shows.

        Args:
            params: The parameters by name, with directions in radians.

        Returns:
            The two distributions. The default is None, and then a plot sums the joint density.
        """
        return None

    def drift(self, params: Params) -> Params:
        """The part of each parameter that is due only to the choice of the zero direction.

        A circula's binding mean has such a part, since the margins' cdfs start at 0. When a
        regression turns a margin from row to row, it lets this part move and holds the rest.

        Args:
            params: The parameters by name, with a first axis for the regression's rows.

        Returns:
            That part, for the parameters that have one. By default none has.
        """
        return {}

    def wald_reach(self, level: float, n: Any, n_params: Any) -> Any:
        """The half-width of a Wald interval, in standard errors.

        Args:
            level: The confidence level.
            n: The number of observations.
            n_params: The number of free parameters.

        Returns:
            By default, the standard normal quantile at (1 + level) / 2.
        """
        return NormalDist().inv_cdf((1 + level) / 2)

    def meaning(self, name: str) -> Hashable:
        """Identify what a parameter estimates, so that a study can compare it with the truth's.

        Args:
            name: The parameter's name.

        Returns:
            A key that is equal in two models just when the parameter means the same in both.
        """
        return type(self), tuple(self.shapes.items())

    def used_widths(self, params: Mapping[str, Any]) -> dict[str, int]:
        """For parameters that are padded with NaN, how much of their last axis holds values.

        Args:
            params: The parameters by name.

        Returns:
            A length for each padded parameter. By default there are none.
        """
        return {}

    # The rest follows from `parameters`.

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """The `parameters`, with each bare domain made into a `Parameter`."""
        return {
            name: each if isinstance(each, Parameter) else Parameter(each)
            for name, each in self.parameters.items()
        }

    @cached_property
    def domains(self) -> Mapping[str, Domain]:
        """The range of each parameter."""
        return {name: each.domain for name, each in self.declared.items()}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each parameter, which is () for a scalar."""
        return {name: each.shape for name, each in self.declared.items()}

    @property
    def held(self) -> dict[str, float]:
        """The parameters that the model itself fixes, with their values."""
        return {name: each.held for name, each in self.declared.items() if each.held is not None}

    @property
    def fixable(self) -> tuple[str, ...]:
        """The names of the parameters that a user may hold with `fixed`."""
        return tuple(
            name
            for name, each in self.declared.items()
            if each.held is None and (not each.shape if each.fixable is None else each.fixable)
        )

    @property
    def component_groups(self) -> list[tuple[str, ...]]:
        """The sets of parameters that are permuted together when components swap labels."""
        labels = dict.fromkeys(each.group for each in self.declared.values() if each.group)
        return [tuple(k for k, p in self.declared.items() if p.group == each) for each in labels]

    def with_role(self, *roles: str) -> tuple[str, ...]:
        """Select parameters by the `role` in their `Parameter`.

        Args:
            *roles: The roles to look for, such as "count".

        Returns:
            The names of the parameters that have any of them.
        """
        return tuple(name for name, each in self.declared.items() if each.role in roles)

    @property
    def is_built_in(self) -> bool:
        """Whether the model's class is one of jaxcirc's own."""
        return type(self).__module__.startswith("jaxcirc.")

    @property
    def is_smooth(self) -> bool:
        """Whether the likelihood is differentiable in the parameters, as Newton's method needs."""
        return not self.with_role("rough", "count", "optional", "tuning")

    @property
    def is_smoother(self) -> bool:
        """Whether the model only smooths the data and has only tuning parameters, as a KDE does."""
        return 0 < len(self.with_role("tuning")) == len(self.declared)
