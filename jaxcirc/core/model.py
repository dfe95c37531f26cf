"""`Model`, the protocol behind which every kind of model stands."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.maximum import maximise_likelihood
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.specification import Specification
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.statistics.results import TestResult


@dataclass(frozen=True)
class Model(Specification):
    """The base class of a model that is more than a family. See [Your own model](own-models.md).

    A subclass gives a `name`, its `parameters` and `distribution`, and a `space` unless its data
    are independent angles. The other methods have defaults. They are traced by JAX, and work in
    radians. A subclass with settings must be a frozen dataclass.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> class Axial(jc.models.Model):
        ...     name = "axial"
        ...     parameters = {"mu": jc.domains.Direction(), "kappa": jc.domains.Positive()}
        ...     def distribution(self, params):
        ...         ends = params["mu"][..., None] + np.array([0, np.pi])
        ...         return jc.Mixture([0.5, 0.5], jc.VonMises(ends, params["kappa"][..., None]))
        >>> fit = jc.fit(Axial(), jc.read_angles("turtles"))
        >>> print(round(fit.params["mu"] % 180))
        62
    """

    if TYPE_CHECKING:

        @property
        def methods(self) -> tuple[str, ...]: ...

        @property
        def is_traceable(self) -> bool: ...

        @property
        def is_costly(self) -> bool: ...

        @property
        def grows_with_data(self) -> bool: ...

        @property
        def why_undefined(self) -> str | None: ...

        @property
        def takes_sequences(self) -> bool: ...

        @property
        def has_states(self) -> bool: ...

        @property
        def can_be_part(self) -> bool: ...

    else:
        methods = ("mle",)  # The default comes first.
        is_traceable = True  # Whether its estimators run on the device.
        is_costly = False  # Whether samples are best fitted one by one, with ties merged.
        grows_with_data = False  # Whether the sum of the weights decides its arrays' sizes.
        why_undefined = None  # Set in what stands for a saved model that is not defined.
        takes_sequences = False  # Whether a series starts afresh at each of a sample's `begins`.
        has_states = False  # Whether its components last through time, so that a gap has one too.
        can_be_part = True  # Whether a regression, a circula or a series may be built on it.

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        """Fit each sample of a block. By default, by Newton's method from `starts`.

        Args:
            estimator: The model, the method and the settings of the search.
            rows: The samples in radians, padded with NaN, with their weights and fixed values.

        Returns:
            The estimates, with a row for each sample.
        """
        return maximise_likelihood(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        """Sample the posterior. By default, by NUTS, starting from the maximum-likelihood fit.

        Args:
            request: The samples, the priors, the fixed values and the settings of the chains.

        Returns:
            Each parameter's draws by name, of shape (samples, chains, draws, ...).
        """
        return run_nuts(self, request, start="mle" if "mle" in self.methods else None)

    def least_size(self, fixed: Collection[str]) -> int:
        """The fewest observations that `fit` accepts, for a model whose order the user chooses.

        Args:
            fixed: The names of the parameters that are held.

        Returns:
            A sample size. With the default of 0, a short sample gets the status "too_few_data".
        """
        return 0

    def caveats(self, estimate: Estimate, samples: Samples) -> list[str]:
        """Warnings about a batch of fits that their statuses do not already give.

        Args:
            estimate: The fits.
            samples: Their data.

        Returns:
            The text of each warning. By default there are none.
        """
        return []

    def independence_test(self, task: Task, replications: int, seed: int) -> TestResult:
        """For a model of pairs, the permutation test behind `Fit.independence_test`.

        Args:
            task: The estimator and its samples.
            replications: The number of permutations.
            seed: The seed that draws them.

        Returns:
            The statistic and its p-value. By default the model has no test, and this raises.
        """
        raise InputError(
            f"independence_test needs one circula whose binding is not uniform, got {self.name}"
        )

    @property
    def is_mixture(self) -> bool:
        """Whether each row comes from one of several components, or states."""
        return bool(self.component_groups)

    def keeps_components(
        self, null: "Model", null_fixed: Mapping[str, Any], fixed: Mapping[str, Any]
    ) -> bool:
        """Whether a special case keeps this mixture's components distinct, so that χ² holds.

        Args:
            null: The null model of a likelihood-ratio test.
            null_fixed, fixed: The parameters that the fits of the null and of this model held.

        Returns:
            True if the null only has fewer slopes, or further ties.
        """
        is_same = self.component_groups and null == self and not self.space.has_covariates
        return self.nests(null) and not is_same

    def has_independence_test(self, quick: bool = False) -> bool:
        """Whether the model has an `independence_test`.

        Args:
            quick: Whether to count only a test that is cheap enough to run without being asked.

        Returns:
            By default False.
        """
        return False

    def density_draws(self, records: Mapping[str, np.ndarray], mean: bool) -> dict[str, Any]:
        """The arguments of `distribution` for each of one sample's posterior draws.

        Args:
            records: The draws by name, of shape (chains, draws, ...).
            mean: Whether only the mean of the densities is wanted, which may allow a shortcut.

        Returns:
            The parameters by name, with the chains joined along the first axis.
        """
        return {name: np.concatenate(records[name]) for name in self.domains}


def spell(number: float) -> str:
    """A number in a model's name: short, but read back exactly."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(number)
