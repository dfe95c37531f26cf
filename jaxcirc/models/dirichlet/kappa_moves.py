"""How a chain draws and moves kappa, on a grid and under a continuous prior."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.models.dirichlet.kappas import Continuous, Kappa, kappa_table
from jaxcirc.models.dirichlet.tables import Table

LogLikelihood = Callable[[Array], Array]
"""It acts on each element of an array of kappas, which may broadcast."""

_STEPS = 4


class OnGrid(NamedTuple):
    values: np.ndarray

    def draw(self, u: Array) -> Array:
        """From two rows of uniform numbers."""
        return jnp.asarray(self.values)[(u[0] * len(self.values)).astype(int)]

    def propose(self, u: Array, kappa: Array, size: Array) -> tuple[Array, Array]:
        """Another kappa, from two rows of uniform numbers, and the log ratio of their priors."""
        count, index = len(self.values), jnp.searchsorted(self.values, kappa)
        jump = jnp.where(u[0] < 0.5, 1, -1) * (count ** u[1] ** 2).astype(int)
        return jnp.asarray(self.values)[(index + jump) % count], jnp.zeros_like(kappa)

    def update(self, key: Array, kappa: Array, size: Array, likelihood: LogLikelihood) -> Array:
        logs = jax.vmap(likelihood, 0, -1)(jnp.reshape(self.values, (-1, *[1] * kappa.ndim)))
        return jnp.asarray(self.values)[choose(logs, jax.random.uniform(key, kappa.shape))]


class OnLine(NamedTuple):
    table: Table
    """Of log(1 + kappa)."""

    def draw(self, u: Array) -> Array:
        return jnp.expm1(self.table.draw(u))

    def propose(self, u: Array, kappa: Array, size: Array) -> tuple[Array, Array]:
        """Steps are of many lengths, around the posterior's width after `size` observations."""
        here = jnp.log1p(kappa)
        there = here + (2 * u[0] - 1) * jnp.exp(3 * u[1] - 0.5) / jnp.sqrt(size + 1)
        ratio = self.table.log_density(there) - self.table.log_density(here)
        return jnp.expm1(jnp.abs(there)), ratio

    def update(self, key: Array, kappa: Array, size: Array, likelihood: LogLikelihood) -> Array:
        def step(state: tuple[Array, Array], u: Array) -> tuple[tuple[Array, Array], None]:
            other, ratio = self.propose(u, state[0], size)
            after = likelihood(other)
            taken = jnp.log(u[2]) < ratio + after - state[1]
            return (jnp.where(taken, other, state[0]), jnp.where(taken, after, state[1])), None

        u = jax.random.uniform(key, (_STEPS, 3, *kappa.shape))
        return lax.scan(step, (kappa, likelihood(kappa)), u)[0][0]


def moves_for(kappa: Kappa) -> OnGrid | OnLine:
    return OnLine(kappa_table(kappa)) if isinstance(kappa, Continuous) else OnGrid(np.sort(kappa))


def choose(logs: Array, u: Array) -> Array:
    """An index along the last axis, with these log odds."""
    totals = jnp.cumsum(jnp.exp(logs - logs.max(-1, keepdims=True)), axis=-1)
    return jnp.sum(totals[..., :-1] <= u[..., None] * totals[..., -1:], axis=-1)
