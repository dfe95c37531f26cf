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
    """How one fit ended. `Fit.status` holds these names in lower case."""

    CONVERGED = 0
    BOUNDARY = 1
    """The optimum has a parameter on a bound of its range."""
    DEGENERATE = 2
    """There is no single optimum, as when all the angles are equal or a spike forms on one."""
    TOO_FEW_DATA = 3
    """There are fewer observations than free parameters."""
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
    """In radians."""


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
    """The result of `mle`: a pytree of arrays with the batch's shape. Angles are in radians."""

    params: dict[str, Any]
    stderr: dict[str, Any]
    loglik: Any
    n: Any
    n_params: Any
    status: Any
    """A `Status` code for each fit."""
    model: Specification = field(metadata={"static": True})
    extras: dict[str, Any] = field(default_factory=dict)
    """Not parameters: a kernel estimate's centres, or whether a mixture met its limit."""

    @property
    def converged(self) -> Any:
        """Whether the optimum was reached, inside the range or on its boundary."""
        return self.status <= Status.BOUNDARY.value

    @property
    def dist(self) -> Any:
        return self.model.distribution(self.arguments)

    def distribution(self, covariates: Any) -> Any:
        """For a regression, each row's distribution. `covariates` are as `mle` took them."""
        return self.model.given_covariates(self.arguments, covariates)

    @property
    def arguments(self) -> dict[str, Any]:
        """What the model makes its distribution from."""
        params = self.params | self.extras
        for name, domain in self.model.domains.items():
            if isinstance(domain, Direction) and domain.void_without:
                # Any value serves for a direction that was reported as NaN for lack of meaning.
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
