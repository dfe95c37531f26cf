"""The densities that the tempered sampler moves between.

The ladder runs from a reference to the posterior. Under the reference, a component comes half the
time from its prior and otherwise from the chart's own boxes, which hold the narrow places where the
likelihood may be high. With the prior alone as the reference, such a mode would have no mass until
the last rung, where no chain moves far enough to find it.
"""

import math
from functools import reduce
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxcirc.angles.sample import Sample
from jaxcirc.core.sampling.uniforms import NEVER
from jaxcirc.distributions.domains import Params
from jaxcirc.models.mixtures.common import uniform_likelihood
from jaxcirc.models.mixtures.tempered.boxes import Boxes
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.numerics import quick
from jaxcirc.numerics.arrays import once, weighted_sum


class Data(NamedTuple):
    angles: Array
    counts: Array
    n: Array
    fixed: Params
    hints: Boxes

    @classmethod
    def of(cls, chart: Chart, sample: Sample, fixed: Params) -> Self:
        angles = chart.prepare(sample, fixed)
        counts = (sample.n * sample.shares).astype(angles.dtype)
        return cls(angles, counts, sample.n, fixed, chart.hints(sample))


class Replica(NamedTuple):
    """It has a slot for every component that it may hold."""

    points: Array
    """Shape (slots, axes)."""
    weights: Array
    """0 for an empty slot. A uniform component's is last."""
    logs: Array
    """Shape (slots, angles): each component's log-likelihoods."""
    loglik: Array


class Target(NamedTuple):
    chart: Chart
    fewest: int
    """The least number of components. The chart's model has the greatest."""
    data: Data
    priors: dict[str, Any]

    @property
    def slots(self) -> int:
        return self.chart.model.k

    def logs(self, point: Array) -> Array:
        params = jax.tree.map(once, self.chart.params(point, self.data.fixed))
        return self.chart.log_likelihoods(params, self.data.angles)

    def terms(self, logs: Array, weights: Array) -> tuple[Array, list[Array]]:
        """At each angle, the log of the greatest weighted likelihood, and each as a share of it."""
        shifts = once(jnp.fmax(jnp.log(weights), 2 * NEVER)).astype(logs.dtype)
        flat = [math.log(uniform_likelihood(self.chart.bin_width))] * self.chart.model.uniform
        rows = [row + shifts[i] for i, row in enumerate([*logs, *flat])]
        top = reduce(jnp.maximum, rows)
        return top, [quick.exp(row - top) for row in rows]

    def total(self, logs: Array) -> Array:
        return weighted_sum(self.data.counts, logs).astype(float)

    def scored(self, points: Array, weights: Array) -> Replica:
        logs = jax.vmap(self.logs)(points)
        top, terms = self.terms(logs, weights)
        return Replica(points, weights, logs, self.total(top + quick.log(reduce(jnp.add, terms))))

    def of_component(self, point: Array, slot: Array) -> Array:
        """Its log density under the reference and under the prior, apart from what is common."""
        own = ~self.chart.is_common
        prior = (self.chart.log_priors(point, slot, self.priors) * own).sum()
        hinted = self.data.hints.density(point, self.chart.is_circular, own)
        return jnp.stack([jnp.log((jnp.exp(prior) + hinted) / 2), prior])

    def of_points(self, points: Array, weights: Array) -> Array:
        """The same for all of a replica's components, with what is common."""
        each = jax.vmap(self.of_component)(points, jnp.arange(self.slots))
        total = jnp.where(weights[: self.slots, None] > 0, each, 0).sum(0)
        if not self.chart.is_common.any():
            return total
        common = self.chart.log_priors(points[0], jnp.asarray(0), self.priors)
        return total + (common * self.chart.is_common).sum()

    def of_weights(self, weights: Array) -> Array:
        """The log Dirichlet density of those that are filled."""
        filled, shapes = weights > 0, self.priors["weights"]
        terms = jnp.where(filled, (shapes - 1) * jnp.log(weights) - gammaln(shapes), 0)
        return terms.sum() + gammaln(filled @ shapes)

    def lift(self, replica: Replica) -> Array:
        """The log ratio of the posterior, not normalised, to the reference."""
        return replica.loglik + self.of_points(replica.points, replica.weights) @ np.array(
            [-1, 1.0]
        )
