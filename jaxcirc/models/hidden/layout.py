"""What a hidden Markov model claims about a series."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.spaces import Space
from jaxcirc.distributions.domains import Params, Weights
from jaxcirc.errors import InputError
from jaxcirc.models.hidden import recursion
from jaxcirc.models.hidden.blends import blend
from jaxcirc.models.hidden.emissions import Emission


@dataclass(frozen=True)
class HiddenLayout(Model):
    emitted: Model
    k: int
    stationary: bool = False
    takes_sequences = True
    has_states = True

    @cached_property
    def emission(self) -> Emission:
        return Emission(self.emitted)

    @property
    def name(self) -> str:
        inner: Any = self.emitted
        parts = (inner.first, inner.second) if self.emission.is_independent else (inner,)
        return (
            f"hmm({','.join(each.name for each in parts)}):{self.k}"
            + "+stationary" * self.stationary
        )

    @cached_property
    def space(self) -> Space:  # type: ignore[override]
        own = self.emission
        return replace(
            self.emitted.space, series=True, halves=own.has_margins, takes_zero=own.has_zeros
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """An emission's parameter may be fixed, at a value that all the states share."""
        found = {
            name: each._replace(
                shape=(self.k, *each.shape),
                group="state",
                fixable=not each.shape and name in self.emitted.fixable,
            )
            for name, each in self.emission.declared.items()
        }
        found["transition"] = Parameter(Weights(), (self.k,) * 2, group="state", group_axes=2)
        initial = Parameter(Weights(), (self.k,), group="state")
        return found if self.stationary else found | {"initial": initial}

    @property
    def depends_on_zero(self) -> bool:
        return self.emitted.depends_on_zero

    def least_size(self, fixed: Collection[str]) -> int:
        return self.k * (
            self.k - 1 + len(self.emitted.domains.keys() - {*fixed, *self.emitted.held})
        )

    def meaning(self, name: str) -> Hashable:
        return self.emitted, self.k

    def by_state(self, params: Mapping[str, Any]) -> Params:
        """The emission's parameters. One that the states share is stored once."""
        ones = 1 + 0 * params["transition"][..., 0]
        return {
            name: value if np.ndim(value) >= ones.ndim else value[..., None] * ones
            for name in self.emission.declared
            for value in [params[name]]
        }

    def moves(self, params: Params) -> Array:
        transition = params["transition"]
        initial = params.get("initial")
        initial = recursion.stationary_distribution(transition) if initial is None else initial
        return jnp.concatenate([transition, initial[None]])

    def distribution(self, params: Mapping[str, Any]) -> Any:
        """That of a row in the long run."""
        shares = recursion.stationary_distribution(params["transition"])
        return blend(self.emission, shares, self.by_state(params))

    def conditional(self, params: Params, sample: Sample) -> Any:
        return self._blends(self._predicted(params, sample).T, self.by_state(params))

    def log_densities(self, params: Params, sample: Sample) -> Array:
        filtered = recursion.filter_series(*self._chain(params, sample))
        return recursion.in_time(filtered.logs, len(sample.shares))

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        if self.emission.is_paired and not self.emission.has_margins:
            raise InputError(f"residuals need {self.emitted.name} to define `margins`")
        predicted, found = self._predicted(params, sample), {}
        for i, name in enumerate(("first", "second") if self.emission.is_paired else ("whole",)):
            half = sample.variable(i)
            of_states = jax.vmap(self.emission.levels, (0, None, None))
            levels = (predicted * of_states(self.by_state(params), i, half.theta)).sum(0)
            found[name] = jnp.where(half.shares > 0, levels, jnp.nan)
        return found

    def membership(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        return recursion.smooth(*self._chain(params, sample)).T

    def states(self, params: Params, sample: Sample, bin_width: float | None) -> Array:
        return recursion.likeliest_path(*self._chain(params, sample))

    def simulate(self, key: Array, params: Params, like: Sample) -> Array:
        (chain_key, key), n = jax.random.split(key), len(like.shares)
        totals = jnp.cumsum(self.moves(params), axis=1)

        def step(state: Array, row: Any) -> tuple[Array, Array]:
            own = totals[jnp.where(row[1], self.k, state)]
            state = jnp.sum(own[:-1] <= row[0] * own[-1], dtype=jnp.int32)
            return state, state

        u = jax.random.uniform(chain_key, (n,), totals.dtype)
        path = lax.scan(step, jnp.int32(0), (u, like.begins))[1]
        keys, own = jax.random.split(key, self.k), self.by_state(params)
        draws = jax.vmap(lambda key, own: self.emission.sample(key, own, (n,)))(keys, own)
        return draws[path, jnp.arange(n)]

    def outlook(self, params: Params, sample: Sample, last: Array) -> Array:
        filtered = recursion.filter_series(*self._chain(params, sample))
        return recursion.in_time(filtered.predicted * filtered.ratios, len(sample.shares))[:, last]

    def forecast(self, params: Mapping[str, Any], outlook: np.ndarray, steps: int) -> Any:
        shares = [outlook]
        for _ in range(steps):
            shares.append(np.einsum("...i,...ij->...j", shares[-1], params["transition"]))
        return self._blends(np.stack(shares[1:], axis=-2), self.by_state(params))

    def _blends(self, shares: Any, own: Params) -> Any:
        """For probabilities with one more axis than the parameters, before that of the states."""
        rank, xp = shares.ndim - 2, shares.__array_namespace__()
        spread = {
            name: xp.broadcast_to(
                xp.expand_dims(value, rank), shares.shape + value.shape[rank + 1 :]
            )
            for name, value in own.items()
        }
        return blend(self.emission, shares, spread)

    def _chain(self, params: Params, sample: Sample) -> tuple[Array, Array, Array]:
        assert sample.begins is not None
        of_states = jax.vmap(self.emission.logs, (0, None, None))
        logs = of_states(self.by_state(params), sample.theta, seen_in(sample))
        return self.moves(params), logs, sample.begins

    def _predicted(self, params: Params, sample: Sample) -> Array:
        filtered = recursion.filter_series(*self._chain(params, sample))
        return recursion.in_time(filtered.predicted, len(sample.shares))


def seen_in(sample: Sample) -> Array:
    """Flags in the shape of the sample's values."""
    if sample.seen is not None:
        return sample.seen
    return jnp.broadcast_to(sample.shares > 0, sample.theta.shape[::-1]).T
