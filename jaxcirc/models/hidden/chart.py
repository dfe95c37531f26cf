"""A hidden Markov model's parameters as one unconstrained vector, and the loss in it."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.core.conclusion import any_flag
from jaxcirc.core.parameters import rest_of
from jaxcirc.core.search import derivatives
from jaxcirc.distributions.domains import Params, Sign, Weight, Weights
from jaxcirc.models.hidden.curvature import Terms, expand, in_segments
from jaxcirc.models.hidden.layout import HiddenLayout, seen_in
from jaxcirc.numerics.arrays import epsilon, once, rows_of_jacobian
from jaxcirc.numerics.elementary import sincos


class Data(NamedTuple):
    sample: Sample
    fixed: Params
    rows: tuple[Array, ...]
    """In segments: the values or their sines and cosines, and then what was seen."""
    begins: Array
    sequences: Array
    tallest: Array
    """For each variable, the log density beyond which a state is a spike."""
    starts: Any = None
    scores: Any = None
    """The loss at each of the starts."""


@dataclass(frozen=True)
class Coordinates:
    """The vector is a table with a column for each state, row by row, as `curvature` has it.

    Weights are squares, scaled to sum to 1, so that 0 is a fold. A penalty that is 0 at any optimum
    settles what the likelihood leaves free. One sequence's likelihood is linear in the initial
    distribution, so that it is then a choice of one state.
    """

    model: HiddenLayout
    fixed: tuple[str, ...]

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one state's free parameters."""
        return {k: p.shape for k, p in self.model.emission.declared.items() if k not in self.fixed}

    @property
    def width(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    @property
    def is_by_hand(self) -> bool:
        return self.model.emission.by_hand is not None and not self.fixed

    def prepare(self, sample: Sample, fixed: Params, gaps: Array) -> Data:
        """`gaps` has the median gap between the distinct values of each angle."""
        assert sample.begins is not None
        values = sincos(sample.theta) if self.is_by_hand else (sample.theta,)
        rows = [*map(in_segments, (*values, seen_in(sample)))]
        if not all(self.model.space.angular):
            rows[0] = jnp.where(rows[1], rows[0], sample.anchor[None, None, :, None])
        widths = [
            1e-4 * gaps[i] + 16 * epsilon(gaps)
            if is_angle
            else self._least_spread(sample.variable(i))
            for i, is_angle in enumerate(self.model.space.angular)
        ]
        tallest = lax.stop_gradient(-jnp.log(jnp.stack(widths)) - LOG_TAU / 2)
        sequences = sample.begins.sum(dtype=sample.n.dtype)
        return Data(sample, fixed, tuple(rows), in_segments(sample.begins), sequences, tallest)

    def _least_spread(self, sample: Sample) -> Array:
        """Of a linear variable or, if it is positive, of its logarithm."""
        least = jnp.asarray(epsilon(sample.n) ** 0.3, sample.n.dtype)
        spread = jnp.sqrt(sample.mean((sample.theta - sample.mean(sample.theta)) ** 2))
        return least if self.model.space.positive_for else least * spread

    def flatten(self, values: Params) -> Array:
        """Something for each value of each free parameter, in the order of the vector."""
        k = self.model.k
        rows = [values[name].reshape(k, -1).T for name in self.shapes] + [values["transition"]]
        return jnp.concatenate(
            rows + ([] if self.model.stationary else [values["initial"][None]])
        ).ravel()

    def pack(self, params: Params) -> Array:
        domains = self.model.domains
        return self.flatten(
            {
                name: jnp.sqrt(value)
                if isinstance(domains[name], Weight)
                else domains[name].to_free(value)
                for name, value in params.items()
                if name not in self.fixed
            }
        )

    def params(self, x: Array, data: Data) -> Params:
        table = x.reshape(-1, self.model.k)
        own = jax.vmap(self._of_state, 1)(table[: self.width])[0] if self.width else {}
        return own | self._of_chain(table, data)[0] | data.fixed

    def loss(self, x: Array, data: Data) -> Array:
        logs = self.model.log_densities(self.params(x, data), data.sample)
        return self._penalty(x, data) - data.sample.mean(logs)

    @partial(jax.jit, static_argnums=0)
    def derivatives(self, x: Array, data: Data) -> tuple[Array, Array, Array]:
        def natural(x: Array) -> Array:
            table = x.reshape(-1, self.model.k)
            moves = self.model.moves(self._of_chain(table, data)[0])
            return jnp.concatenate([table[: self.width], moves])

        here = natural(x)
        terms = partial(self._terms, here[: self.width].T, data.fixed)
        value, grad, hessian = expand(terms, here[self.width :], data.rows, data.begins)

        def near(x: Array) -> Array:
            step = (natural(x) - here).ravel()
            gain = (step * (grad + (hessian * step[None]).sum(1) / 2)).sum()
            return self._penalty(x, data) - (value + gain) / data.sample.n

        return derivatives(near, x)

    def is_spike(self, x: Array, data: Data) -> Array:
        emission, sample = self.model.emission, data.sample
        own = self.model.by_state(self.params(x, data))
        if emission.is_paired and not emission.has_margins:
            logs = jax.vmap(emission.logs, (0, None, None))(own, sample.theta, seen_in(sample))
            return logs.max() > data.tallest.min()

        def is_tall(i: int) -> Array:
            half = sample.variable(i)
            logs = jax.vmap(emission.margin_logs, (0, None, None))(own, i, half.theta)
            if i and self.model.space.positive_for:
                logs += jnp.log(half.theta)[None]
            return (logs > data.tallest[i]) & (half.shares > 0)[None]

        return any_flag(map(is_tall, range(len(data.tallest))))

    def _of_state(self, column: Array) -> tuple[Params, Array]:
        """One state's free parameters, and its penalty."""
        domains, params, penalty = self.model.domains, Params(), jnp.zeros((), column.dtype)
        ends = np.cumsum([*map(math.prod, self.shapes.values())])
        for (name, shape), x in zip(
            self.shapes.items(), jnp.split(column, ends[:-1]), strict=False
        ):
            domain, x = domains[name], x.reshape(shape)
            if isinstance(domain, Sign):
                params[name] = jnp.where(x < 0, -1, 1).astype(x.dtype)
                penalty += ((x - params[name]) ** 2).sum()
            else:
                params[name] = x**2 if isinstance(domain, Weight) else domain.from_free(x)
        for name in (name for name in self.shapes if isinstance(domains[name], Weights)):
            names = [each for each in (name, rest_of(name, domains)) if each]
            total = jnp.hstack([params[each] for each in names]).sum()
            params |= {each: params[each] / total for each in names}
            penalty += _off_one(total) / self.model.k
        return params, penalty

    def _of_chain(self, table: Array, data: Data) -> tuple[Params, Array]:
        k, roots = self.model.k, table[self.width :]
        totals = (roots**2).sum(1)
        shares = roots**2 / totals[:, None]
        params, penalty = {"transition": shares[:k]}, _off_one(totals[:k]).sum() / k
        if self.model.stationary:
            return params, penalty
        choice = (jnp.arange(k) == jnp.argmax(lax.stop_gradient(shares[k]))).astype(table.dtype)
        is_lone, weight = data.sequences == 1, data.sequences / data.sample.n
        own = jnp.where(is_lone, ((roots[k] - choice) ** 2).sum(), weight * _off_one(totals[k]))
        return params | {"initial": jnp.where(is_lone, choice, shares[k])}, penalty + own

    def _penalty(self, x: Array, data: Data) -> Array:
        table = x.reshape(-1, self.model.k)
        own = jax.vmap(self._of_state, 1)(table[: self.width])[1].sum() if self.width else 0
        return own + self._of_chain(table, data)[1]

    def _terms(self, free: Array, fixed: Params, rows: tuple[Array, ...]) -> Terms:
        """For a segment, from free coordinates of shape (k, p)."""
        emission, (k, p) = self.model.emission, free.shape
        steps, count = len(rows[0]), rows[0].shape[-1]
        *values, seen = (jnp.moveaxis(each, -1, 1).reshape(-1, *each.shape[1:-1]) for each in rows)
        if self.is_by_hand and emission.by_hand:
            logs, slopes, upper = emission.by_hand(free, *values)
            places = np.zeros((p, p), int)
            places[np.triu_indices(p)] = places.T[np.triu_indices(p)] = range(len(upper))
            bends = jnp.stack([upper[i] for i in places.ravel()]).reshape(p, p, k, -1)
            every = logs - LOG_TAU, jnp.stack(slopes), bends
            terms = [jnp.where(lax.broadcast_to_rank(seen, a.ndim), a, 0) for a in every]
        else:

            def of_state(column: Array, fixed: Params) -> Array:
                return emission.logs(self._of_state(column)[0] | fixed, values[0], seen)

            def with_derivatives(column: Array, fixed: Params) -> Terms:
                slopes = partial(rows_of_jacobian, partial(of_state, fixed=fixed))
                return of_state(column, fixed), slopes(column), rows_of_jacobian(slopes, column)

            shared = {name: jnp.broadcast_to(value, k) for name, value in fixed.items()}
            terms = [*jax.vmap(with_derivatives, out_axes=-2)(free, shared)]
        logs, slopes, bends = (
            jnp.moveaxis(a.reshape(*a.shape[:-1], steps, count), -2, 0) for a in terms
        )
        return (once(logs), once(slopes), bends) if self.is_by_hand else (logs, slopes, bends)


def _off_one(total: Array) -> Array:
    return total - jnp.log(total) - 1
