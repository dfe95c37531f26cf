"""What the search needs to know of a component, and the loss that follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.lanes import row_by_row
from jaxcirc.core.search import Minimum, Solver, minimise
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart, Terms
from jaxcirc.models.mixtures import common, folds
from jaxcirc.numerics.arrays import once, tiny
from jaxcirc.numerics.elementary import exp

_FEWEST_PAIRS = 6.5


class Data(NamedTuple):
    sample: Sample
    """With each angle measured from an origin that turns with the data, where it may be."""
    context: Any
    """What gives the coordinates their meaning: those origins, and the fixed values."""
    caps: Array
    """How large each coordinate of a component may be."""
    waves: Any = ()
    """What `Components.waves` gave."""
    in_use: Any = None
    """While a mixture grows, flags on the components that may have weight."""


class Scout(ABC):
    """A rough and quick EM algorithm for one sample. A state has a row for each of many components.

    `claims` has a row of weights on the observations for each component, which sum to 1.
    """

    dtype: Any

    @abstractmethod
    def begin(self, claims: Array) -> Array:
        """The state that roughly fits these claims."""

    @abstractmethod
    def logs(self, state: Array) -> Array:
        """A row of log densities for each component."""

    def improve(self, state: Array, claims: Array) -> Array:
        return self.begin(claims)

    def straddling(self, points: Array) -> Array:
        """If a component can have two modes, such a state for each point of a cube of order 4."""
        raise NotImplementedError

    def enter(self, components: Array) -> Array:
        """The state for some free coordinates."""
        return components

    def leave(self, state: Array) -> Array:
        return state


@dataclass(frozen=True)
class Components(ABC):
    """A model of pairs in free coordinates. `components` has a row of those for each."""

    model: Any
    fixed: tuple[str, ...]

    is_lean = False
    """Whether its scout and its terms are fit for `row_by_row`."""
    can_straddle = False
    """Whether one component can have a mode on each of two clusters."""
    polished = 3
    """How many of a round's starts may go on to Newton's method."""
    margin = 0.03
    """How far below the best mean log density the scout may leave one of those."""

    @abstractmethod
    def prepare(
        self, values: Array, weights: Array, fixed: Params, single: Any
    ) -> tuple[Data, Array]:
        """The data, and the coordinates of `single`, which is the fit of one component."""

    @abstractmethod
    def scout(self, data: Data) -> Scout: ...

    @abstractmethod
    def logs(self, components: Array, data: Data) -> Array: ...

    @abstractmethod
    def report(self, component: Array, capped: Array, data: Data) -> tuple[Params, Params]:
        """One component's parameters from the user's zero, and flags on those at a limit."""

    def waves(self, sample: Sample) -> Any:
        """Whatever `logs` needs of each observation."""
        return ()

    @abstractmethod
    def terms(self, components: Array, data: Data) -> Terms:
        """`logs`, with their derivatives."""

    def mean_logpdf(
        self, mixture: Any, at: Params, sample: Sample, data: Data
    ) -> Callable[[Params], Array]:
        """A function with the mixture's mean log density and its first two derivatives at `at`."""
        return lambda params: sample.mean(mixture.log_densities(params, sample))

    def loss(self, x: Array, data: Data) -> Array:
        components, roots = folds.unpack(x, data.caps)
        logs, shift = _relative(self.logs(components, data), roots, data)
        return common.rate_loss(roots, exp(logs), data.sample) - shift

    @partial(jax.jit, static_argnums=0)
    def derivatives(self, x: Array, data: Data) -> tuple[Array, Array, Array]:
        """Of `loss`."""
        components, roots = folds.unpack(x, data.caps)
        value, gradient, hessian = loss_derivatives(self.terms(components, data), roots, data)
        return value, *folds.through(x, data.caps, len(roots), gradient, hessian)

    def polish(self, solver: Solver, starts: Array, data: Data) -> Minimum:
        """For a batch, the best that Newton's method reaches from those starts that are not NaN."""
        chart = Chart(
            starts=lambda pair: pair[0][:, None],
            loss=lambda x, pair: self.loss(x, pair[1]),
            params=lambda x, _: {},
            rough_loss=lambda x, _: -1e9 + 0 * x.sum(),  # They are in order already.
            derivatives=lambda x, pair: self.derivatives(x, pair[1]),
        )
        if data.in_use is not None:
            chart = chart._replace(
                unbounded=True, stalls=True, is_spike=lambda x, pair: _has_spike(x, pair[1])
            )
        size = data.sample.shares.shape[1] * starts.shape[-1] // 4
        descend = partial(minimise, chart, size=size, solver=solver)
        is_plain = self.is_lean and solver.optimizer is None
        return (row_by_row(descend) if is_plain else descend)((starts, data))


def loss_derivatives(terms: Terms, roots: Array, data: Data) -> tuple[Array, Array, Array]:
    """The loss with its gradient and Hessian, from the terms of the components' log densities."""
    logs, shift = _relative(terms[0], roots, data)
    likelihoods = common.exponentiated((logs, *terms[1:]))
    value, gradient, hessian = common.rate_loss_derivatives(roots, likelihoods, data.sample)
    return value - shift, gradient, hessian


def is_spike(components: Array, weights: Array, data: Data) -> Array:
    """Whether each is narrow, and holds no more pairs than a bivariate von Mises has parameters.

    Any sample has a few pairs that lie close to a point or a line. Narrow means a precision above
    about the square root of its cap, since gaps in a plane go as the root of those on a line.
    """
    is_narrow = (jnp.abs(components) > 0.55 * data.caps[None]).any(1)
    return is_narrow & (weights > 0) & (weights * data.sample.size < _FEWEST_PAIRS)


def _has_spike(x: Array, data: Data) -> Array:
    components, roots = folds.unpack(x, data.caps)
    return is_spike(components, roots**2, data).any()


def _relative(logs: Array, roots: Array, data: Data) -> tuple[Array, Array]:
    """Each pair's log densities less their largest, so that none underflows, and the mean shift."""
    if data.in_use is not None:
        logs = jnp.where(data.in_use[:, None], logs, -1e30)
    handicaps = jnp.where(roots**2 > tiny(roots) ** 0.125, 0, np.asarray(1e20, roots.dtype))
    top = once(lax.stop_gradient(reduce(jnp.maximum, logs - handicaps[:, None])))
    return jnp.minimum(logs - top[None], -np.log(tiny(logs)) / 8), data.sample.mean(top)
