"""Random effects in NUTS's coordinates, where they are non-centred."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.core.sampling.coordinates import Piece, Scalar
from jaxcirc.distributions.domains import Params
from jaxcirc.models.regressions.predictors import Grouping

_LKJ = 2


@dataclass(frozen=True)
class GroupEffects(Piece):
    """Standard deviations, partial correlations, and then standard normals for each level.

    Its Jacobian includes the priors of the last two, which the user cannot change.
    """

    grouping: Grouping
    spreads: tuple[Scalar, ...]

    @property
    def size(self) -> int:
        return self.hyperparameters + math.prod(self.shape)

    @property
    def hyperparameters(self) -> int:
        return len(self.spreads) + len(self.grouping.correlations)

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        params, factor, log_jacobian = self._factor(x)
        normals = self._normals(x)
        effects = (factor[:, :, None] * normals[None]).sum(1)
        named = dict(zip(self.grouping.effects, effects, strict=True))
        return params | named, log_jacobian - (normals**2).sum() / 2

    def free(self, params: Params, frame: Params) -> Array:
        """Only for the start, at which no level departs from the rest."""
        spreads = jnp.stack([each.free(params, frame) for each in self.spreads])
        return jnp.pad(spreads, (0, self.size - len(spreads)))

    def _normals(self, x: Array) -> Array:
        return x[self.hyperparameters :].reshape(self.shape)

    def _factor(self, x: Array) -> tuple[Params, Array, Array]:
        """The spreads and correlations, the covariance's Cholesky factor, and their log density."""
        params, total, count = Params(), jnp.zeros((), x.dtype), len(self.spreads)
        for i, each in enumerate(self.spreads):
            value, log_jacobian = each.constrain(x[i], {})
            params, total = params | value, total + log_jacobian
        partials = dict(zip(self.grouping.correlations, x[count:], strict=False))
        rows = []
        for i in range(count):
            row, left = [], jnp.ones((), x.dtype)
            for j in range(i):
                y = partials.get((i, j), jnp.zeros((), x.dtype))
                row.append(left * jnp.tanh(y))
                left = left / jnp.cosh(y)
                # Under LKJ's prior the partial correlations are independent betas.
                total -= (2 * _LKJ + count - 2 - j) * jnp.log(jnp.cosh(y))
            rows.append(jnp.pad(jnp.stack([*row, left]), (0, count - 1 - i)))
        params |= {name: rows[i] @ rows[j] for (i, j), name in self.grouping.correlations.items()}
        scales = jnp.stack([params[name] for name in self.grouping.spreads])
        return params, scales[:, None] * jnp.stack(rows), total

    def rescaled(self, key: Array, x: Array) -> tuple[Array, Array]:
        """A proposal of other spreads for the same effects, and the log of its Jacobian.

        Where the data pin each level down, the spreads can move far only in this way.
        """
        count, levels = self.hyperparameters, self.shape[1]
        moved = x[:count] + 1.5 * jax.random.normal(key, (count,)) / math.sqrt(count * levels)
        old, new = self._factor(x)[1], self._factor(moved)[1]
        normals = _solved(new, (old[:, :, None] * self._normals(x)[None]).sum(1))
        log_jacobian = levels * jnp.log(jnp.diagonal(old) / jnp.diagonal(new)).sum()
        return jnp.concatenate([moved, normals.ravel()]), log_jacobian

    def rewound(self, key: Array, x: Array) -> Array:
        """A Metropolis step that turns each level's angle by a period, as NUTS seldom could."""
        assert self.grouping.period is not None
        normals, (side_key, test_key) = self._normals(x), jax.random.split(key)
        turn = self.grouping.period * jnp.eye(len(normals), 1, dtype=x.dtype)
        sides = jax.random.rademacher(side_key, (1, self.shape[1]), x.dtype)
        moved = normals + sides * _solved(self._factor(x)[1], turn)
        gains = (normals**2 - moved**2).sum(0, keepdims=True) / 2
        taken = jnp.log(jax.random.uniform(test_key, gains.shape)) < gains
        return x.at[self.hyperparameters :].set(jnp.where(taken, moved, normals).ravel())


def _solved(lower: Array, right: Array) -> Array:
    rows: list[Array] = []
    for i in range(len(lower)):
        rows.append((right[i] - sum(lower[i, j] * rows[j] for j in range(i))) / lower[i, i])
    return jnp.stack(rows)
