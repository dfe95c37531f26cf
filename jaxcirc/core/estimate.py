"""What is asked of an estimator, and what it returns."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxcirc.core.search import Solver
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Direction
from jaxcirc.errors import InputError, require_count


class Status(IntEnum):
    """How a fit ended. `Estimate.status` holds these codes, and `Fit.status` their names.

    Attributes:
        CONVERGED: The search reached a proper optimum inside the parameters' range.
        BOUNDARY: The optimum has a parameter on a bound, which then has no standard error.
        DEGENERATE: There is no single optimum, as when all the angles are equal, or when the
            density narrows to a spike on one of them.
        TOO_FEW_DATA: There are fewer observations than free parameters.
        NOT_CONVERGED: The search ended without reaching an optimum. `mle` also gives this for
            invalid input, such as an infinite angle or a negative weight.

    Example:
        >>> import jaxcirc as jc
        >>> estimate = jc.mle("vonmises", [0.1, 0.4, 6.1, 0.9])
        >>> jc.Status(int(estimate.status)).name
        'CONVERGED'
    """

    CONVERGED = 0
    BOUNDARY = 1
    DEGENERATE = 2
    TOO_FEW_DATA = 3
    NOT_CONVERGED = 4


STATUS_NAMES = np.array([status.name.lower() for status in Status], object)


Kind = TypeVar("Kind", covariant=True)


@dataclass(frozen=True)
class Estimator(Generic[Kind]):
    """Everything about a fit that is fixed at compile time."""

    model: Kind
    method: str
    solver: Solver
    bin_width: float | None = None
    """The width in radians of the bin that each angle stands for."""


def make_estimator(
    model: Any, method: str | None, optimizer: Any = None, max_steps: int | None = None
) -> Estimator[Any]:
    if not model.methods:
        raise InputError(f"{model.name} has no point estimate: use jaxcirc.posterior")
    if method is not None and method not in model.methods:
        choices = ", ".join(model.methods)
        raise InputError(f"method must be one of {choices} for {model.name}, got {method!r}")
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise InputError(
            f"optimizer must be one of optax's, like optax.adam(0.05), got {optimizer!r}"
        )
    if max_steps is not None:
        max_steps = require_count(max_steps, "max_steps", 1, 10**9)
    return Estimator(model, method or model.methods[0], Solver(optimizer, max_steps))


class Rows(NamedTuple):
    """A block of samples on its way to an estimator. Each array has a row for each sample."""

    values: Any
    """In radians, and NaN where an observation is missing."""
    weights: Any
    fixed: dict[str, Any]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimate:
    """The result of `mle`. It is a pytree, so it can pass through `jit`, `vmap` and `grad`.

    Each array has one entry for each sample of the batch, and directions are in radians.

    Attributes:
        params: The estimates, by parameter. A direction that has no meaning is NaN.
        stderr: Their standard errors, from the observed information.
        loglik: The maximised log-likelihood, of densities per radian.
        n: The number of observations, or the sum of their weights.
        n_params: The number of free parameters.
        status: A `Status` code that says how each fit ended.
        model: The model that was fitted.
        extras: Results that are not parameters, such as whether a mixture's component met its limit
            of concentration.

    Example:
        >>> import jaxcirc as jc
        >>> estimate = jc.mle("vonmises", [0.1, 0.4, 6.1, 0.9])
        >>> print(f"{estimate.params['mu']:.3f} {estimate.loglik:.2f} {estimate.converged}")
        0.300 -2.06 True
    """

    params: dict[str, Any]
    stderr: dict[str, Any]
    loglik: Any
    n: Any
    n_params: Any
    status: Any
    model: Specification = field(metadata={"static": True})
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def converged(self) -> Any:
        """Whether the optimum was reached, inside the range or on its boundary."""
        return self.status <= Status.BOUNDARY.value

    @property
    def dist(self) -> Any:
        """The fitted distribution, with one batch member for each sample."""
        return self.model.distribution(self.arguments)

    def distribution(self, covariates: Any) -> Any:
        """For a regression, the fitted distribution at given values of the covariates.

        Args:
            covariates: Rows of covariates, in the form that `mle` took.

        Returns:
            A distribution whose last batch axis runs over the rows.
        """
        return self.model.given_covariates(self.arguments, covariates)

    @property
    def arguments(self) -> dict[str, Any]:
        """The `params` and `extras` that make `dist`, with 0 for a direction without meaning."""
        params = self.params | self.extras
        for name, domain in self.model.domains.items():
            if isinstance(domain, Direction) and domain.void_without:
                # Such a direction is reported as NaN, and has no effect on the density.
                xp = jnp if isinstance(params[name], jax.Array) else np
                params[name] = xp.where(xp.isnan(params[name]), 0, params[name])
        return params


def reshape_batch(rows: Estimate, shape: tuple[int, ...]) -> Estimate:
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), rows)


def flatten_batch(estimate: Estimate) -> Estimate:
    rank = estimate.n.ndim
    return jax.tree.map(lambda leaf: leaf.reshape(estimate.n.size, *leaf.shape[rank:]), estimate)


def trim_padding(estimate: Estimate) -> Estimate:
    """Drop what only pads a parameter, such as a Bernstein polynomial's weights past its order."""
    widths = estimate.model.used_widths(estimate.params)
    params, stderr = (
        each | {name: each[name][..., :width] for name, width in widths.items()}
        for each in (estimate.params, estimate.stderr)
    )
    return replace(estimate, params=params, stderr=stderr)
